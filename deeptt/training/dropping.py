"""An iteration that a stop cannot wait for is dropped. The run is saved as it was before it."""

from copy import deepcopy
from typing import Any

from deeptt.training.algorithms import Trainable

SLOW_SECONDS = 2.5  # after a quicker iteration the next is simply finished, and needs no copy
MAX_BYTES = 1e9  # more could not be saved in time anyway, and a copy might not fit


class StoppedLearner:
    """A learner as it once was. It can only be evaluated and saved."""

    def __init__(self, agent: dict[str, Any], state: dict[str, Any]) -> None:
        self._agent, self._state = deepcopy((agent, state))

    def packed_agent(self) -> dict[str, Any]:
        return self._agent

    def state_dict(self) -> dict[str, Any]:
        return self._state


def copy_of(learner: Trainable) -> StoppedLearner | None:
    state = learner.state_dict()
    return StoppedLearner(learner.packed_agent(), state) if _bytes(state) <= MAX_BYTES else None


def _bytes(nest: Any) -> int:
    return sum(map(_bytes, nest.values())) if isinstance(nest, dict) else getattr(nest, "nbytes", 0)

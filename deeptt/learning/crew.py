"""How a learner's work is shared among its threads."""

from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, NamedTuple, TypeVar

import numpy as np

from deeptt.networks.outputs import CHUNK, Outputs
from deeptt.runtime import ranks
from deeptt.runtime.devices.threads import shared_workers, start_workers

Result = TypeVar("Result")
TRIED_AT_ONCE = 512  # positions whose moves are all tried in one call


class Crew:
    """Workers that search `parts` batches of games, and a thread that takes steps meanwhile."""

    def __init__(self, threads: int, parts: int, torch_scales: bool) -> None:
        """If torch gains from more threads, the steps get half, and the workers share the rest."""
        self._stepping = max(1, threads // 2) if torch_scales else 1
        count = min(threads, parts + self._stepping)
        each = max(1, (threads - self._stepping) // parts) if torch_scales else 1
        self.workers = start_workers(count * each, jobs=count)
        self._stepper = start_workers(self._stepping, jobs=1)
        self._is_alone = threads == 1

    def beside_moves(self, take_steps: Callable[[], Result]) -> Future[Result]:
        """As many workers rest as the steps have threads, and join the search once those end."""
        steps = self._stepper.submit(take_steps)
        if not self._is_alone:
            for _ in range(self._stepping):
                self.workers.submit(steps.exception)  # which only waits until they have ended
        elif ranks.count() == 1:  # or else the steps wait for other ranks, so it searches meanwhile
            wait([steps])
        return steps


class InParts(NamedTuple):
    """A network that threads ask about a large batch in parts, each with its rules and its call.

    The parts do not depend on the threads.
    """

    outputs: Outputs
    threads: int

    def state_values(self, states: np.ndarray) -> np.ndarray:
        return _joined(self.each(lambda part: self.outputs.state_values(states[part]), len(states)))

    def action_values(self, states: np.ndarray, legal: np.ndarray) -> np.ndarray:
        size, values = CHUNK if self.outputs.has_q else TRIED_AT_ONCE, self.outputs.action_values
        return _joined(self.each(lambda part: values(states[part], legal[part]), len(states), size))

    def evaluate(self, states: np.ndarray, legal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        size = TRIED_AT_ONCE if self.outputs.plays_by_afterstates() else CHUNK
        evaluate = self.outputs.evaluate
        answers = self.each(lambda part: evaluate(states[part], legal[part]), len(states), size)
        policies, values = map(_joined, zip(*answers, strict=True))
        return policies, values

    def each(self, job: Callable[[slice], Result], rows: int, size: int = 0) -> list[Result]:
        size = size or CHUNK
        parts = [slice(start, start + size) for start in range(0, max(rows, 1), size)]
        if min(len(parts), self.threads) == 1:
            return [job(part) for part in parts]
        # A power of two, so that there are few pools.
        jobs = 2 ** (len(parts) - 1).bit_length()
        return list(shared_workers(self.threads, jobs).map(job, parts))


def _joined(parts: Any) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)

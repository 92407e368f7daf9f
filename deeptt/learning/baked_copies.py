"""With `bake_every`, a value learner's moves and targets come from tables, and not from torch.

Baking takes as long as dozens of steps, so the tables lag behind the network, as a target network
does. Each bake makes new ones, so a thread can go on reading those that it has.
"""

from typing import Any, NamedTuple, Self

from torch import Tensor

from deeptt.learning.crew import InParts
from deeptt.learning.memory import Need
from deeptt.learning.network import Network
from deeptt.networks.in_kernel import BakedNetwork, unbaked
from deeptt.networks.tables import BakedPatterns

TABLES_AT_ONCE = 4  # online, target, those that play during the steps, and those being baked


class Bake(NamedTuple):
    steps: int  # taken before it
    weights: dict[str, Tensor]
    tables: BakedNetwork


class BakedCopies:
    """It stands in for the `latest`, `target` and `snapshot` of a `Network`."""

    def __init__(self, network: Network, period: int, like: BakedNetwork) -> None:
        self.network, self.period, self._like = network, period, like
        self._bakes: dict[str, Bake] = {}  # "online" and "target", once they are asked for
        size = BakedPatterns.bytes_of(network.architecture, network.game)
        network.memory.reserve(tables=Need(TABLES_AT_ONCE * size, "width"))

    @classmethod
    def of(cls, network: Network, period: int) -> Self | None:
        """None with no period, or if the network cannot be baked."""
        like = unbaked(network.architecture, network.game) if period else None
        return cls(network, period, like) if like else None

    def latest(self) -> InParts:
        return self._renewed("online", self.period)

    def target(self, period: int) -> InParts:
        return self._renewed("target", period)

    def snapshot(self, network: InParts) -> InParts:
        return network

    def state_dict(self) -> dict[str, Any]:
        return {name: {"steps": b.steps, "weights": b.weights} for name, b in self._bakes.items()}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._bakes = {name: self._bake(**stored) for name, stored in state.items()}

    def _renewed(self, name: str, period: int) -> InParts:
        trainer, bakes = self.network.trainer, self._bakes
        if name not in bakes or bakes[name].steps // period < trainer.steps // period:
            fresh = [bake for bake in bakes.values() if bake.steps == trainer.steps]
            bakes[name] = (
                fresh[0] if fresh else self._bake(trainer.steps, trainer.averaged_weights())
            )
        return InParts(self.network.read(bakes[name].tables), self.network.threads)

    def _bake(self, steps: int, weights: dict[str, Tensor]) -> Bake:
        tables = self._like.another()
        tables.load_state_dict(weights)
        return Bake(steps, weights, tables)

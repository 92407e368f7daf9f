"""What TD and DQN share: ε-greedy moves, and a squared error to a target y that each defines."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from deeptt.games.policies import sample
from deeptt.games.protocol import Game
from deeptt.learning.learner import NeuralLearner
from deeptt.learning.replay import Columns
from deeptt.networks.values import VALUE_NETWORKS, Predict, ValueNetwork
from deeptt.runtime.errors import UserError
from deeptt.settings import PuctSettings, setting

if TYPE_CHECKING:
    from torch import Tensor


class ValueSettings(PuctSettings):
    discount: float = setting("gamma: what a result one move later is worth", gt=0, le=1)
    epsilon: float = setting("share of random moves at the start", ge=0, le=1)
    final_epsilon: float = setting("share of random moves in the end", ge=0, le=1)
    epsilon_games: int = setting("games over which the one becomes the other", ge=1, le=10**12)


class OneStepSettings(ValueSettings):
    target_every: int = setting("steps between copies to the target network", ge=1, le=10**9)


Settings = TypeVar("Settings", bound=ValueSettings)


class ValueLearner(NeuralLearner[Settings]):
    def __init__(self, game: Game, settings: Settings) -> None:
        super().__init__(game, settings)
        self.predictor = self.network.predictor()
        if isinstance(settings, OneStepSettings):  # λ-returns need no target network
            self._frozen = self.network.predictor()
            self.saved_parts["target"] = self._frozen
        self._copied_at: int | None = None

    @abstractmethod
    def value_target(self, rows: Columns) -> np.ndarray:
        """y [B], for V(s) or Q(s, a) of rows drawn from the buffer."""

    @property
    def online(self) -> ValueNetwork:
        """The network in training, as of its latest step."""
        if self._copied_at != self.trainer.steps:
            self.predictor.copy_from(self.trainer.model)
            self._copied_at = self.trainer.steps
        return self._read(self.predictor)

    @property
    def epsilon(self) -> float:
        settings = self.settings
        # Starting weights have no need of the wide exploration that random ones get at first.
        first = settings.final_epsilon if settings.init else settings.epsilon
        ends = [first, settings.final_epsilon]
        return float(np.interp(self.selfplay.games_finished, [0, settings.epsilon_games], ends))

    def choose_moves(self, states: np.ndarray) -> tuple[np.ndarray, Columns]:
        legal = self.game.legal(states)
        q = self.online.action_values(states, legal)
        if np.isnan(q).any():
            raise FloatingPointError("the network's values became NaN")
        greedy = q.argmax(axis=1)
        explores = self.rng.random(len(states)) < self.epsilon
        actions = np.where(explores, sample(legal, self.rng), greedy)
        return actions, {"action": actions, "greedy": greedy}

    def targets(self, rows: Columns) -> Columns:
        if self.agent_kind != "q":
            return {"target": self.value_target(rows)}
        if "action" not in rows:
            raise UserError('a learner of kind "q" must keep "action" in what label() returns')
        # A mask and not an index, so that augmentation turns it with the board.
        taken = rows["action"][:, None] == np.arange(self.game.num_actions)
        return {"target": self.value_target(rows), "taken": taken}

    def loss(self, outputs: Tensor, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        raw = outputs[:, -1]
        if "taken" in batch:
            raw = raw + outputs[:, :-1].where(batch["taken"], 0).sum(1)
        return {
            "total": (batch["target"] - raw.tanh()).square().mean(),
            "target_size": batch["target"].abs().mean(),
        }

    def iterate(self) -> dict[str, float]:
        return super().iterate() | {"selfplay/epsilon": self.epsilon}

    def packed_agent(self) -> dict[str, Any]:
        return super().packed_agent() | {"discount": self.settings.discount}

    def target_network(self, period: int) -> ValueNetwork:
        """A copy of the network that is renewed only every `period` steps."""
        if self.trainer.steps % period == 0:
            self._frozen.copy_from(self.trainer.model)
        return self._read(self._frozen)

    def _read(self, predictor: Predict) -> ValueNetwork:
        return VALUE_NETWORKS[self.agent_kind](self.game, predictor, self.settings.discount)

"""What the neural learners share: move in every game, store the games that end, take steps."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from deeptt.games.protocol import Game
from deeptt.learning.replay import Columns, ReplayBuffer, augment
from deeptt.learning.selfplay import SelfPlay
from deeptt.settings import NeuralSettings

if TYPE_CHECKING:
    from torch import Tensor

Settings = TypeVar("Settings", bound=NeuralSettings)


class NeuralLearner(ABC, Generic[Settings]):
    agent_kind: str  # how the outputs are read; see agents.saved

    def __init__(self, game: Game, settings: Settings) -> None:
        from deeptt.learning.network import Network  # only now, since torch is slow to load

        self.game, self.settings = game, settings
        self.network = Network(self.agent_kind, game, settings)
        self.trainer = self.network.trainer
        self.rng, self.batch_rng = self.network.random_streams()
        self.selfplay = SelfPlay(game, settings.parallel_games)
        self.replay = ReplayBuffer(settings.buffer_size)
        self.saved_parts: dict[str, Any] = {
            "trainer": self.trainer,
            "selfplay": self.selfplay,
            "replay": self.replay,
        }

    @abstractmethod
    def choose_moves(self, states: np.ndarray) -> tuple[np.ndarray, Columns]:
        """An action for each game in progress, and the notes to keep about its position."""

    @abstractmethod
    def label(self, games: Columns) -> Columns:
        """The rows to store for finished games, given as `SelfPlay.advance` returns them."""

    @abstractmethod
    def targets(self, rows: Columns) -> Columns:
        """What the loss needs for rows drawn from the buffer: [B], or [B, A] if per action."""

    @abstractmethod
    def loss(self, outputs: Tensor, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        """Named scalars, of which "total" is minimised."""

    def iterate(self) -> dict[str, float]:
        steps = []
        with self.network.at_full_speed():
            while len(self.replay) < self.settings.batch_size:
                self.make_moves(*self.choose_moves(self.selfplay.states))
            for _ in range(self.settings.moves_per_iteration):
                steps += self.move_and_learn()

        losses = {f"loss/{name}": mean for name, mean in self.trainer.means(steps).items()}
        if not (np.isfinite(losses["loss/total"]) and self.trainer.is_finite()):
            raise FloatingPointError("the loss or the weights became NaN or infinite")
        sizes = {"train/steps": self.trainer.steps, "train/buffer_positions": len(self.replay)}
        return losses | sizes | self.selfplay.take_metrics()

    def move_and_learn(self) -> list[dict[str, Tensor]]:
        self.make_moves(*self.choose_moves(self.selfplay.states))
        return self.take_steps()

    def make_moves(self, actions: np.ndarray, notes: Columns) -> None:
        if games := self.selfplay.advance(actions, notes):
            self.replay.add(self.label(games))
            if share := self.settings.branch_share:
                self.selfplay.branch(games["state"], share, self.rng)

    def take_steps(self) -> list[dict[str, Tensor]]:
        return [self.learn() for _ in range(self.settings.steps_per_move)]

    def learn(self) -> dict[str, Tensor]:
        settings = self.settings
        rows = self.replay.draw(settings.batch_size, settings.replay_share, self.batch_rng)
        batch = self.targets(rows) | {"observation": self.game.observe(rows["state"])}
        if settings.augment and not self.trainer.ties:  # tied weights learn from every image anyway
            augment(batch, self.game.symmetries)
        return self.trainer.step(batch, self.loss)

    def packed_agent(self) -> dict[str, Any]:
        return self.network.packed_agent()

    def state_dict(self) -> dict[str, Any]:
        parts = {name: part.state_dict() for name, part in self.saved_parts.items()}
        rngs = {"rng": self.rng, "batch_rng": self.batch_rng}
        return parts | {name: rng.bit_generator.state for name, rng in rngs.items()}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.rng.bit_generator.state = state["rng"]
        self.batch_rng.bit_generator.state = state["batch_rng"]
        for name, part in self.saved_parts.items():
            part.load_state_dict(state[name])

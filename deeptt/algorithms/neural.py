"""What the neural learners share: move in every game, store the games that end, take steps."""

from abc import ABC, abstractmethod
from typing import Any, Generic, TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from deeptt import ranks
from deeptt.agents.saved import network_outputs, pack_agent
from deeptt.algorithms.memory import check_memory
from deeptt.algorithms.replay import Columns, ReplayBuffer, augment
from deeptt.algorithms.selfplay import SelfPlay
from deeptt.devices.choice import CPU, choose_device, choose_precision
from deeptt.devices.cuda import tf32
from deeptt.devices.threads import torch_threads
from deeptt.errors import UserError
from deeptt.games import Game
from deeptt.networks.cost import measure
from deeptt.networks.models import Architecture, build_model
from deeptt.networks.own import build_own, seeded, usable_precision
from deeptt.networks.predictor import Predictor
from deeptt.networks.symmetry import tie_weights
from deeptt.networks.trainer import Trainer
from deeptt.settings import NeuralSettings
from deeptt.user_code import is_code, name_of

Settings = TypeVar("Settings", bound=NeuralSettings)

WARM_UP_STEPS = 1000  # with starting weights, which full steps on a few games would wreck
WORTH_THREADS = 2e7  # multiplications per batch, below which one thread is faster than several


class NeuralLearner(ABC, Generic[Settings]):
    agent_kind: str  # how the outputs are read; see agents.saved

    def __init__(self, game: Game, settings: Settings) -> None:
        self.game, self.settings = game, settings
        # Each rank has its own games. Moves and batches draw apart: they may be on two threads.
        streams = np.random.default_rng(settings.seed).spawn(2 * ranks.count())
        self.rng, self.batch_rng = streams[2 * ranks.rank() :][:2]
        self.architecture = architecture_for(self.agent_kind, game, settings)
        device = choose_device(settings.device)
        model = self._new_model(device)
        dtype = choose_precision(settings.precision, device)
        if is_code(settings.network):
            dtype = usable_precision(model, game.observation_shape, device, dtype)
        is_small = self.cost.multiplications * settings.batch_size < WORTH_THREADS
        self.one_thread_per_job = is_small and not settings.threads
        self.selfplay = SelfPlay(game, settings.parallel_games)
        self.replay = ReplayBuffer(settings.buffer_size)
        ties = tie_weights(model, game) if settings.symmetric else []
        self.trainer = Trainer(
            model,
            device,
            dtype,
            learning_rate=settings.learning_rate,
            weight_decay=settings.weight_decay,
            average_steps=settings.average_steps,
            ties=ties,
            beside_compiled=settings.compile,
            seed=settings.seed if is_code(settings.network) else None,
            warm_up_steps=WARM_UP_STEPS if settings.init else 0,
            decay_steps=settings.decay_steps,
        )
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

    def _new_model(self, device: torch.device) -> nn.Module:
        """Ours are measured before their weights exist, since those may not fit in memory."""
        shape, network = self.game.observation_shape, self.settings.network
        with seeded(self.settings.seed, CPU):
            if is_code(network):
                model = build_own(
                    network, shape, self.architecture["outputs"], self.settings.batch_size
                )
            else:
                with torch.device("meta"):
                    model = build_model(self.architecture)
            self.cost = measure(model, shape)
            check_memory(self.game, self.settings, self.cost, device)
            return model if is_code(network) else build_model(self.architecture)

    def new_predictor(self) -> Predictor:
        trainer = self.trainer
        return Predictor(trainer.model, trainer.device, trainer.dtype, self.settings.compile)

    def iterate(self) -> dict[str, float]:
        steps = []
        threads = 1 if self.one_thread_per_job else None
        with tf32(self.trainer.device, allowed=True), torch_threads(threads):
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
        weights = self.trainer.averaged_weights()
        return pack_agent(self.agent_kind, self.architecture, weights, self.settings)

    def state_dict(self) -> dict[str, Any]:
        parts = {name: part.state_dict() for name, part in self.saved_parts.items()}
        rngs = {"rng": self.rng, "batch_rng": self.batch_rng}
        return parts | {name: rng.bit_generator.state for name, rng in rngs.items()}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.rng.bit_generator.state = state["rng"]
        self.batch_rng.bit_generator.state = state["batch_rng"]
        for name, part in self.saved_parts.items():
            part.load_state_dict(state[name])


def architecture_for(agent_kind: str, game: Game, settings: NeuralSettings) -> Architecture:
    architecture = Architecture(
        network=name_of(settings.network),
        observation_shape=game.observation_shape,
        outputs=network_outputs(agent_kind, game),
        width=settings.width,
        depth=settings.depth,
    )
    if settings.network == "patterns":
        if not (rules := game.compiled()):
            raise UserError(f"{game.name} has no patterns. Try --network mlp")
        architecture |= {"tile": rules.catalogue.shape[2:], "planes": tuple(rules.planes)}
    return architecture

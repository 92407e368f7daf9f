"""A learner's network on its device, with the trainer, the copies that play, and their threads."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import ceil
from typing import Any

import numpy as np
import torch
from torch import nn

from deeptt.agents.saved import pack_agent
from deeptt.games.probe import is_grid, probe
from deeptt.games.protocol import Game
from deeptt.games.sides import Sides
from deeptt.learning.crew import Crew, InParts
from deeptt.learning.memory import Memory, Need
from deeptt.networks.architecture import SHAPE_SETTINGS, Architecture
from deeptt.networks.auxiliary import AuxiliaryHead
from deeptt.networks.cost import measure
from deeptt.networks.evaluator import Evaluator, Use, make_evaluator
from deeptt.networks.in_kernel import BakedNetwork
from deeptt.networks.models import build_model
from deeptt.networks.outputs import Outputs, Predict
from deeptt.networks.own import build_own, seeded, usable_precision
from deeptt.networks.predictor import Predictor
from deeptt.networks.symmetry import tie_weights
from deeptt.networks.tables import BakedPatterns
from deeptt.networks.trainer import Trainer
from deeptt.runtime import ranks
from deeptt.runtime.devices.choice import CPU, choose_device, choose_precision
from deeptt.runtime.devices.cuda import tf32
from deeptt.runtime.devices.threads import torch_threads, usable_threads
from deeptt.runtime.errors import UserError, check_count
from deeptt.runtime.simd import FLOATS
from deeptt.runtime.user_code import is_code, name_of
from deeptt.settings import NeuralSettings

MAX_AUXILIARY = 100_000
GENTLE_STEPS = 1000  # with starting weights, which full steps on a few games would wreck
WORTH_THREADS = 2e7  # multiplications per batch, below which one thread is faster than several


class Network:
    """It has the weights several times.

    trainer.model    those that the steps change
    trainer.average  their moving average: what is saved, and what a search copies
    actor            a copy that Python calls: of the model, or with a search, of the average
    _target          the target network
    _snapshot        a copy that plays while the steps run on another thread
    """

    def __init__(
        self, outputs: type[Outputs], game: Game, settings: NeuralSettings, auxiliary: int = 0
    ) -> None:
        self.outputs, self.game, self.settings = outputs, game, settings
        self.architecture = architecture_for(outputs, game, settings)
        device = choose_device(settings.device)
        model = self._new_model(device)
        dtype = choose_precision(settings.precision, device)
        if is_code(settings.network):
            dtype = usable_precision(model, game.observation_shape, device, dtype)
        is_small = self.cost.multiplications * settings.batch_size < WORTH_THREADS
        self.one_thread_per_job = is_small and not settings.threads
        self.threads = usable_threads(settings.threads, device)
        ties = tie_weights(model, game) if settings.symmetric else []
        check_count("auxiliary_outputs", auxiliary, 0, MAX_AUXILIARY)
        with seeded(settings.seed, CPU):
            head = AuxiliaryHead(model, game.observation_shape, auxiliary) if auxiliary else None
        self.trainer = Trainer(
            model,
            device,
            dtype,
            learning_rate=settings.learning_rate,
            weight_decay=settings.weight_decay,
            average_steps=settings.average_steps,
            ties=ties,
            symmetries=game.symmetries if settings.augment else (),
            seed=settings.seed if is_code(settings.network) or is_code(settings.algo) else None,
            warm_up_steps=max(settings.warm_up_steps, GENTLE_STEPS if settings.init else 0),
            first_window=GENTLE_STEPS if settings.init else 0,
            decay_steps=settings.decay_steps,
            optimizer=settings.optimizer,
            head=head,
        )
        self.discount = getattr(settings, "discount", 1.0)
        self.actor = self._copy()
        self._copied_at: int | None = None
        self._target: Predictor | None = None  # only for a learner that asks for one
        self._snapshot: Predictor | None = None  # likewise

    def read(self, predict: Predict | BakedNetwork) -> Outputs:
        return self.outputs(self.game, predict, self.discount)

    def evaluator(self, use: Use, allow_int8: bool = False) -> Evaluator:
        """For a search: a copy of the averaged weights."""
        trainer, tables = self.trainer, BakedPatterns.bytes_of(self.architecture, self.game)
        self.memory.reserve(tables=Need(tables, "width"))
        return make_evaluator(
            trainer.average,
            self.architecture,
            self.outputs,
            self.game,
            use,
            trainer.device,
            trainer.dtype,
            discount=self.discount,
            allow_int8=allow_int8,
            uses_cuda_graphs=True,
        )

    def latest(self) -> InParts:
        """The actor, with the weights of the latest step."""
        if self._copied_at != self.trainer.steps:
            self.actor.copy_from(self.trainer.model)
            self._copied_at = self.trainer.steps
        return InParts(self.read(self.actor), self.threads)

    def freeze_average(self) -> None:
        self.actor.copy_from(self.trainer.average)

    def frozen(self) -> InParts:
        """The actor as it is, for a learner whose steps run beside its moves."""
        return InParts(self.read(self.actor), threads=1)

    def target(self, period: int) -> InParts:
        if self._target is None:
            self._target = self._copy()
        elif self.trainer.steps % period == 0:
            self._target.copy_from(self.trainer.model)
        return InParts(self.read(self._target), self.threads)

    def packed_agent(self) -> dict[str, Any]:
        weights = self.trainer.averaged_weights()
        return pack_agent(self.outputs.kind, self.game, self.architecture, weights, self.settings)

    def state_dict(self) -> dict[str, Any]:
        target = {"target": self._target.state_dict()} if self._target else {}
        return {"trainer": self.trainer.state_dict()} | target

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.trainer.load_state_dict(state["trainer"])
        self._copied_at, self._target = None, None
        if "target" in state:
            self._target = self._copy()
            self._target.load_state_dict(state["target"])

    def random_streams(self) -> list[np.random.Generator]:
        """This rank's own two. Moves and batches draw apart, since they may be on two threads."""
        streams = np.random.default_rng(self.settings.seed).spawn(2 * ranks.count())
        return streams[2 * ranks.rank() :][:2]

    def start_crew(self, parts: int) -> Crew:
        """The threads that search `parts` batches of games, and take the steps meanwhile."""
        is_light = self.one_thread_per_job or self.trainer.device.type != "cpu"
        return Crew(self.threads, parts, torch_scales=not is_light)

    def share_threads(self) -> Crew:
        """For moves with no search. They and the steps get half of the threads each."""
        crew = Crew(min(self.threads, 2), parts=1, torch_scales=False)
        self.threads = max(1, self.threads // 2)
        return crew

    def snapshot(self, network: InParts) -> InParts:
        """A copy of `latest` or `target` that later steps leave alone."""
        self._snapshot = self._snapshot or self._copy()
        self._snapshot.copy_from(network.outputs.predict.model)  # type: ignore[union-attr]
        return InParts(self.read(self._snapshot), self.threads)

    @contextmanager
    def at_full_speed(self) -> Iterator[None]:
        threads = 1 if self.one_thread_per_job else None
        with tf32(self.trainer.device, allowed=True), torch_threads(threads):
            yield

    def _copy(self) -> Predictor:
        trainer = self.trainer
        return Predictor(trainer.model, trainer.device, trainer.dtype, uses_cuda_graphs=True)

    def _new_model(self, device: torch.device) -> nn.Module:
        """Ours are measured before their weights exist, since those may not fit in memory."""
        shape, network = self.game.observation_shape, self.settings.network
        with seeded(self.settings.seed, CPU):
            if is_code(network):
                model = build_own(
                    network, shape, self.architecture.outputs, self.settings.batch_size
                )
            else:
                with torch.device("meta"):
                    model = build_model(self.architecture)
            self.cost = measure(model, shape)
            self.memory = Memory(self.game, self.settings, self.cost, device)
            return model if is_code(network) else build_model(self.architecture)


def architecture_for(outputs: type[Outputs], game: Game, settings: NeuralSettings) -> Architecture:
    if cause := getattr(game, "why_unlearnable", None):
        raise UserError(f"no network can learn {game.name}: {cause}")
    architecture = Architecture(
        network=name_of(settings.network),
        observation_shape=game.observation_shape,
        outputs=outputs.count(game),
        has_value=outputs.has_value,
        **{name: getattr(settings, name) for name in SHAPE_SETTINGS},
    )
    if is_code(settings.network):
        return architecture
    if settings.network == "patterns":
        if not (rules := game.compiled()):
            raise UserError(f"{game.name} has no patterns. Try --network mlp")
        tile, planes = rules.catalogue.shape[2:], tuple(rules.planes)
        return architecture._replace(tile=tile, planes=planes, crossed=bool(rules.crossed))
    view = _mover_view(game, settings.network) if settings.mover_view else ()
    if settings.network == "windows":
        if not is_grid(game.observation_shape):
            raise UserError(f"windows needs a board of at least 3 by 3, and {game.name} has none")
        width = ceil(settings.width / FLOATS) * FLOATS  # whole vectors
        return architecture._replace(kinds=probe(game).kinds, mover_view=view, width=width)
    return architecture._replace(counts=settings.counts, mover_view=view)


def _mover_view(game: Game, network: str) -> tuple:
    if not (sides := probe(game).sides):
        raise UserError(f"mover_view needs planes that are X's and O's, and {game.name} has none")
    keeps_board = network in ("convnet", "windows")  # whose outputs lie on the cells
    return tuple(Sides(*sides)._replace(flip=())) if keeps_board else sides

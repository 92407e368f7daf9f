"""Starting a run from another agent's weights."""

import logging
from typing import Any

from torch import Tensor, nn

from deeptt.agents.agent import Agent
from deeptt.agents.loading import find_checkpoint
from deeptt.agents.saved import require_fit
from deeptt.agents.searching import NetworkAgent
from deeptt.games.names import DEFAULT_GAME
from deeptt.games.protocol import Game
from deeptt.learning.learner import Learner
from deeptt.networks.architecture import SHAPE_SETTINGS, Architecture
from deeptt.runtime import checkpoint
from deeptt.runtime.errors import UserError
from deeptt.runtime.user_code import is_code, name_of, require_named
from deeptt.training.defaults import Values


def with_shape_of_init(values: Values) -> Values:
    """The game and the network's shape are the source's, unless the user has said otherwise."""
    if "init" not in values:
        return values
    _, inherited, _ = _read(values["init"], values.get("game", DEFAULT_GAME))
    require_named({key: inherited[key] for key in ("game", "network")}, values, "init")
    del inherited["planes"]
    return inherited | values


def as_init_learned(game: Game, init: Any) -> Game:
    """With the further planes that a stored network may read."""
    shape = tuple(_read(init, game)[1]["planes"])
    return game if shape[0] == game.observation_shape[0] else game.with_planes(shape)


def start_from_init(learner: Learner) -> None:
    settings, trainer = learner.settings, learner.trainer
    (weights, _, source), name = _read(settings.init, settings.game), settings.stored()["init"]
    algo = name_of(settings.algo)
    other = f"{name} was trained by {source}, and this run uses --algo {algo}"
    try:
        require_fit(weights, trainer.averaged_weights(), name)
    except UserError as error:
        raise error if source in (None, algo) else UserError(f"{error}. {other}") from None
    if source not in (None, algo):
        logging.getLogger(__name__).warning("%s.", other)
    if not all(weights[key].isfinite().all() for key, _ in trainer.model.named_parameters()):
        raise UserError(f"the network in {name} has weights that are NaN or infinite")
    if untied := trainer.first_untied(weights):
        raise UserError(f"the tensor {untied} of {name} is not symmetric. Use --no-symmetric")
    trainer.start_from(weights)


def _read(init: Any, game: Any) -> tuple[dict[str, Tensor], Values, str | None]:
    """Its weights, the settings that go with them, and its algorithm. No code is run."""
    if isinstance(init, NetworkAgent):
        untied = {"game": init.game.name, "symmetric": False}  # the user may have changed weights
        return init.model.state_dict(), _shape(init.architecture) | untied, None
    if isinstance(init, nn.Module):
        raise UserError(
            "init takes an agent, a run's name or a path: pass the agent, not its model"
        )
    if isinstance(init, Agent) or is_code(init):
        raise UserError(f"init needs an agent with a network, and {init!r:.80} has none")
    path = find_checkpoint(init, getattr(game, "name", game))
    saved = checkpoint.load(path)
    if "architecture" not in saved["agent"]:
        raise UserError(f"init needs an agent with a network, and {init} has none")
    with checkpoint.unpacking(path, "an agent"):
        weights = {key: tensor.clone() for key, tensor in saved["agent"]["weights"].items()}
        shape = _shape(Architecture(**saved["agent"]["architecture"]))
        shape |= {"game": saved["game"], "symmetric": saved["settings"]["symmetric"]}
        return weights, shape, saved["settings"].get("algo")


def _shape(architecture: Architecture) -> Values:
    shape = {name: getattr(architecture, name) for name in ("network", *SHAPE_SETTINGS)}
    shape["planes"] = architecture.observation_shape  # which is no setting
    return shape | {"counts": [*architecture.counts], "mover_view": bool(architecture.mover_view)}

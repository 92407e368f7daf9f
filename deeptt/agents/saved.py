"""An agent as a checkpoint stores it, and how it is rebuilt from that alone."""

import shlex
from pathlib import PurePath
from typing import Any

import torch
from torch import Tensor, nn

from deeptt.agents.agent import Agent
from deeptt.agents.engine import EngineAgent
from deeptt.agents.searching import Budget, LearnedAgent, NetworkAgent
from deeptt.agents.tabular import TABULAR_AGENTS
from deeptt.games.probe import probe, with_answers
from deeptt.games.protocol import Game
from deeptt.networks.architecture import Architecture
from deeptt.networks.evaluator import Use, make_evaluator
from deeptt.networks.models import build_model
from deeptt.networks.outputs import KINDS
from deeptt.networks.own import build_own, seeded, usable_precision
from deeptt.runtime.devices.choice import CPU, choose_precision
from deeptt.runtime.errors import UserError
from deeptt.runtime.user_code import is_code, is_same_code, name_of
from deeptt.search.monte_carlo.tree import puct
from deeptt.settings import NeuralSettings

TREE_SEARCH: dict[str, Any] = {"c_puct": 1.5, "untried_value": "parent", "prove": True}
BEST_FIRST_SEARCH = TREE_SEARCH | {"c_puct": 0.33}  # its network alone plays as any other does


def pack_agent(
    kind: str,
    game: Game,
    architecture: Architecture,
    weights: dict[str, Tensor],
    settings: NeuralSettings,
) -> dict[str, Any]:
    """With the settings for play, as far as the learner has them."""
    packed = {"kind": kind, "architecture": architecture._asdict(), "weights": weights}
    packed["probe"] = probe(game).answers()
    search = BEST_FIRST_SEARCH if KINDS[kind].searches_best_first else TREE_SEARCH
    in_play = search | {"discount": 1.0} | settings.model_dump(include={*search, "discount"})
    if c_puct := getattr(settings, "play_c_puct", None):
        in_play["c_puct"] = c_puct
    return packed | in_play


@torch.inference_mode(False)  # so that its tensors work in whatever mode it is later asked
def unpack_agent(
    packed: dict[str, Any],
    game: Game,
    name: str,
    budget: Budget,
    device: torch.device,
    seed: int | None = None,
    network: Any = None,
) -> Agent:
    """`network` has the classes that the user has named: one, or a list."""
    if packed["kind"] in TABULAR_AGENTS:
        return TABULAR_AGENTS[packed["kind"]](game, name, packed, seed)
    game = as_learned(game, packed)
    outputs, architecture = KINDS[packed["kind"]], Architecture(**packed["architecture"])
    shapes = (tuple(architecture.observation_shape), architecture.outputs)
    if shapes != (game.observation_shape, outputs.count(game)):
        raise UserError(f"the network in {name} does not fit the board and moves of {game.name}")
    model = _unpack_model(architecture, packed["weights"], name, network)
    discount, dtype = float(packed["discount"]), choose_precision("auto", device)
    use: Use = "no search"
    if budget.sims:
        use = "best-first search" if outputs.searches_best_first else "tree search"
        if is_code(architecture.network):
            dtype = usable_precision(model, game.observation_shape, device, dtype)
    evaluator = make_evaluator(
        model, architecture, outputs, game, use, device, dtype, discount=discount, allow_int8=True
    )

    agent: NetworkAgent
    if use == "best-first search":
        agent = EngineAgent(game, name, evaluator, packed["c_puct"], budget, model, architecture)
    else:
        rule = puct(packed["c_puct"], packed["untried_value"], packed["prove"])
        agent = LearnedAgent(game, name, evaluator, rule, budget, device, model, architecture)
    agent.outputs, agent.discount, agent.has_policy = outputs, discount, outputs.has_policy
    return agent


def as_learned(game: Game, packed: dict[str, Any]) -> Game:
    """The game as it was shown to that agent, whatever a new run would be shown."""
    if packed["kind"] in TABULAR_AGENTS:
        return game
    game = game.with_planes(tuple(packed["architecture"]["observation_shape"]))
    return with_answers(game, packed["probe"])


def require_fit(weights: dict[str, Tensor], wanted: dict[str, Tensor], name: str) -> None:
    for key in wanted | weights:
        theirs = list(weights[key].shape) if key in weights else "absent"
        ours = list(wanted[key].shape) if key in wanted else "absent"
        if theirs != ours:
            raise UserError(
                f"the weights of {name} do not fit: the tensor {key} is {theirs} there, and "
                f"{ours} in this network"
            )


def _unpack_model(
    architecture: Architecture, weights: dict[str, Tensor], name: str, network: Any
) -> nn.Module:
    if is_code(architecture.network):
        own = _own_class(architecture.network, network, name)
        with seeded(0, CPU):
            model = build_own(own, architecture.observation_shape, architecture.outputs)
        require_fit(weights, model.state_dict(), name)
        model.load_state_dict(weights)
    elif architecture.depth > len(weights):  # before that many layers are built
        raise UserError(f"the network in {name} lacks weights")
    else:
        with torch.device("meta"):  # random weights would only use up the caller's random numbers
            model = build_model(architecture)
        # Copies, because the user may change agent.model.
        model.load_state_dict({key: value.clone() for key, value in weights.items()}, assign=True)
    if not all(tensor.isfinite().all() for tensor in model.parameters()):
        raise UserError(f"the network in {name} has weights that are NaN or infinite")
    return model.float().eval()


def _own_class(saved: str, given: Any, name: str) -> Any:
    """Of the classes that the user has named, the one that this agent was made with."""
    classes = list(filter(is_code, given if isinstance(given, list | tuple) else [given]))
    fitting = {name_of(code): code for code in classes if is_same_code(code, saved)}
    if saved in fitting:
        return fitting[saved]
    if len(fitting) > 1:  # two files have a class of that name
        fitting = {key: code for key, code in fitting.items() if _file(key) == _file(saved)}
    if len(fitting) == 1:
        return fitting.popitem()[1]
    other = f", not {' or '.join(map(name_of, classes))}" if classes else ""
    raise UserError(
        f"{name} has a network of its own{other}, and deeptt runs a class only if you name it. If "
        f"you trust it, pass --network {shlex.quote(saved)} (in Python, network=), "
        "with the same arguments"
    )


def _file(name: str) -> str:
    """FILE.py:Class, without its folder and its arguments."""
    return PurePath(name.partition("(")[0]).name

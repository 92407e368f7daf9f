"""An agent as a checkpoint stores it, and how it is rebuilt from that alone."""

from typing import Any

import torch
from torch import Tensor, nn

from deeptt.agents.agent import Agent
from deeptt.agents.searching import Budget, LearnedAgent
from deeptt.agents.tabular import TABULAR_AGENTS
from deeptt.devices.choice import choose_precision
from deeptt.devices.cuda import tf32
from deeptt.errors import UserError
from deeptt.games import Game
from deeptt.networks.models import Architecture, build_model
from deeptt.networks.predictor import Int8Predictor, Predict, Predictor
from deeptt.search.evaluators import example_states, greedy, policy_value
from deeptt.search.selection import puct
from deeptt.search.values import VALUE_NETWORKS
from deeptt.settings import NeuralSettings


def pack_agent(
    kind: str, architecture: Architecture, weights: dict[str, Tensor], settings: NeuralSettings
) -> dict[str, Any]:
    search = settings.model_dump(include={"c_puct", "untried_value", "prove"})
    return {"kind": kind, "architecture": architecture, "weights": weights} | search


def unpack_agent(
    packed: dict[str, Any],
    game: Game,
    name: str,
    budget: Budget,
    device: torch.device,
    seed: int | None = None,
) -> Agent:
    if packed["kind"] in TABULAR_AGENTS:
        return TABULAR_AGENTS[packed["kind"]](game, name, packed, seed)
    model = _unpack_model(packed, game, name)
    predict: Predict
    if budget.sims == 0:  # so that the network's own moves do not depend on the hardware
        predict = tf32(device, allowed=False)(Predictor(model, device, torch.float32))
    elif Int8Predictor.suits(model, device):
        predict = Int8Predictor(model, game.observe(example_states(game)))
    else:
        predict = Predictor(model, device, choose_precision("auto", device))
    if packed["kind"] == "policy-value":
        evaluate = policy_value(game, predict)
    else:
        evaluate = greedy(VALUE_NETWORKS[packed["kind"]](game, predict, float(packed["discount"])))
    rule = puct(packed["c_puct"], packed["untried_value"], bool(packed["prove"]))
    return LearnedAgent(game, name, evaluate, rule, budget, device)


def network_outputs(kind: str, game: Game) -> int:
    return {"policy-value": game.num_actions + 1, "q": game.num_actions + 1, "afterstate": 1}[kind]


def _unpack_model(packed: dict[str, Any], game: Game, name: str) -> nn.Module:
    architecture, weights = packed["architecture"], packed["weights"]
    shapes = (tuple(architecture["observation_shape"]), architecture["outputs"])
    if shapes != (game.observation_shape, network_outputs(packed["kind"], game)):
        raise UserError(f"the network in {name} does not fit the board and moves of {game.name}")
    if architecture["depth"] > len(weights):  # before that many layers are built
        raise UserError(f"the network in {name} lacks weights")
    with torch.device("meta"):  # random weights would only use up the caller's random numbers
        model = build_model(architecture)
    model.load_state_dict(weights, assign=True)
    if not all(tensor.isfinite().all() for tensor in weights.values()):
        raise UserError(f"the network in {name} has weights that are NaN or infinite")
    return model.float()

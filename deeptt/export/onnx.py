"""A network as an ONNX file, which turns its raw outputs into what `analyze` gives at sims=0."""

import json
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from io import StringIO
from typing import Any

import torch
from torch import Tensor, nn

from deeptt import __version__
from deeptt.agents.searching import NetworkAgent
from deeptt.games.names import is_user_game, short_name
from deeptt.games.notation.boards import view_of
from deeptt.games.probe import probe
from deeptt.runtime.errors import UserError

OPSET = 18
BY_LOOKAHEAD = (
    "Try each legal move. One that ends the game is worth its result, from -1 to 1. Any other is "
    "worth discount * value of the new position, negated if the turn has passed. Play the best"
)
BY_TURNS = ". Where the same player would choose again, take the best of those moves as its value"


class Exported(nn.Module):
    def __init__(self, agent: NetworkAgent) -> None:
        super().__init__()
        self.model, self.outputs = agent.model, agent.outputs
        self.legal_in = view_of(agent.game).legal_in

    def forward(self, observation: Tensor) -> tuple[Tensor, ...]:
        def mask(scores: Tensor) -> Tensor:
            if self.legal_in is None:
                return scores
            return torch.where(self.legal_in(observation) > 0.5, scores, -1e9)

        return self.outputs.exported(self.model(observation), mask)


def to_onnx(agent: NetworkAgent) -> bytes:
    with _quietly():
        model = _convert(Exported(agent).eval(), agent)
    for part in (model.graph, *model.graph.node, *model.graph.value_info):
        del part.metadata_props[:]  # stack traces, with this computer's paths
    for key, text in _metadata(agent).items():
        model.metadata_props.add(key=key, value=text)
    return model.SerializeToString()


def _convert(module: Exported, agent: NetworkAgent) -> Any:
    example = (torch.zeros(3, *agent.game.observation_shape),)
    shapes, names = [{0: torch.export.Dim("batch")}], list(agent.outputs.described)
    for is_strict in (False, True):  # only the slower, strict tracer can follow len(planes)
        try:
            traced = torch.export.export(module, example, dynamic_shapes=shapes, strict=is_strict)
            program = torch.onnx.export(
                traced,
                example,
                input_names=["observation"],
                output_names=names,
                dynamic_shapes=shapes,
                opset_version=OPSET,
                dynamo=True,
                verbose=False,
            )
        except Exception as error:  # a user's network may do anything
            cause = f"{type(error).__name__}: {error}".strip().partition("\n")[0]
        else:
            assert program
            return program.model_proto
    raise UserError(f"torch cannot export the network of {agent.name} to ONNX. {cause:.300}")


def _metadata(agent: NetworkAgent) -> dict[str, str]:
    game, outputs = agent.game, agent.outputs.described
    if agent.outputs.plays_by_afterstates():
        how = BY_LOOKAHEAD + (BY_TURNS if probe(game).whole_turns else "")
    elif view_of(game).legal_in:
        how = "Play the action with the highest policy. Illegal actions have 0"
    else:
        how = f"policy and value do not know which actions are legal. Use {[*outputs][-1]}"
    return {
        "producer": f"deeptt {__version__}",
        "game": short_name(game) if is_user_game(game) else game.name,
        "observation": "float32 [batch, {}, {}, {}]: planes, rows from the top, columns from the "
        "left, as the player to move sees them".format(*game.observation_shape),
        "planes": json.dumps(view_of(game).plane_names()),
        "actions": json.dumps([game.move_name(action) for action in range(game.num_actions)]),
        **outputs,
        "how_to_play": how,
        "discount": str(agent.discount),
    }


@contextmanager
def _quietly() -> Iterator[None]:
    """The exporter's notes are about torch's own insides."""
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stderr(StringIO()):
            yield
    finally:
        logging.disable(before)

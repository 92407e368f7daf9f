"""An agent as one Python file for Kaggle's ConnectX: `connectx.py`, with the weights filled in."""

import base64
import io
from pathlib import Path
from typing import Any

import numpy as np
from torch import Tensor, nn

from deeptt.agents.searching import NetworkAgent
from deeptt.games.builtin.connect import Connect
from deeptt.networks.models import ConvNet, ResidualBlock, SquaredReLU, Tiles
from deeptt.runtime.errors import UserError
from deeptt.runtime.user_code import is_code

PLAYER = Path(__file__).with_name("connectx.py")


def to_kaggle(agent: NetworkAgent, movetime_ms: int) -> str:
    game = agent.game
    if not isinstance(game, Connect):
        raise UserError(
            f"{agent.name} plays {game.name}, and ConnectX is connect4 or connect-ROWS-COLUMNS-K"
        )
    if is_code(agent.architecture["network"]):
        raise UserError("a network of your own cannot be rewritten in NumPy. Try --to onnx")
    arrays: list[np.ndarray] = []
    settings = {
        "board": (game.rows, game.columns, len(next(iter(game.lines)))),
        "seconds": movetime_ms / 1000,
        "has_q": agent.outputs.has_q,
        "has_value": agent.outputs.has_value,
        "layers": _layers(agent.model, game.observation_shape, arrays),
    }
    np.savez_compressed(packed := io.BytesIO(), *arrays)
    weights = base64.encodebytes(packed.getvalue()).decode()
    filled = f'SETTINGS: dict = {settings!r}\nWEIGHTS = """\n{weights}"""\n'
    return PLAYER.read_text("utf-8").replace('SETTINGS: dict = {}\nWEIGHTS = ""\n', filled)


def _layers(module: nn.Module, shape: tuple[int, ...], arrays: list[np.ndarray]) -> list[Any]:
    """The steps that `connectx.forward` takes. An integer is a place in `arrays`, which grows."""

    def keep(*tensors: Tensor) -> list[int]:
        arrays.extend(np.ascontiguousarray(tensor.detach().numpy()) for tensor in tensors)
        return list(range(len(arrays) - len(tensors), len(arrays)))

    def of(*modules: nn.Module) -> list[Any]:
        return [step for one in modules for step in _layers(one, shape, arrays)]

    match module:
        case nn.Sequential():
            return of(*module)
        case nn.Linear():
            return [("linear", *keep(module.weight.T, module.bias))]
        case nn.Conv2d():
            bias = module.weight.new_zeros(1) if module.bias is None else module.bias
            return [("convolution", *keep(module.weight, bias))]
        case nn.LeakyReLU() | nn.ReLU():
            return [("relu", getattr(module, "negative_slope", 0.0))]
        case SquaredReLU():
            return [("relu", 0.0), ("square",)]
        case nn.Flatten():
            return [("flatten",)]
        case Tiles():
            left, _, top, _ = module.padding(shape)
            return [("tiles", *keep(module.places(shape, "cpu")), top, left)]
        case ResidualBlock():
            return [("residual", of(nn.ReLU(), module.first, nn.ReLU(), module.second))]
        case ConvNet():
            local = of(module.local) if module.local else None
            return [*of(module.trunk), ("heads", local, of(module.whole), module.outputs)]
    raise TypeError(f"{type(module).__name__} has no counterpart in connectx.py")

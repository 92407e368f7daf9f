"""An agent as one Python file for Kaggle's ConnectX: `connectx.py`, with the weights filled in."""

import base64
import io
from pathlib import Path
from typing import Any

import numpy as np
from torch import Tensor, nn

from deeptt.agents.engine import EngineAgent
from deeptt.agents.saved import BEST_FIRST_SEARCH
from deeptt.agents.searching import NetworkAgent
from deeptt.games.grid import straight_lines
from deeptt.games.notation.boards import view_of
from deeptt.networks.models import ConvNet, ResidualBlock, SquaredReLU, Tiles
from deeptt.runtime.errors import UserError
from deeptt.runtime.user_code import is_code
from deeptt.search.best_first.simulation import CAUTION, LEAST_PRIOR, MAX_SHARE, SHARPNESS

PLAYER = Path(__file__).with_name("connectx.py")


def to_kaggle(agent: NetworkAgent, movetime_ms: int) -> str:
    game, size = agent.game, view_of(agent.game).connectx_size
    if size is None:
        raise UserError(
            f"{agent.name} plays {game.name}, and ConnectX is connect4 or connect-ROWS-COLUMNS-K"
        )
    if is_code(agent.architecture.network):
        raise UserError("a network of your own cannot be rewritten in NumPy. Try --to onnx")
    if agent.architecture.network == "windows":
        raise UserError("a Kaggle file cannot hold the network windows. Train with patterns")
    lines = np.eye(size[0] * size[1], dtype=np.float32)[straight_lines(*size)].sum(axis=1)
    arrays = [lines]
    settings = {
        "board": size,
        "seconds": movetime_ms / 1000,
        "c_puct": agent.engine.c_puct
        if isinstance(agent, EngineAgent)
        else BEST_FIRST_SEARCH["c_puct"],
        "sharpness": float(SHARPNESS),
        "least_prior": float(LEAST_PRIOR),
        "max_share": float(MAX_SHARE),
        "caution": float(CAUTION),
        "has_q": agent.outputs.has_q,
        "has_value": agent.outputs.has_value,
        "layers": _layers(agent.model, game.observation_shape, arrays),
    }
    packed = io.BytesIO()
    np.savez_compressed(packed, *arrays)
    weights = base64.encodebytes(packed.getvalue()).decode()
    filled = f'SETTINGS: dict = {settings!r}\nWEIGHTS = """\n{weights}"""\n'
    return PLAYER.read_text("utf-8").replace('SETTINGS: dict = {}\nWEIGHTS = ""\n', filled)


def _layers(module: nn.Module, shape: tuple[int, ...], arrays: list[np.ndarray]) -> list[Any]:
    """The steps that `connectx.forward` takes. An integer is a place in `arrays`, which grows."""

    def keep(*tensors: Tensor) -> list[int]:
        arrays.extend(np.ascontiguousarray(tensor.detach().numpy()) for tensor in tensors)
        return list(range(len(arrays) - len(tensors), len(arrays)))

    def of(*modules: nn.Module) -> list[Any]:
        return [step for part in modules for step in _layers(part, shape, arrays)]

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

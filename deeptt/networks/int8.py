"""An MLP in 8-bit integers, which a CPU multiplies up to three times as fast as floats.

The layers are operators of oneDNN that are private to torch. A build that lacks them gets floats.
"""

from functools import cache

import numpy as np
import torch
from torch import nn
from torch.backends.cpu import get_cpu_capability

from deeptt.networks.architecture import LEAK
from deeptt.networks.models import MLP, BlockMLP
from deeptt.runtime.jit import kernel

MAX_BATCH = 768  # above this, the activations no longer stay in a core's cache
ROUND_TO = 32  # oneDNN compiles code for each batch size that it meets, so it is shown only a few
FEW_ROWS = 4  # up to here, a plain loop is done before oneDNN has started
HEADROOM = 1.2  # for activations beyond those that the examples cause


def suits(model: nn.Module, device: torch.device) -> bool:
    return device.type == "cpu" and type(model) in (MLP, BlockMLP) and is_available()


@cache
def is_available() -> bool:
    with torch.random.fork_rng(devices=[]):
        model = MLP((1, 1, 1), 1, 1, 1)
    try:
        Int8Network(model, np.ones((1, 1, 1, 1), np.uint8))
    except (AttributeError, RuntimeError):
        return False
    return get_cpu_capability() in ("AVX2", "AVX512")


class Int8Network:
    @torch.no_grad()
    def __init__(self, model: nn.Module, examples: np.ndarray) -> None:
        """Of a float32 `model` as it stands now. `examples` show how large activations get."""
        self._arrange = next(model.children())  # flattens the planes, or cuts them into tiles
        self._layers: list[tuple[int, tuple, tuple]] = []  # inputs; oneDNN's arguments; the loop's
        linears = [layer for layer in model.children() if isinstance(layer, nn.Linear)]
        x = self._arrange(torch.from_numpy(examples)).float()
        step, zero = 1.0, 0  # a byte b stands for (b - zero) * step
        # Without VNNI instructions, two products are summed in 16 bits: 2 * 255 * 63 just fits.
        largest = 127 if torch.cpu._is_vnni_supported() else 63
        for linear in linears:
            bias = linear.bias.clone()
            scales = linear.weight.abs().amax(1).clamp(min=1e-12) / largest  # one per output
            rounded = (linear.weight / scales[:, None]).round().to(torch.int8)
            packed = torch.ops.onednn.qlinear_prepack(rounded, [1024, linear.in_features])
            for_onednn = (step, zero, packed, scales, torch.zeros_like(scales).long(), bias)
            for_loop = (np.float32(step), zero, rounded.numpy(), scales.numpy(), bias.numpy())
            if linear is linears[-1]:
                outputs: tuple = (1.0, 0, torch.float32, "none", [], "")
            else:
                x = nn.functional.leaky_relu(linear(x.view(-1, linear.in_features)), LEAK)
                low, high = min(x.min().item(), 0), max(x.max().item(), 1e-6)
                step, zero = HEADROOM * (high - low) / 255, round(255 * -low / (high - low))
                outputs = (step, zero, None, "leaky_relu", [LEAK], "")
            self._layers.append((linear.in_features, for_onednn + outputs, (*for_loop, step, zero)))
        # Some builds of oneDNN round in another order, and no result may depend on the batch.
        trial = examples[:ROUND_TO]
        self._loop_agrees = np.array_equal(self._by_loop(trial), self._by_onednn(trial))

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        """uint8 [B, C, H, W] to float32 [B, outputs]."""
        if self._loop_agrees and 0 < len(observations) <= FEW_ROWS:
            return self._by_loop(observations)
        return self._by_onednn(observations)

    def _by_onednn(self, observations: np.ndarray) -> np.ndarray:
        rows, outputs = observations, []
        if padding := -len(rows) % ROUND_TO:
            rows = np.concatenate([rows, np.zeros((padding, *rows.shape[1:]), rows.dtype)])
        size = MAX_BATCH * torch.get_num_threads()
        for start in range(0, len(rows), size):
            x = self._arrange(torch.from_numpy(rows[start : start + size]))
            for inputs, arguments, _ in self._layers:
                x = torch.ops.onednn.qlinear_pointwise.default(x.view(-1, inputs), *arguments)
            outputs.append(x.numpy())
        return np.concatenate(outputs)[: len(observations)]

    def _by_loop(self, observations: np.ndarray) -> np.ndarray:
        x = self._arrange(torch.from_numpy(observations)).numpy()
        for inputs, _, arguments in self._layers:
            outputs, x = _layer(x.reshape(-1, inputs), *arguments)
        return outputs


@kernel
def _layer(
    x: np.ndarray,
    step: float,
    zero: int,
    weights: np.ndarray,
    scales: np.ndarray,
    bias: np.ndarray,
    next_step: float,
    next_zero: int,
) -> tuple[np.ndarray, np.ndarray]:
    """What oneDNN computes: the layer's float outputs, and their activations as bytes."""
    outputs = np.empty((len(x), len(weights)), np.float32)
    for i in range(len(x)):
        row = x[i].astype(np.int16) - np.int16(zero)
        for unit in range(len(weights)):
            total = np.int32(0)
            for j in range(len(row)):
                total = np.int32(total + row[j] * weights[unit, j])
            outputs[i, unit] = np.float32(total) * step * scales[unit] + bias[unit]
    steps = np.maximum(outputs, outputs * np.float32(LEAK)) / np.float32(next_step)
    return outputs, np.clip(np.rint(steps + np.float32(next_zero)), 0, 255).astype(np.uint8)

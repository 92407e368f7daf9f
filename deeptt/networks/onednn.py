"""Faster forward passes for an MLP on a CPU: oneDNN's linear layers, fused with the activation.

These are torch.compile's own operators. Where a torch build lacks them, the plain model runs.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import torch
from torch import nn
from torch.backends.cpu import get_cpu_capability

from deeptt.networks.models import LEAK, MLP, BlockMLP
from deeptt.runtime.jit import kernel

Forward = Callable[[np.ndarray], np.ndarray]  # uint8 observations to float32 outputs
Layers = list[tuple[int, Callable, tuple]]  # inputs per row, an operator, and its other arguments

MIN_BATCH = 128  # below this, the cost per call outweighs the gain of fusing floats
MAX_BATCH = 768  # above this, the activations no longer stay in a core's cache
ROUND_TO = 32
FEW_ROWS = 4  # up to here, a plain loop is done before oneDNN has started
HEADROOM = 1.2  # for activations beyond those that the examples cause


def is_supported(model: nn.Module) -> bool:
    return type(model) in (MLP, BlockMLP)


def fuse(model: nn.Module, dtype: torch.dtype) -> Forward | None:
    """`model` as it stands now, or None where fusing is impossible or gains nothing."""
    if not is_supported(model) or dtype == torch.float16 or get_cpu_capability() != "AVX512":
        return None
    layers: Layers = []
    try:
        for linear, activation in _linears(model):
            weight = torch.ops.mkldnn._reorder_linear_weight(linear.weight, 1024)
            arguments = (weight, linear.bias, *activation, "")
            layers.append(
                (linear.in_features, torch.ops.mkldnn._linear_pointwise.default, arguments)
            )
    except (AttributeError, RuntimeError):
        return None
    return partial(_forward, next(model.children()), layers, dtype)


@cache
def has_int8() -> bool:
    with torch.device("meta"):  # random weights would use up the caller's random numbers
        model = MLP((1, 1, 1), 1, 1, 1)
    ones = {name: torch.ones(weights.shape) for name, weights in model.state_dict().items()}
    model.load_state_dict(ones, assign=True)
    examples = np.ones((1, 1, 1, 1), np.uint8)
    try:
        quantise(model, examples)(examples)
        return get_cpu_capability() in ("AVX2", "AVX512")
    except (AttributeError, RuntimeError):
        return False


@torch.no_grad()
def quantise(model: nn.Module, examples: np.ndarray) -> Forward:
    """A float32 `model` in int8. `examples` show how large activations get."""
    layers: Layers = []
    plain: Layers = []
    arrange = next(model.children())
    x = arrange(torch.from_numpy(examples)).float()
    step, zero = 1.0, 0  # a byte b stands for (b - zero) * step
    # Without VNNI instructions, two products are summed in 16 bits: 2 * 255 * 63 just fits.
    largest = 127 if torch.cpu._is_vnni_supported() else 63
    for linear, activation in _linears(model):
        scales = linear.weight.abs().amax(1).clamp(min=1e-12) / largest  # one per output
        rounded = (linear.weight / scales[:, None]).round().to(torch.int8)
        packed = torch.ops.onednn.qlinear_prepack(rounded, [1024, linear.in_features])
        inputs = (step, zero, packed, scales, torch.zeros_like(scales, dtype=torch.int64))
        if activation[0] == "none":
            outputs: tuple = (1.0, 0, torch.float32)
        else:
            x = nn.functional.leaky_relu(linear(x.view(-1, linear.in_features)), LEAK)
            low, high = min(x.min().item(), 0), max(x.max().item(), 1e-6)
            step = HEADROOM * (high - low) / 255
            zero = round(255 * -low / (high - low))
            outputs = (step, zero, None)
        arguments = (*inputs, linear.bias.clone(), *outputs, *activation, "")
        layers.append((linear.in_features, torch.ops.onednn.qlinear_pointwise.default, arguments))
        weights = (
            rounded.numpy(),
            np.float32(inputs[0]),
            scales.numpy(),
            linear.bias.detach().numpy().copy(),
        )
        plain.append((linear.in_features, _int8_layer, (inputs[1], *weights, *outputs[:2])))

    def by_loop(observations: np.ndarray) -> np.ndarray:
        x = arrange(torch.from_numpy(observations)).numpy()
        for inputs, operator, arguments in plain:
            outputs, x = operator(x.reshape(-1, inputs), *arguments)
        return outputs

    by_onednn, trial = partial(_forward, arrange, layers, torch.uint8), examples[:ROUND_TO]
    # Some builds of oneDNN round in another order, and no result may depend on the batch.
    if not np.array_equal(by_loop(trial), by_onednn(trial)):
        return by_onednn
    return lambda rows: (by_loop if 0 < len(rows) <= FEW_ROWS else by_onednn)(rows)


@kernel
def _int8_layer(
    x: np.ndarray,
    zero: int,
    weights: np.ndarray,
    step: float,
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


def _linears(model: nn.Module) -> list[tuple[nn.Linear, tuple[str, list[float]]]]:
    """Each linear layer, with what follows it as oneDNN names it."""
    *hidden, last = (layer for layer in model.children() if isinstance(layer, nn.Linear))
    return [*((layer, ("leaky_relu", [LEAK])) for layer in hidden), (last, ("none", []))]


def _forward(
    arrange: nn.Module, layers: Layers, dtype: torch.dtype, observations: np.ndarray
) -> np.ndarray:
    # oneDNN compiles code for each batch size that it meets, so it is shown only a few.
    rows, outputs = observations, []
    if padding := -len(rows) % ROUND_TO:
        rows = np.concatenate([rows, np.zeros((padding, *rows.shape[1:]), rows.dtype)])
    size = MAX_BATCH * torch.get_num_threads()
    for start in range(0, len(rows), size):
        x = arrange(torch.from_numpy(rows[start : start + size])).to(dtype)
        for inputs, operator, arguments in layers:
            x = operator(x.view(-1, inputs), *arguments)
        outputs.append(x.float().numpy())
    return np.concatenate(outputs)[: len(observations)]

"""A faster forward pass for an MLP on a CPU: oneDNN's linear layer, with the ReLU built in."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from deeptt.networks.models import MLP

MIN_BATCH = 128  # below this, oneDNN's cost per call outweighs its gain


def fuse(model: nn.Module, dtype: torch.dtype) -> Callable[[Tensor], Tensor] | None:
    """`model` as it stands now, rearranged for speed, or None where that is not possible."""
    is_tested_here = torch.backends.cpu.get_cpu_capability() == "AVX512" and dtype != torch.float16
    if not (isinstance(model, MLP) and is_tested_here):
        return None
    linears = [layer for layer in model if isinstance(layer, nn.Linear)]
    try:  # torch.compile's own operators, which a torch build may lack
        linear = torch.ops.mkldnn._linear_pointwise
        weights = [torch.ops.mkldnn._reorder_linear_weight(one.weight, 1024) for one in linears]
    except (AttributeError, RuntimeError):
        return None

    def forward(observations: Tensor) -> Tensor:
        x = observations.flatten(1)
        for layer, weight in zip(linears, weights, strict=True):
            x = linear(x, weight, layer.bias, "none" if layer is linears[-1] else "relu", [], "")
        return x

    return forward

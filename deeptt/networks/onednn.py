"""A faster forward pass for an MLP on a CPU: oneDNN's linear layer, fused with its activation."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from deeptt.networks.models import LEAK, MLP

MIN_BATCH = 128  # below this, oneDNN's cost per call outweighs its gain
ROUND_TO = 32


def fuse(model: nn.Module, dtype: torch.dtype) -> Callable[[Tensor], Tensor] | None:
    """`model` as it stands now, for inputs of any dtype, or None where it cannot be fused."""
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
        # oneDNN compiles code for each batch size that it meets, so it is shown only a few.
        count = len(observations)
        x = torch.empty(-(-count // ROUND_TO) * ROUND_TO, linears[0].in_features, dtype=dtype)
        x[:count], x[count:] = observations.flatten(1), 0
        for layer, weight in zip(linears, weights, strict=True):
            activation = ("none", []) if layer is linears[-1] else ("leaky_relu", [LEAK])
            x = linear(x, weight, layer.bias, *activation, "")
        return x[:count]

    return forward

"""What one position costs in any network, from a trial call."""

from itertools import chain
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.utils.flop_counter import FlopCounterMode


class Cost(NamedTuple):
    weights: int
    multiplications: int  # in matrix products and convolutions
    activations: int  # the outputs of all layers, which a gradient step keeps
    widest: int  # the largest of those


def measure(model: nn.Module, shape: tuple[int, int, int]) -> Cost:
    """The model is in eval mode. It may be on the meta device, where nothing is allocated."""
    planes, sizes = torch.zeros(1, *shape, device=next(model.parameters()).device), []

    def note(layer: nn.Module, inputs: tuple, output: object) -> None:
        if isinstance(output, Tensor) and not any(output is given for given in inputs):
            sizes.append(output.numel())

    layers = [layer for layer in model.modules() if not [*layer.children()]]
    layers = [layer for layer in layers if not isinstance(layer, torch.jit.ScriptModule)]
    hooks = [layer.register_forward_hook(note) for layer in layers]
    with FlopCounterMode(display=False) as counter:
        model(planes)
    for hook in hooks:
        hook.remove()
    weights = sum(tensor.numel() for tensor in chain(model.parameters(), model.buffers()))
    multiplications = max(counter.get_total_flops() // 2, weights)  # it counts additions too
    return Cost(weights, multiplications, sum(sizes), max([planes.numel(), *sizes]))

"""What one position costs in any network, from a trial call."""

from itertools import chain
from typing import NamedTuple

import torch
from torch import Tensor, nn


class Cost(NamedTuple):
    weights: int
    multiplications: int  # in linear layers and convolutions
    activations: int  # the outputs of all layers, which a gradient step keeps
    widest: int  # the largest of those


def measure(model: nn.Module, shape: tuple[int, int, int]) -> Cost:
    """The model is in eval mode. It may be on the meta device, where nothing is allocated."""
    sizes, products = [], []

    def note(layer: nn.Module, inputs: tuple, output: object) -> None:
        if isinstance(output, Tensor) and not any(output is one for one in inputs):
            sizes.append(output.numel())
            if isinstance(layer, nn.Linear | nn.Conv1d | nn.Conv2d):
                products.append(output.numel() * layer.weight[0].numel())

    layers = [layer for layer in model.modules() if not [*layer.children()]]
    layers = [layer for layer in layers if not isinstance(layer, torch.jit.ScriptModule)]
    hooks = [layer.register_forward_hook(note) for layer in layers]
    with torch.no_grad():
        model(planes := torch.zeros(1, *shape, device=next(model.parameters()).device))
    for hook in hooks:
        hook.remove()
    weights = sum(tensor.numel() for tensor in chain(model.parameters(), model.buffers()))
    return Cost(weights, max(sum(products), weights), sum(sizes), max([planes.numel(), *sizes]))

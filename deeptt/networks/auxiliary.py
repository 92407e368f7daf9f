"""An auxiliary head: further outputs that only the loss sees.

It reads what the network's own last layer reads, and so shapes all layers before that. It is no
part of the network, so agents, searches and exports never meet it.
"""

from contextlib import ExitStack

import torch
from torch import Tensor, nn

from deeptt.runtime.errors import UserError


class AuxiliaryHead(nn.Module):
    def __init__(self, model: nn.Module, shape: tuple[int, ...], outputs: int) -> None:
        """`model` is on the CPU, and takes observations of that shape."""
        super().__init__()
        read: list[tuple[str, Tensor]] = []
        with ExitStack() as hooks, torch.no_grad():
            for name, layer in model.named_modules():
                if isinstance(layer, nn.Linear):
                    note = lambda _, inputs, name=name: read.append((name, inputs[0]))  # noqa: E731
                    hooks.enter_context(layer.register_forward_pre_hook(note))
            model.eval()(torch.zeros(2, *shape))
        if not (flat := [(name, inputs) for name, inputs in read if inputs.shape[:-1] == (2,)]):
            raise UserError("auxiliary_outputs needs a network with an nn.Linear on [batch, units]")
        self.beside, inputs = flat[-1]
        self.layer = nn.Linear(inputs.shape[1], outputs)

    def forward(self, model: nn.Module, planes: Tensor) -> tuple[Tensor, Tensor]:
        """The model's outputs, and its own."""
        read: list[Tensor] = []
        last = model.get_submodule(self.beside)
        with last.register_forward_pre_hook(lambda _, inputs: read.append(inputs[0])):
            outputs = model(planes)
        return outputs, self.layer(read[-1])

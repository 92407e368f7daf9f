"""How a network is run for a search. Learners and agents both get that from `make_evaluator`.

in the kernel  the search never returns to Python: a `BakedNetwork` or a `SparseNetwork`
in torch       the search hands batches to a `Predictor`, and `Outputs` reads what comes back

`Outputs` also reads a `BakedNetwork` for rules in Python, and for a tree search with no policy.
"""

from typing import Literal

import torch
from torch import nn

from deeptt.games.playouts import example_states
from deeptt.games.protocol import Game
from deeptt.networks import int8
from deeptt.networks.architecture import Architecture
from deeptt.networks.in_kernel import BakedNetwork, KernelNetwork, reads_states, unbaked
from deeptt.networks.outputs import Outputs
from deeptt.networks.predictor import Predictor
from deeptt.networks.sparse import SparseNetwork
from deeptt.runtime.devices.cuda import tf32
from deeptt.runtime.devices.threads import Caller
from deeptt.runtime.devices.transfer import to_host

Evaluator = KernelNetwork | Outputs  # each takes new weights by `load_state_dict`
Use = Literal["tree search", "best-first search", "no search"]


def make_evaluator(
    model: nn.Module,
    architecture: Architecture,
    outputs: type[Outputs],
    game: Game,
    use: Use,
    device: torch.device,
    dtype: torch.dtype,
    *,
    discount: float = 1.0,
    allow_int8: bool = False,
    uses_cuda_graphs: bool = False,
) -> Evaluator:
    """The fastest way to run a copy of `model`."""
    if use == "no search":  # exact, so that a network's own moves do not depend on the hardware
        exact = tf32(device, allowed=False)(Predictor(model, device, torch.float32))
        return outputs(game, exact, discount)
    if network := _kernel_network(architecture, game, use):
        network.load_state_dict(Caller(device)(lambda: to_host(model.state_dict())))
        needs_q = use == "tree search" and not outputs.has_policy  # for its priors
        if needs_q or not reads_states(network, game):
            assert isinstance(network, BakedNetwork)
            return outputs(game, network, discount)
        return network
    examples = None
    if allow_int8 and int8.suits(model, device):
        examples, dtype = game.observe(example_states(game)), torch.float32
    return outputs(game, Predictor(model, device, dtype, uses_cuda_graphs, examples), discount)


def _kernel_network(architecture: Architecture, game: Game, use: Use) -> KernelNetwork | None:
    if baked := unbaked(architecture, game):
        return baked
    is_mlp = architecture.network in ("mlp", "funnel") and not architecture.mover_view
    # Only there do the positions that follow each other differ in few inputs.
    if use == "best-first search" and is_mlp and game.is_compiled:
        return SparseNetwork(architecture)
    return None

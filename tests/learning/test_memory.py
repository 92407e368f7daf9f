import tracemalloc

import numpy as np
import pytest
import torch

from deeptt.learning import memory
from deeptt.runtime.errors import UserError
from deeptt.training.algorithms import NEURAL
from tests.helpers import tiny_learner


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({"buffer_size": 10**8}, "buffer_size"),
        ({"network": "mlp", "sims": 10**5, "parallel_games": 4096, "search_games": 4096}, "sims"),
        ({"network": "mlp", "cache_size": 10**8}, "cache_size"),
        ({"network": "mlp", "width": 8192, "depth": 100}, "width or depth"),
        ({"network": "resnet", "width": 256, "batch_size": 60_000, "buffer_size": 10**5}, "batch"),
        (
            {"network": "resnet", "width": 256, "search": "gumbel"}
            | {"parallel_games": 16_000, "search_games": 16_000},
            "b",
        ),
        ({"algo": "td0", "network": "resnet", "width": 256, "parallel_games": 60_000}, "batch"),
    ],
)
def test_too_much_is_refused_with_the_estimate_and_the_cause(changes, advice, monkeypatch):
    monkeypatch.setattr(memory, "machine_bytes", lambda: 16e9)
    with pytest.raises(UserError, match=rf"need about [\d,.]+ GB .* has 16.0 GB. Lower {advice}"):
        tiny_learner(game="ultimate", **changes)


def test_the_estimate_covers_the_arrays_and_is_within_three_times_them():
    options = {"game": "ultimate", "parallel_games": 256, "sims": 64, "buffer_size": 50_000}
    tiny_learner(game="ultimate").iterate()  # so that no import or compilation is counted
    tracemalloc.start()
    learner = tiny_learner(cache_size=50_000, **options)
    learner.iterate()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    needs = learner.network.memory.needs.values()
    assert peak < sum(need.size for need in needs) - memory.PROGRAM_BYTES < 3 * peak


def size(nest):
    if isinstance(nest, dict):
        return sum(map(size, nest.values()))
    return nest.nbytes if isinstance(nest, np.ndarray | torch.Tensor) else 0


@pytest.mark.parametrize("algo", NEURAL)
def test_memory_is_flat_once_the_buffer_is_full(algo):
    learner, sizes = tiny_learner(algo=algo), []
    for _ in range(12):
        learner.iterate()
        sizes.append(size(learner.state_dict()))
    assert sizes[0] < sizes[5] == sizes[11]

"""What each rank does in test_distributed.py. It leaves what it saw in NAME-RANK.pt."""

import os
from pathlib import Path
from time import perf_counter

import torch

from deeptt.learning.learner import Learner
from deeptt.runtime import ranks
from deeptt.training import loop, snapshots, state
from deeptt.training.algorithms import NEURAL
from tests.helpers import NET, PPO, tiny_run
from tests.runtime.devices import twin

RANK, ITERATE = int(os.environ["RANK"]), Learner.iterate
IS_RESTART = os.environ["TORCHELASTIC_RESTART_COUNT"] != "0"


def train(name, die_at_step=None, **changes):
    def watched(learner):
        if RANK == 1 and learner.trainer.steps == die_at_step:
            Path("rank 1 died").touch()
            os._exit(9)  # as sudden as SIGKILL
        metrics = ITERATE(learner)
        torch.save(learner.state_dict(), Path(f"{name}-{RANK}.pt"))
        return metrics

    Learner.iterate = watched
    tiny_run(name=name, resume=True, **changes)


loop.SAVING_SHARE, snapshots.GAMES = 1e9, 4
has_twin = not torch.accelerator.is_available() and twin.register()
if not IS_RESTART:
    with ranks.joined():
        for dtype in (torch.float32, torch.bfloat16):
            tensors = [torch.tensor([[1.0, 2.0]]) * (1 + 2 * RANK), torch.tensor(1.0 * RANK)]
            ranks.average(tensors, dtype)
            assert [tensor.tolist() for tensor in tensors] == [[[2, 4]], 0.5]
    for algo in NEURAL:
        train(algo, algo=algo, iterations=4, symmetric=algo in ("alphazero", "td0"))
    own = {"network": f"{NET}(width=8)", "algo": "td0", "iterations": 3}
    train("own", **own)
    train("own-stopped", callback=lambda metrics: False, **own)
    train("own-stopped", **own)
    train("ppo", algo=PPO, iterations=3, opponent="random")
    games = ["a1 a2 b1 b2 c1", "a1 a2 b1 b2 c3 c2"] * 30
    records = Path(f"games{RANK}.txt")
    records.write_text("".join(f"moves: {moves}\n" for moves in games))
    train("records", algo="td0", records=records, record_passes=2)
    if has_twin:
        twin.BACKEND.available, os.environ["LOCAL_WORLD_SIZE"] = True, "1"  # a machine for each
        train("twin", device="twin", network="resnet", depth=1)
    state.perf_counter = lambda: perf_counter() * (1 + 9 * RANK)  # clocks that disagree
    train("timed", iterations=None, minutes=0.02)
train("killed", die_at_step=None if IS_RESTART else 12, algo="dqn", iterations=4)

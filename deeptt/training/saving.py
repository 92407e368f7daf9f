"""Writing a run's checkpoints, and restoring it from them."""

import logging
from time import perf_counter
from typing import Any

import numpy as np

from deeptt.learning.checks import naming_mistakes
from deeptt.learning.learner import Learner
from deeptt.runtime import checkpoint, ranks
from deeptt.runtime.errors import UserError
from deeptt.training.algorithms import Trainable
from deeptt.training.judge import Judge
from deeptt.training.state import RunState

# The parts of a learner's state that are the same on every rank. The rest is each rank's own.
SHARED = {"trainer", "target"}


def require_resumable(learner: Trainable) -> None:
    """Before a run exists, so that a learner of the user's does not train in vain."""
    with naming_mistakes(learner):
        learned = learner.state_dict()
    parts = [learned, *learned.values()] if isinstance(learned, dict) else []
    if not any(isinstance(part, dict) and part.keys() & {"trainer", "tables"} for part in parts):
        name = type(learner).__name__
        raise UserError(f"{name}.state_dict() must return super().state_dict() | {{...}}")
    checkpoint.storable({"learner": learned})


def require_finite(learner: Trainable) -> None:
    """For work that was cut short, and so has not come to the learner's own check."""
    if isinstance(learner, Learner):
        is_finite = learner.trainer.is_finite()
    else:
        tables = learner.state_dict()["tables"]
        is_finite = all(np.isfinite(table).all() for table in tables.values())
    if not is_finite:
        raise FloatingPointError("the weights became NaN or infinite")


def save(state: RunState, judge: Judge | None) -> None:
    """Only rank 0 has a judge. latest.pt comes last, so that all the files it needs exist."""
    started, folders = perf_counter(), state.folders
    contents, learned = state.contents(), state.learner.state_dict()
    rank_files = [_rank_file(rank, state.iteration) for rank in range(ranks.count())]
    if judge:
        judge.write_agents(contents, folders)
    else:
        own = {key: part for key, part in learned.items() if key not in SHARED}
        path = folders.latest.with_name(rank_files[ranks.rank()])
        checkpoint.save(path, contents | {"agent": {}, "learner": own})
    ranks.gather(None)
    if judge:
        contents |= {"snapshots": judge.snapshots.state_dict(), "learner": learned}
        checkpoint.save(folders.latest, contents)
        judge.snapshots.delete_old(folders)
        for path in folders.latest.parent.glob("rank*-*.part*"):
            if path.name not in rank_files:
                path.unlink()
    ranks.gather(None)  # or a quick rank's next file could be taken for an old one
    state.saving_seconds += perf_counter() - started


def restore(state: RunState, judge: Judge | None, saved: dict[str, Any]) -> None:
    """A rank that has no file, because there were fewer before, starts with games of its own."""
    latest, untrained = state.folders.latest, state.contents()
    if "learner" not in saved:
        raise UserError(f"cannot resume: {latest} holds an agent but no training state")
    progress = saved["progress"]
    state.iteration, state.seconds = int(progress["iteration"]), float(progress["seconds"])
    state.record_passes = float(progress["record_passes"])
    state.metrics = {tag: value + 0 for tag, value in progress["metrics"].items()}  # numbers only
    state.saving_seconds = state.metrics.get("time/saving_seconds", 0.0)

    learned = checkpoint.learner_state(saved)
    if ranks.rank():
        path = latest.with_name(_rank_file(ranks.rank(), state.iteration))
        if path.exists():
            own = checkpoint.learner_state(checkpoint.load(path))
        else:
            own = state.learner.state_dict()
            logging.getLogger(__name__).warning(
                "There is no %s, so that rank starts with new games", path
            )
        learned = own | {key: part for key, part in learned.items() if key in SHARED}
    state.learner.load_state_dict(learned)
    if judge:
        judge.restore(saved["snapshots"], untrained, state.folders)


def _rank_file(rank: int, iteration: int) -> str:
    return f"rank{rank}-{iteration}.part"

"""`deeptt.train`: from what the user asked for to a run that this process alone writes."""

import os
from contextlib import ExitStack
from typing import Any

from deeptt import ranks
from deeptt.errors import UserError
from deeptt.files import CHECKPOINTS, RUNS
from deeptt.training.config import new_settings, user_values
from deeptt.training.folders import RunFolders, find_run
from deeptt.training.loop import Run, TrainingResult


def train(
    algo: str | None = None,
    game: str | None = None,
    *,
    config: str | os.PathLike[str] | None = None,
    resume: bool = False,
    quiet: bool = False,
    **settings: Any,
) -> TrainingResult:
    """Do what `deeptt train` does. Each of its flags is a keyword, as in `batch_size=256`."""
    values = user_values(config, {"algo": algo, "game": game} | settings)
    with ranks.joined(), ExitStack() as stack:
        folders = ranks.from_first(lambda: find_run(values)) if resume else None
        if folders:
            _lock(folders, stack)
            run = Run.resume(folders, values)
        else:
            run = Run(new_settings(values))
            _lock(run.folders, stack)
        return run.train(quiet)


def _lock(folders: RunFolders, stack: ExitStack) -> None:
    ranks.from_first(lambda: stack.enter_context(folders.locked()))
    if not all(ranks.gather(folders.latest.parent.is_dir())):
        raise UserError(f"all machines must share the folders {RUNS}/ and {CHECKPOINTS}/")

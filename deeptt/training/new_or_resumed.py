"""From what the user asked for to a run that this process alone writes."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import torch

from deeptt.runtime import ranks
from deeptt.runtime.errors import UserError
from deeptt.runtime.files import CHECKPOINTS, RUNS
from deeptt.runtime.notices import heartbeat
from deeptt.training.config import new_settings
from deeptt.training.defaults import Values
from deeptt.training.folders import RunFolders, find_run
from deeptt.training.loop import Run
from deeptt.training.starting_weights import with_shape_of_init


@contextmanager
def open_run(values: Values, resume: bool, speaks: bool = False) -> Iterator[Run]:
    # Whatever mode the caller is in, training needs gradients.
    with ranks.joined(), torch.inference_mode(False), torch.enable_grad(), ExitStack() as stack:
        with heartbeat(lambda seconds: f"Still preparing the run, {seconds:.0f} s.", speaks):
            folders = ranks.from_first(lambda: find_run(values)) if resume else None
            if folders:
                _lock(folders, stack)
                run = Run.resume(folders, values)
            else:
                run = Run(new_settings(with_shape_of_init(values)))
                _lock(run.folders, stack)
        yield run


def _lock(folders: RunFolders, stack: ExitStack) -> None:
    ranks.from_first(lambda: stack.enter_context(folders.locked()))
    if not all(ranks.gather(folders.latest.parent.is_dir())):
        raise UserError(f"all machines must share the folders {RUNS}/ and {CHECKPOINTS}/")

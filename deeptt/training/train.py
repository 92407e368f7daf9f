"""`deeptt.train`, which says something before torch has loaded."""

import os
import sys
from collections.abc import Callable
from inspect import signature
from typing import TYPE_CHECKING, Any

import numpy as np

from deeptt.games.notation.records import RecordFile
from deeptt.runtime.errors import UserError, check_type
from deeptt.runtime.notices import announcing_compilation, say
from deeptt.training.algorithms import TABULAR
from deeptt.training.config import layered, user_values, validated
from deeptt.training.folders import as_root

if TYPE_CHECKING:
    from deeptt.training.loop import TrainingResult


def train(
    algo: str | type | None = None,
    game: Any = None,
    *,
    config: str | os.PathLike[str] | None = None,
    resume: bool = False,
    out: str | os.PathLike[str] | None = None,
    record: str | os.PathLike[str] | None = None,
    quiet: bool = False,
    callback: Callable[[dict[str, float]], bool | None] | None = None,
    **settings: Any,
) -> "TrainingResult":
    """Do what `deeptt train` does. Each of its flags is a keyword, as in `batch_size=256`.

    `callback` gets the metrics after each iteration. If it returns False, the run saves and ends.
    With `out`, the run's files go below that folder, and a run that is there is resumed.
    """
    check_type("callback", callback, Callable | None, "a function of the metrics")
    if callback:
        try:
            signature(callback).bind({})
        except TypeError:
            raise UserError("callback must take one argument, the metrics") from None
        except ValueError:  # a built-in function may have no signature
            pass
    for name, switch in (("resume", resume), ("quiet", quiet)):
        check_type(name, switch, int | np.bool_ | None, "True or False")
    is_first = os.environ.get("RANK", "0") == "0"
    speaks = not quiet and is_first
    with announcing_compilation(speaks):
        if speaks and "torch" not in sys.modules:
            say("Loading PyTorch.")
        from deeptt.training.loop import open_run

        values = user_values(config, {"algo": algo, "game": game} | settings)
        if not resume:
            validated(layered(values))  # before `init` is read, and ranks wait for each other
        if record is not None and values.get("algo") in TABULAR:
            raise UserError(f"{values['algo']} keeps no games. Record some with deeptt eval")
        file = RecordFile(record) if record is not None and is_first else None
        with open_run(values, resume, speaks, None if out is None else as_root(out)) as run:
            if file and hasattr(run.learner, "selfplay"):
                run.keep_games_in(file)
            return run.train(quiet, callback)

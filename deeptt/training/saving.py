"""Writing a run's checkpoints, and restoring a learner from them."""

import logging
from typing import Any

from deeptt.learning import checks
from deeptt.runtime import checkpoint, ranks
from deeptt.runtime.errors import UserError
from deeptt.training.algorithms import Trainable
from deeptt.training.folders import RunFolders

# The parts of a learner's state that are the same on every rank. The rest is each rank's own.
SHARED = {"trainer", "target"}

_log = logging.getLogger(__name__)


def require_resumable(learner: Trainable) -> None:
    """Before a run exists, so that a learner of the user's does not train in vain."""
    state = checks.run(learner.state_dict)
    parts = [state, *state.values()] if isinstance(state, dict) else []
    if not any(isinstance(one, dict) and one.keys() & {"trainer", "tables"} for one in parts):
        name = type(learner).__name__
        raise UserError(f"{name}.state_dict() must return super().state_dict() | {{...}}")
    checkpoint.storable({"learner": state})


def save_latest(folders: RunFolders, contents: dict[str, Any], state: dict[str, Any]) -> None:
    """Other ranks' files come first and name the iteration, so latest.pt always finds its own."""
    iteration = contents["progress"]["iteration"]
    names = [_rank_file(rank, iteration) for rank in range(ranks.count())]
    if ranks.rank():
        own = {key: part for key, part in state.items() if key not in SHARED}
        path = folders.latest.with_name(names[ranks.rank()])
        checkpoint.save(path, contents | {"agent": {}, "learner": own})
    ranks.gather(None)
    if ranks.rank() == 0:
        checkpoint.save(folders.latest, contents | {"learner": state})
        for path in folders.latest.parent.glob("rank*-*.part*"):
            if path.name not in names:
                path.unlink()
    ranks.gather(None)  # or a quick rank's next file could be taken for an old one


def restore(folders: RunFolders, saved: dict[str, Any], learner: Trainable) -> None:
    """A rank that has no file, because there were fewer before, starts with games of its own."""
    if "learner" not in saved:
        raise UserError(f"cannot resume: {folders.latest} holds an agent but no training state")
    state = checkpoint.learner_state(saved)
    if ranks.rank():
        path = folders.latest.with_name(_rank_file(ranks.rank(), saved["progress"]["iteration"]))
        if path.exists():
            own = checkpoint.learner_state(checkpoint.load(path))
        else:
            own = learner.state_dict()
            _log.warning("There is no %s, so that rank starts with new games", path)
        state = own | {key: part for key, part in state.items() if key in SHARED}
    learner.load_state_dict(state)


def _rank_file(rank: int, iteration: int) -> str:
    return f"rank{rank}-{iteration}.part"

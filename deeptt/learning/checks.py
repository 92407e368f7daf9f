"""What a learner's methods must return. A mistake in one is a message that names it."""

import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from torch import Tensor

from deeptt.learning.replay import Columns
from deeptt.learning.rows import has_replies
from deeptt.networks.outputs import KINDS, Outputs
from deeptt.runtime.errors import UserError, is_lack_of_memory, unknown
from deeptt.runtime.user_code import is_library

MAX_EMPTY_GAMES = 10_000
ADDED_COLUMNS = {"state", "last", "result", "after_reply", "followed_by"}


class MissingColumnError(UserError):
    pass


@contextmanager
def naming_mistakes(learner: Any) -> Iterator[None]:
    """An exception in a method that the user wrote becomes a message with its file and line."""
    try:
        yield
    except (UserError, FloatingPointError, MemoryError, OSError):
        raise
    except Exception as error:
        calls = list(traceback.walk_tb(error.__traceback__))
        methods = [
            frame
            for frame, _ in calls
            if not is_library(frame.f_code.co_filename)
            and any(value is learner for value in frame.f_locals.values())
        ]
        if not methods or is_lack_of_memory(error):
            raise
        method, file = methods[-1], methods[-1].f_code.co_filename
        frame, line = [call for call in calls if call[0].f_code.co_filename == file][-1]
        message = f"{file}, line {line}, in {frame.f_code.co_name}: {type(error).__name__}: {error}"
        arguments = method.f_code.co_varnames[: method.f_code.co_argcount]
        lacks_key = isinstance(error, KeyError) and error.args
        for given in map(method.f_locals.get, arguments):
            if lacks_key and isinstance(given, dict) and error.args[0] not in given:
                name = f"{type(learner).__name__}.{method.f_code.co_name}()"
                message += f". {name} got the columns {', '.join(given)}"
                raise MissingColumnError(message) from error
        raise UserError(message) from error


def kind_of(learner: Any) -> type[Outputs]:
    if not isinstance(kind := getattr(learner, "agent_kind", None), str) or kind not in KINDS:
        raise unknown(f"{type(learner).__name__}.agent_kind", kind, KINDS)
    return KINDS[kind]


def moves(learner: Any, states: np.ndarray, answer: Any) -> tuple[np.ndarray, Columns]:
    method, count = learner.choose_moves, len(states)
    if not isinstance(answer, tuple) or len(answer) != 2:
        raise _wrong(method, "(actions, notes), as in `return actions, {}`", answer)
    actions = _array(method, "actions", answer[0])
    if actions.shape != (count,) or actions.dtype.kind not in "iu":
        raise _wrong(method, f"actions as whole numbers of shape [{count}]", actions)
    if not method.__module__.startswith("deeptt."):
        allowed = learner.game.legal(states) & (
            actions[:, None] == np.arange(learner.game.num_actions)
        )
        if len(wrong := actions[~allowed.any(axis=1)]):
            raise UserError(f"{_name(method)} chose the action {wrong[0]} where it is illegal")
    notes = columns(method, answer[1], count)
    if taken := notes.keys() & ADDED_COLUMNS:
        raise UserError(
            f'{_name(method)} cannot have a note "{taken.pop()}": deeptt adds that column'
        )
    return actions.astype(np.int64, copy=False), notes


def rows(method: Callable, games: Columns, answer: Any) -> Columns:
    rows, states = columns(method, answer), games["state"]
    if (
        "state" not in rows
        or rows["state"].shape[1:] != states.shape[1:]
        or rows["state"].dtype != states.dtype
    ):
        raise _wrong(method, 'a column "state", with rows of games["state"]', rows)
    return rows


def fits_buffer(learner: Any, rows: Columns) -> None:
    stored = learner.replay.columns
    fits = stored.keys() == rows.keys() and all(_fits(stored[name], rows[name]) for name in rows)
    if stored and not fits:
        raise _wrong(learner.label, f"the columns that the buffer holds, {', '.join(stored)}", rows)


def values(method: Callable, answer: Any, count: int) -> np.ndarray:
    values = _array(method, "its answer", answer)
    if values.shape != (count,):
        raise _wrong(method, f"one number per row, of shape [{count}]", values)
    return values


def losses(method: Callable, answer: Any, rows: int) -> dict[str, Tensor]:
    if not isinstance(answer, dict) or "total" not in answer:
        raise _wrong(method, 'a dict of tensors with the key "total"', answer)
    for name, figure in answer.items():
        shapes = [()] if name == "total" else [(), (rows,)]
        if not (
            isinstance(figure, Tensor) and figure.shape in shapes and figure.is_floating_point()
        ):
            raise _wrong(method, f'"{name}" as a tensor of one float, such as a mean', figure)
    if not answer["total"].requires_grad:
        raise UserError(f'"total" from {_name(method)} does not depend on the outputs')
    return answer


def weights(learner: Any, given: Any) -> np.ndarray:
    weights, rows = np.asarray(given), len(learner.replay)
    if weights.shape != (rows,) or not (weights.min() >= 0 and 0 < weights.sum() < np.inf):
        raise UserError(
            f"draw() needs a finite weight of at least 0 for each of the buffer's {rows:,} rows, "
            f"and not all 0. It got {_describe(weights)}"
        )
    return weights


def steps(method: Callable, answer: Any) -> list[dict[str, Any]]:
    if not (isinstance(answer, list) and answer and isinstance(answer[0], dict)):
        raise _wrong(method, "a list of what learn() returned, as take_steps() does", answer)
    return answer


def stores_something(learner: Any) -> None:
    if not len(learner.replay) and (games := learner.selfplay.games_finished) > MAX_EMPTY_GAMES:
        hint = ""
        by_afterstates = learner.network.outputs.plays_by_afterstates()
        if by_afterstates and has_replies(learner.game, learner.settings.has_opponent):
            hint = ". If each game ends with its only choice, it has no afterstates: try --algo dqn"
        raise UserError(f"{_name(learner.label)} has returned no rows for {games:,} games{hint}")


def require_column(learner: Any, rows: Columns, name: str, why: str) -> np.ndarray:
    if name not in rows:
        raise UserError(f'{_name(learner.label)} must return the column "{name}": {why}')
    return rows[name]


def columns(method: Callable, answer: Any, count: int | None = None) -> Columns:
    """`answer` as arrays that all have `count` rows, or else as many as each other."""
    if not isinstance(answer, Mapping) or not all(isinstance(name, str) for name in answer):
        raise _wrong(method, "a dict of named NumPy arrays", answer)
    arrays = {name: _array(method, f'"{name}"', column) for name, column in answer.items()}
    if count is None and arrays:
        count = len(np.atleast_1d(arrays.get("state", next(iter(arrays.values())))))
    for name, array in arrays.items():
        if array.shape[:1] != (count,):
            raise _wrong(method, f'"{name}" with {count} rows', array)
    return arrays


def _array(method: Callable, what: str, value: Any) -> np.ndarray:
    try:
        array = np.asarray(value.detach().cpu() if isinstance(value, Tensor) else value)
    except (TypeError, ValueError):
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        raise _wrong(method, f"{what} as an array of numbers", value)
    return array


def _fits(stored: np.ndarray, new: np.ndarray) -> bool:
    """Bytes and fractions may mix, as in observations, since the buffer widens for them."""
    is_alike = (stored.dtype.kind == "f") == (new.dtype.kind == "f")
    return stored.shape[1:] == new.shape[1:] and (is_alike or np.uint8 in (stored.dtype, new.dtype))


def _wrong(method: Callable, wanted: str, given: Any) -> UserError:
    return UserError(f"{_name(method)} must return {wanted}, but gave {_describe(given):.300}")


def _describe(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name}: {_describe(item)}" for name, item in value.items()) + "}"
    if isinstance(value, np.ndarray | Tensor):
        return f"{value.dtype} of shape {list(value.shape)}"
    return f"{value!r:.60}"


def _name(method: Any) -> str:
    return (
        f"{type(method.__self__).__name__}.{method.__name__}()"
        if hasattr(method, "__self__")
        else f"{method.__name__}()"
    )

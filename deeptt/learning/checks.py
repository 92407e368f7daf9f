"""Calling a learner's methods, so that a mistake in one is a message that names it."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from torch import Tensor

from deeptt.learning.replay import Columns
from deeptt.learning.rows import has_replies
from deeptt.networks.outputs import KINDS, Outputs
from deeptt.runtime.errors import UserError, unknown
from deeptt.runtime.user_code import call

MAX_EMPTY_GAMES = 10_000


class MissingColumnError(UserError):
    pass


def run(method: Callable, *arguments: Any) -> Any:
    """An exception in a user's method becomes a message with its file and line."""
    if (getattr(method, "__module__", None) or "").startswith("deeptt."):
        return method(*arguments)
    try:
        return call(method, *arguments)
    except UserError as error:
        cause, given = error.__cause__, [item for item in arguments if isinstance(item, dict)]
        if isinstance(
            cause, FloatingPointError | MemoryError | OSError | SystemExit
        ):  # no mistakes
            raise cause from None
        if isinstance(cause, KeyError) and given and cause.args[:1] not in zip(given[0]):
            raise MissingColumnError(
                f"{error}. {_name(method)} got the columns {', '.join(given[0])}"
            ) from cause
        raise


def kind_of(learner: Any) -> type[Outputs]:
    if not isinstance(kind := getattr(learner, "agent_kind", None), str) or kind not in KINDS:
        raise unknown(f"{type(learner).__name__}.agent_kind", kind, KINDS)
    return KINDS[kind]


def moves_of(learner: Any, states: np.ndarray) -> tuple[np.ndarray, Columns]:
    method, count = learner.choose_moves, len(states)
    if not isinstance(answer := run(method, states), tuple) or len(answer) != 2:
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
    if taken := notes.keys() & {"state", "last", "result", "after_reply", "followed_by"}:
        raise UserError(
            f'{_name(method)} cannot have a note "{taken.pop()}": deeptt adds that column'
        )
    return actions.astype(np.int64, copy=False), notes


def rows_of(learner: Any, games: Columns) -> Columns:
    method, states, stored = learner.label, games["state"], learner.replay.columns
    rows = columns(method, run(method, dict(games)))
    if (
        "state" not in rows
        or rows["state"].shape[1:] != states.shape[1:]
        or rows["state"].dtype != states.dtype
    ):
        raise _wrong(method, 'a column "state", with rows of games["state"]', rows)
    # The reply, of the opponent or the dice, goes with the rows while they are the same moves.
    same = ["state", "action"] if learner.network.outputs.has_q else ["state"]
    is_needed = "after_reply" in games and hasattr(learner, "successors")
    if is_needed and all(np.array_equal(rows.get(key, games[key]), games[key]) for key in same):
        rows.setdefault("after_reply", games["after_reply"])
    if stored and _forms(stored) != _forms(rows):
        raise _wrong(method, f"the columns that the buffer holds, {', '.join(stored)}", rows)
    return rows


def batch_of(learner: Any, rows: Columns) -> Columns:
    return columns(learner.targets, run(learner.targets, dict(rows)), len(rows["state"]))


def values_of(method: Callable, rows: Columns) -> np.ndarray:
    values, count = _array(method, "its answer", run(method, rows)), len(rows["state"])
    if values.shape != (count,):
        raise _wrong(method, f"one number per row, of shape [{count}]", values)
    return values


def loss_of(learner: Any, outputs: Tensor, batch: dict[str, Tensor]) -> dict[str, Tensor]:
    figures = run(method := learner.loss, outputs, batch)
    if not isinstance(figures, dict) or "total" not in figures:
        raise _wrong(method, 'a dict of tensors with the key "total"', figures)
    for name, figure in figures.items():
        if not isinstance(figure, Tensor) or figure.ndim or not figure.is_floating_point():
            raise _wrong(method, f'"{name}" as a tensor of one float, such as a mean', figure)
    if not figures["total"].requires_grad:
        raise UserError(f'"total" from {_name(method)} does not depend on the outputs')
    return figures


def figures_of(method: Callable) -> list[dict[str, Tensor]]:
    figures = run(method)
    if not (isinstance(figures, list) and figures and isinstance(figures[0], dict)):
        raise _wrong(method, "a list of what learn() returned, as take_steps() does", figures)
    return figures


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


def _forms(rows: Columns) -> dict[str, tuple]:
    return {name: (column.shape[1:], column.dtype.kind == "f") for name, column in rows.items()}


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

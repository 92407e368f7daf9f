"""Checking and converting what a user's rules return."""

from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from deeptt.games.chance import MAX_OUTCOMES, Listing
from deeptt.runtime.errors import UserError

HOW_TO_THROW = (
    "Let deeptt throw the dice. Note in the board that a throw is due, and give its odds there, as "
    "in `def chance(self, board, player): return {0: 0.5, 1: 0.5} if board[-1] else None`. play() "
    "then gets the outcome, 0 or 1, as its move"
)
AS_PLAIN_CLASS = "Write the game as a plain class, whose chance() method states the odds"
ODDS_TOLERANCE = 1e-6
MAX_NUMBERS = 100_000  # in a board or an observation


def converter_like(board: Any) -> Callable[[np.ndarray], Any]:
    """Makes a new board of the kind that the user's is: an array, or lists and tuples."""
    if isinstance(board, np.ndarray):
        return lambda array: array.astype(board.dtype)
    if not isinstance(board[0], list | tuple | np.ndarray):
        return _as_tuple if isinstance(board, tuple) else _as_lists
    outer, inner = tuple if isinstance(board, tuple) else list, converter_like(board[0])
    if outer is list and inner is _as_lists:
        return _as_lists
    return lambda array: outer(map(inner, array))


def _as_lists(array: np.ndarray) -> Any:
    return array.tolist()


def _as_tuple(array: np.ndarray) -> Any:
    return tuple(array.tolist())


def as_player(answer: Any) -> int:
    if not _is_number(answer) or answer not in (1, -1):
        raise UserError(f"next_player() must return 1 for X, -1 for O, not {answer!r:.80}")
    return int(answer)


def as_result(answer: Any) -> float:
    if not (_is_number(answer) and -1 <= answer <= 1):
        raise UserError(
            "winner() must return 1 for X, -1 for O, 0 (a draw) or None, or X's score scaled to "
            f"lie from -1 to 1, not {answer!r:.80}"
        )
    return float(answer)


def as_listing(answer: Any) -> Listing:
    """From what chance() returned. Outcomes that cannot happen are left out."""
    if not (isinstance(answer, Mapping) and answer):
        raise UserError(
            "chance() must return None where the player chooses, and else a dict from each outcome "
            f"to its probability, as in {{0: 0.5, 1: 0.5}}, not {answer!r:.80}"
        )
    for outcome, odds in answer.items():
        if not (
            _is_number(outcome)
            and isinstance(outcome, Integral)
            and 0 <= int(outcome) < MAX_OUTCOMES
        ):
            raise UserError(
                f"chance() must number its outcomes from 0 to at most {MAX_OUTCOMES - 1:,}, not "
                f"{outcome!r:.40}. For two dice, take 6 * first + second, or throw one at a time"
            )
        if not (_is_number(odds) and odds >= 0):
            raise UserError(f"chance() gives the outcome {outcome} the probability {odds!r:.40}")
    outcomes, odds = np.array([*answer], np.int64), np.array([*answer.values()], float)
    if abs(odds.sum() - 1) > ODDS_TOLERANCE:
        raise UserError(f"the probabilities from chance() must sum to 1, not {odds.sum():.7g}")
    return outcomes[odds > 0], odds[odds > 0] / odds.sum()


def _is_number(answer: Any) -> bool:
    return isinstance(answer, Real) and not isinstance(answer, bool)


class MisfitError(UserError):
    """A method gave something that is not the array that was expected."""


def as_array(results: list, source: str, shape: tuple[int, ...] | None, dtype: type) -> np.ndarray:
    """What a method returned for each position, as one array, if no number is lost on the way."""
    is_board = dtype is np.int16
    try:
        given = np.array(results)
        with np.errstate(invalid="ignore", over="ignore"):
            array: np.ndarray = given.astype(dtype)
        fits = given.dtype.kind in "biuf" and 2 <= array.ndim <= 4
        fits = fits and bool(np.array_equal(given, array) if is_board else np.isfinite(array).all())
    except (TypeError, ValueError, OverflowError):
        fits = False
    if not (fits and 0 < array[0].size <= MAX_NUMBERS and shape in (None, array.shape[1:])):
        numbers = "whole numbers from -32768 to 32767" if is_board else "finite numbers"
        raise MisfitError(
            f"{source} must return a list, or lists in a list, of {numbers}, always in the same "
            f"shape. It gave {results[0]!r:.80}"
        )
    return array

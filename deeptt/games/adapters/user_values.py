"""Checking what a user's rules return."""

from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from deeptt.games.chance import MAX_OUTCOMES, Listing
from deeptt.runtime.errors import UserError
from deeptt.runtime.user_code import call

HOW_TO_THROW = (
    "Let deeptt throw the dice. Note in the board that a throw is due, and give its odds there, as "
    "in `def chance(self, board, player): return {0: 0.5, 1: 0.5} if board[-1] else None`. play() "
    "then gets the outcome, 0 or 1, as its move. Both players see it: a game with hidden cards "
    "does not fit"
)
AS_PLAIN_CLASS = "Write the game as a plain class, whose chance() method states the odds"
NO_MOVES = (
    "moves() is empty, but winner() is None. Name a winner, return 0 for a draw, or add a move "
    "that passes"
)
ODDS_TOLERANCE = 1e-6
MAX_NUMBERS = 100_000  # in a board or an observation
MAX_FLOAT = float(np.finfo(np.float32).max)


class NoArrayError(UserError):
    """A board is not an array of small whole numbers, or not in the shape of the first."""


def as_moves(answer: Any, num_actions: int) -> list[int]:
    moves = call(list, answer) if np.iterable(answer) else [answer]
    if not moves:
        raise UserError(NO_MOVES)
    if len(moves) == num_actions > 2 and all(np.ndim(m) == 0 and m in (0, 1) for m in moves):
        raise UserError(
            f"moves() gave a 0 or 1 for each action, {answer!r:.60}. It must give the numbers of "
            "the legal moves in place of such a mask, as in [0, 4, 5]"
        )
    if not (
        all(map(_is_whole, {*map(type, moves)})) and 0 <= min(moves) <= max(moves) < num_actions
    ):
        raise UserError(
            f"moves() must return a list of numbers from 0 to {num_actions - 1}, not {answer!r:.80}"
        )
    return moves


def as_player(answer: Any) -> int:
    if not _is_number(answer) or answer not in (1, -1):
        raise UserError(
            f"next_player() must return 1 for X, -1 for O, not {answer!r:.80}. There are "
            "two players"
        )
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
        if not (_is_whole(type(outcome)) and 0 <= outcome < MAX_OUTCOMES):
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


def as_boards(boards: Sequence, method: str, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """int16 [B, ...]."""
    given = _as_array(boards, shape)
    if given is not None:
        with np.errstate(invalid="ignore"):
            array = given.astype(np.int16)
        if (array == given).all():
            return array
    raise NoArrayError(_must_be_array(method, "whole numbers from -32768 to 32767", boards))


def as_planes(observations: Sequence, shape: tuple[int, ...] | None) -> np.ndarray:
    """float32 [B, ...]."""
    given = _as_array(observations, shape)
    if given is None or not float(np.abs(given).max()) <= MAX_FLOAT:
        raise UserError(_must_be_array("observe()", "finite numbers", observations))
    return given.astype(np.float32)


def _as_array(answers: Sequence, shape: tuple[int, ...] | None) -> np.ndarray | None:
    try:
        array = np.array(answers)
    except (TypeError, ValueError, OverflowError):
        return None
    fits = array.dtype.kind in "biuf" and 2 <= array.ndim <= 4 and shape in (None, array.shape[1:])
    return array if fits and 0 < array[0].size <= MAX_NUMBERS else None


def _must_be_array(method: str, numbers: str, answers: Sequence) -> str:
    return (
        f"{method} must return a list, or lists in a list, of {numbers}, always in the same "
        f"shape. It gave {answers[0]!r:.80}"
    )


def _is_number(answer: Any) -> bool:
    return type(answer) in (int, float) or (isinstance(answer, Real) and type(answer) is not bool)


def _is_whole(kind: type) -> bool:
    return kind is int or (issubclass(kind, Integral) and kind is not bool)

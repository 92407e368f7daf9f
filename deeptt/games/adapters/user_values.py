"""Checking and converting what a user's rules offer and return."""

import logging
from collections.abc import Callable
from difflib import get_close_matches
from inspect import signature
from numbers import Real
from typing import Any

import numpy as np

from deeptt.runtime.errors import UserError

REQUIRED = {
    "start": (),
    "moves": ("board", "player"),
    "play": ("board", "player", "move"),
    "winner": ("board", "player"),
}
OPTIONAL = {"observe": ("board", "player"), "render": ("board",), "move_name": ("move",)}
SETTINGS = ("symmetries", "draw_at_max_moves", "max_positions")
MAX_NUMBERS = 100_000  # in a board or an observation


def check_members(name: str, rules: Any) -> None:
    missing = [f"{method}()" for method in REQUIRED if not callable(getattr(rules, method, None))]
    missing += [count for count in ("num_actions", "max_moves") if not hasattr(rules, count)]
    if missing:
        raise UserError(f"{name} lacks {', '.join(missing)}")
    for method, wanted in (REQUIRED | OPTIONAL).items():
        if hasattr(rules, method) and not _takes(getattr(rules, method), wanted):
            raise UserError(f"{name} must define {method}({', '.join(('self', *wanted))})")


def states_the_turn(name: str, rules: Any) -> bool:
    """A helper of that name with other arguments is the class's own affair, and stays allowed."""
    if not callable(method := getattr(rules, "next_player", None)):
        return False
    if not (fits := _takes(method, REQUIRED["play"])):
        message = (
            "%s: the players take turns, since next_player does not take (board, player, move)"
        )
        logging.getLogger(__name__).warning(message, name)
    return fits


def misspelt_members(rules: Any) -> list[tuple[str, str]]:
    """Each member that deeptt does not use, with the optional one that may have been meant."""
    methods, found = [*REQUIRED, *OPTIONAL, "next_player"], []
    for name in dir(rules):
        if name not in (*methods, *SETTINGS) and not name.startswith("_"):
            alike = methods if callable(getattr(rules, name, None)) else SETTINGS
            absent = [one for one in alike if not hasattr(rules, one)]
            found += [(name, near) for near in get_close_matches(name, absent, 1, 0.85)]
    return found


def _takes(method: Any, wanted: tuple[str, ...]) -> bool:
    """Other names will do, but not these in another order."""
    try:
        bound = signature(method).bind(*wanted).arguments
    except TypeError:
        return False
    return all(name == given for name, given in bound.items() if name in wanted)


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


def as_side(answer: Any, source: str, allowed: tuple[int, ...]) -> int:
    if isinstance(answer, bool) or not isinstance(answer, Real) or answer not in allowed:
        ends = ", 0 (a draw) or None" if 0 in allowed else ""
        raise UserError(f"{source} must return 1 for X, -1 for O{ends}, not {answer!r:.80}")
    return int(float(answer))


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

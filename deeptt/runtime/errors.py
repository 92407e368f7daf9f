"""Mistakes that the user can put right, and helpers that word them."""

import re
from collections.abc import Collection
from difflib import get_close_matches
from importlib.util import find_spec
from numbers import Integral
from typing import Any


class UserError(ValueError):
    """The command line prints this without a traceback and exits with status 2."""

    def __init__(self, message: str) -> None:
        # It may quote what the user typed, and must still be one line that any console can show.
        super().__init__(printable(message))


class MissingExtraError(UserError, ImportError):
    """An optional dependency is not installed."""


class ResignationError(UserError):
    """In place of an agent's move. Matches and games count it as a loss."""


def printable(text: str) -> str:
    """One line, with line ends and control characters written as escapes."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def require_extra(extra: str, *packages: str) -> None:
    if missing := [package for package in packages if not find_spec(package)]:
        command = f"pip install {' '.join(missing).replace('pyspiel', 'open_spiel')}"
        raise MissingExtraError(f"this needs the extra deeptt[{extra}]. Install it with: {command}")


def unknown(kind: str, name: object, choices: Collection[str]) -> UserError:
    """The error for a name that is not among `choices`, with the nearest one that is."""
    typed = str(name).lower().lstrip("-")  # dashes would make all flags look alike
    plain = {choice.lower().lstrip("-"): choice for choice in choices}
    nearest = get_close_matches(typed, plain, n=1, cutoff=0.65 if len(str(name)) < 5 else 0.75)
    if not nearest and len(str(name)) > 3:
        nearest = [key for key in plain if key.startswith(typed)]
    if nearest:
        hint = f"Did you mean {plain[nearest[0]]!r}?"
    elif len(choices) > 20 and (kind == "flag" or kind.endswith("setting")):
        hint = "See --help for the choices."
    else:
        more = ", ..." if len(choices) > 40 else ""
        hint = f"Choose from: {', '.join(list(choices)[:40])}{more}."
    return UserError(f"unknown {kind} {name!r}. {hint}")


def match_name(kind: str, name: object, choices: Collection[str]) -> str:
    """The choice that `name` spells, ignoring case, spaces, hyphens and underscores."""

    def bare(text: object) -> str:
        return str(text).lower().translate(str.maketrans("", "", " -_"))

    for choice in choices:
        if bare(choice) == bare(name):
            return choice
    raise unknown(kind, name, choices)


def check_type(name: str, value: object, kinds: Any, wanted: str) -> None:
    if not isinstance(value, kinds):
        raise UserError(f"{name} must be {wanted}, not {value!r:.80}")


def check_count(name: str, value: object, low: int, high: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise UserError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}")


def is_lack_of_memory(error: Exception) -> bool:
    """torch reports it as a RuntimeError, in words that depend on the device and the library."""
    words = "(out of|allocate|not enough) memory|ALLOC(ATION)?_FAILED|OUT_OF_(DEVICE_|HOST_)?MEMORY"
    return type(error).__name__ == "OutOfMemoryError" or bool(re.search(words, str(error)))

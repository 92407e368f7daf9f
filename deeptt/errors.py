"""Mistakes that the user can put right, and helpers that word them."""

from collections.abc import Collection
from difflib import get_close_matches
from numbers import Integral


class UserError(ValueError):
    """The command line prints this without a traceback and exits with status 2."""


def unknown(kind: str, name: object, choices: Collection[str]) -> UserError:
    """The error for a name that is not among `choices`, with the nearest one that is."""
    nearest = get_close_matches(str(name).lower(), choices, n=1)
    hint = f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {', '.join(choices)}."
    return UserError(f"unknown {kind} {name!r}. {hint}")


def match_name(kind: str, name: object, choices: Collection[str]) -> str:
    """The choice that `name` spells, ignoring case, spaces, hyphens and underscores."""

    def bare(text: object) -> str:
        return str(text).lower().translate(str.maketrans("", "", " -_"))

    for choice in choices:
        if bare(choice) == bare(name):
            return choice
    raise unknown(kind, name, choices)


def check_count(name: str, value: object, low: int, high: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise UserError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}")

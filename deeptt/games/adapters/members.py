"""The members that a user's class must and may have. One that deeptt would miss is refused."""

import re
from collections.abc import Collection
from difflib import get_close_matches
from inspect import signature
from typing import Any

from deeptt.games.adapters.reach import Reach
from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError

REQUIRED = {
    "start": (),
    "moves": ("board", "player"),
    "play": ("board", "player", "move"),
    "winner": ("board", "player"),
}
OPTIONAL = {"observe": ("board", "player"), "render": ("board",), "move_name": ("move",)}
# The rules may have a helper of such a name, with other arguments.
CLAIMED = {
    "next_player": REQUIRED["play"],
    "chance": REQUIRED["moves"],
    "outcome_name": ("outcome",),
}
DECISIVE = ("next_player", "chance")  # without which it is another game
SETTINGS = (
    *("num_actions", "max_moves", "symmetries"),
    *("draw_at_max_moves", "max_positions", "board_style"),
)
BATCHED_RULES = ("step", "legal", "player", "outcome", "observe", "is_chance", "chance_outcomes")
BATCHED = (*BATCHED_RULES, "initial", "render", "move_name", "outcome_name", "turned", "compiled")
BATCHED_SETTINGS = ("symmetries", "has_chance", "max_positions", "board_style")
ALIKE = 0.82  # five letters of six
WAY_OUT = "If it is your own, begin its name with an underscore"
RECIPE = "For rules in another form, see 'Any other class' in docs/other-forms.md"
HIDES = "it hides something from a player. A search sees the whole position, and would cheat"
PLAYERS = re.compile(r"(?i)(n_?|num_?|number_of_)?(players|agents)|player_?count")
SECRETS = re.compile(r"(?i)(get_?)?info(rmation)?_?(set|state).*|(hidden|imperfect)_?info.*")


def require_two_open_players(name: str, rules: Any) -> None:
    """As far as the class says so. This comes first, since no other edit would help."""
    for member in dir(rules):
        if PLAYERS.fullmatch(member):
            given = getattr(rules, member, None)
            if (count := _count_of(given)) > 2:
                raise UserError(
                    f"{name} does not fit deeptt: it has {count} players ({member}). Its learners "
                    "and searches need two, of whom one loses what the other wins. " + WAY_OUT
                )
        if SECRETS.fullmatch(member) and getattr(rules, member, None):
            raise UserError(f"{name} does not fit deeptt: it has {member}, so {HIDES}")


def _count_of(players: Any) -> int:
    """A table by player may have a place for an empty cell too."""
    if isinstance(players, list | tuple | set | dict) or (
        type(players) is str and players.isupper()
    ):
        marks = players.values() if isinstance(players, dict) else players
        return sum(str(mark).strip() not in ("", "0", "None", ".", "-", "_") for mark in marks)
    return players if isinstance(players, int) else 0


def check_plain(name: str, rules: Any) -> None:
    missing = [f"{method}()" for method in REQUIRED if not callable(getattr(rules, method, None))]
    if missing:
        raise UserError(f"{name} lacks {', '.join(missing)}. {RECIPE}")
    methods = REQUIRED | OPTIONAL | CLAIMED
    for method, wanted in methods.items():
        found = getattr(rules, method, None)
        if not hasattr(rules, method) or _takes(found, wanted):
            continue
        if method not in CLAIMED:
            raise UserError(_must_define(name, method, wanted))
        if found is not None and not _is_helper(rules, method, method, methods):
            raise UserError(f"{_must_define(name, method, wanted)}. {WAY_OUT}")
    check_spelling(name, rules, methods, SETTINGS)


def check_batched(name: str, rules: Any) -> None:
    needed = [*Game.__abstractmethods__, "num_actions", "max_moves", "observation_shape"]
    if missing := sorted(member for member in needed if getattr(rules, member, None) is None):
        raise UserError(f"{name} lacks {', '.join(missing)}")
    for method in BATCHED:
        wanted = tuple(signature(getattr(Game, method)).parameters)[1:]
        if _has_own(rules, method) and not _takes(getattr(rules, method), wanted):
            raise UserError(_must_define(name, method, wanted))
    check_spelling(name, rules, BATCHED, BATCHED_SETTINGS)
    chance = [_has_own(rules, "is_chance"), _has_own(rules, "chance_outcomes")]
    if not getattr(rules, "has_chance", False) and all(chance):
        raise UserError(f"{name} lists the outcomes of throws, so it must set has_chance = True")
    if getattr(rules, "has_chance", False) and not all(chance):
        raise UserError(f"{name} has chance, so it must define is_chance() and chance_outcomes()")


def check_spelling(
    name: str, rules: Any, methods: Collection[str], settings: Collection[str]
) -> None:
    """Refuse a member that looks like one of these, which the class lacks."""
    known = (*methods, *settings)
    absent = {_squeezed(member): member for member in known if not _has_own(rules, member)}
    for member in dir(rules):
        if member.startswith("_") or member in known:
            continue
        typed = _squeezed(member)
        near = get_close_matches(typed, absent, cutoff=ALIKE)
        near += [key for key in absent if absent[key] in DECISIVE and typed.startswith(key)]
        for meant in (absent[key] for key in near):
            is_same_kind = callable(getattr(rules, member, None)) == (meant in methods)
            if is_same_kind and not _is_helper(rules, member, meant, methods):
                raise UserError(f"{name}: {member} is not used. Did you mean {meant}? {WAY_OUT}")


def defines(rules: Any, method: str) -> bool:
    """Whether it has that method of `CLAIMED`, and no mere helper of that name."""
    return _takes(getattr(rules, method, None), CLAIMED[method])


def _is_helper(rules: Any, member: str, meant: str, methods: Collection[str]) -> bool:
    """Whether the class itself uses it. With nearly all that `meant` takes, it may be both."""
    if meant in DECISIVE and _squeezed(member) == _squeezed(meant):
        found, wanted = getattr(rules, member), CLAIMED[meant]
        if _takes(found, wanted) or _takes(found, ("",) * (len(wanted) - 1)):
            return False
    roots = [getattr(rules, method) for method in ("__init__", *methods) if _has_own(rules, method)]
    reads = Reach(rules, roots).reads
    return any((id(owner), member) in reads for owner in (rules, *type(rules).__mro__))


def _has_own(rules: Any, member: str) -> bool:
    """Not only by way of `Game`."""
    owners = [rules, *(kind for kind in type(rules).__mro__ if kind is not Game)]
    return any(member in getattr(owner, "__dict__", ()) for owner in owners)


def _takes(method: Any, wanted: tuple[str, ...]) -> bool:
    """Other names will do, but not these in another order."""
    try:
        bound = signature(method).bind(*wanted).arguments
    except TypeError:
        return False
    return all(name == given for name, given in bound.items() if name in wanted)


def _must_define(name: str, method: str, arguments: tuple[str, ...]) -> str:
    return f"{name} must define {method}({', '.join(('self', *arguments))})"


def _squeezed(name: str) -> str:
    return name.lower().replace("_", "").removeprefix("get")

"""What a checkpoint records of rules that are not deeptt's own, to notice when they change."""

import os
import re
import subprocess
import sys
import zlib
from ast import literal_eval
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np

from deeptt.games.adapters.alpha_zero_general import AzgRules
from deeptt.games.adapters.object_game import ObjectGame
from deeptt.games.chance import bounds
from deeptt.games.protocol import Game, options
from deeptt.runtime.errors import UserError
from deeptt.runtime.user_code import arguments_in


def describe_rules(game: Game) -> dict[str, Any]:
    plies = min(undrawn_plies(game), 200)  # so that max_moves may be raised
    return {"arguments": dict(game.arguments), "plies": plies, "fingerprint": _once(game, plies)}


def undrawn_plies(game: Game) -> int:
    """How many moves can be made with no draw by `max_moves`."""
    return game.max_moves - 1 if getattr(game, "draws_at_limit", False) else game.max_moves


def require_same_rules(owner: str, recorded: dict[str, Any], game: Game) -> None:
    if change := _change(recorded["arguments"], game.arguments):
        cause = f"it learned with {change}"
    elif _once(game, min(int(recorded["plies"]), 200)) != recorded["fingerprint"]:
        cause = "the rules or observations have changed since it learned"
    else:
        return
    raise UserError(f"{owner} does not fit {game.name}: {cause}. --init can reuse its weights")


def differs_in_another_process(game: Game) -> bool:
    """As it does if the order of a set of text gets into a position. Only a file can be asked."""
    is_encoded = isinstance(game, ObjectGame) and not hasattr(game.rules, "observe")
    if not (is_encoded and game.is_from_file):
        return False
    own = describe_rules(game)["fingerprint"]
    return _fingerprint_elsewhere(game.name, Path.cwd(), own) not in (own, None)


@cache
def _fingerprint_elsewhere(name: str, folder: Path, version: int) -> int | None:
    code = "import sys; from deeptt.games.names import *\n"
    code += "print(recorded_rules(make_game(sys.argv[1])))"
    seeded = os.environ | {
        "PYTHONHASHSEED": "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1"
    }
    ran = subprocess.run([sys.executable, "-c", code, name], env=seeded, capture_output=True)
    found = re.search(rb"'fingerprint': (\d+)", ran.stdout)
    return int(found[1]) if found else None


def require_same_arguments(owner: str, name: str, game: Game) -> None:
    """For a record, which has only its game's name. Arguments that are left out are defaults."""
    if not (game.made_by and (given := arguments_in(name))):
        return
    try:
        signature(game.made_by).bind_partial(*given[0], **given[1])
    except TypeError:
        raise UserError(f"{owner} plays {name}, not {game.name}") from None
    if change := _change(plain_arguments(game.made_by, *given), game.arguments):
        raise UserError(f"{owner} does not fit {game.name}: it was played with {change}")


def plain_arguments(maker: Callable, positional: tuple, keywords: dict) -> dict[str, str]:
    """The repr of those that are plain values, by name, the defaults too."""
    with suppress(TypeError, ValueError):
        bound = signature(maker).bind(*positional, **keywords)
        bound.apply_defaults()
        return {key: repr(value) for key, value in bound.arguments.items() if is_plain(value)}
    return {}


def is_plain(value: Any) -> bool:
    try:
        return repr(literal_eval(repr(value))) == repr(value)
    except (SyntaxError, ValueError):
        return False


def _change(then: Mapping[str, str], now: Mapping[str, str]) -> str:
    """In words, or empty. Values are compared, since 3 is 3.0, and a dict's order is no matter."""
    keys = [key for key in then if key in now and literal_eval(then[key]) != literal_eval(now[key])]
    both = (", ".join(f"{key}={given[key]:.200}" for key in keys) for given in (then, now))
    return ", not ".join(both) if keys else ""


def _once(game: Game, plies: int) -> int:
    """Each save asks, and slow rules take seconds."""
    known = vars(game).setdefault("_fingerprints", {})
    if plies not in known:
        known[plies] = _fingerprint(game, plies)
    return known[plies]


def _fingerprint(game: Game, plies: int) -> int:
    """A checksum of what happens in some fixed games. Rewriting the code does not change it.

    Checkpoints hold it, so how it is computed must never change either.
    """
    states, checksum = game.initial(48 if game.num_actions <= 500 else 6), 0
    is_openspiel = game.name.startswith("openspiel:")
    # Of their scores, the first checkpoints have only the side that was ahead.
    ignores_scores = is_openspiel or isinstance(getattr(game, "rules", None), AzgRules)
    for ply in range(plies + 1):
        over, results = game.outcome(states)
        counts = np.abs(results) >= (0 if is_openspiel else 0.5)
        of_x = (np.sign(results) * counts * game.player(states)).astype(np.int8)
        if (results % 1).any() and not ignores_scores:
            checksum = zlib.crc32((results * 9973).round().astype(np.int16).tobytes(), checksum)
        states = states[~over]
        planes = game.observe(states)
        if is_openspiel:  # in format version 1, its planes count as bytes
            planes = planes.round().clip(0, 255).astype(np.uint8)
        for array in (over, of_x, game.legal(states), game.player(states), planes):
            checksum = zlib.crc32(array.tobytes(), checksum)
        if not len(states) or ply == plies:
            break
        draws = np.array([zlib.crc32(f"{i} {checksum}".encode()) for i in range(len(states))])
        rows, moves, odds = options(game, states)
        if game.has_chance:
            checksum = zlib.crc32(np.append(moves, (odds * 99_991).round()).tobytes(), checksum)
        starts = bounds(rows, len(states))
        states = game.step(states, moves[starts[:-1] + (draws * 40503 >> 16) % np.diff(starts)])
    return checksum

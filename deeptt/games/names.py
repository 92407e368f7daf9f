"""From the name of a game, built in or from outside, to its rules."""

import re
import shlex
from typing import Any

from deeptt.games.adapters.identity import (
    describe_rules,
    require_same_arguments,
    require_same_rules,
)
from deeptt.games.adapters.own import own_game
from deeptt.games.adapters.plain_game import PlainGame
from deeptt.games.adapters.user_game import UserGame
from deeptt.games.builtin import FAMILIES, GAMES, NICKNAMES
from deeptt.games.notation.boards import view_of
from deeptt.games.notation.formats import Record
from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError, match_name, unknown
from deeptt.runtime.user_code import bare_name, is_code

DEFAULT_GAME = "tictactoe"
GAME_NAMES = [*GAMES, *NICKNAMES, "mnk-M-N-K", "connect-ROWS-COLUMNS-K"]
GAME_NAMES += ["openspiel:NAME", "FILE.py:Class"]


def make_game(given: Any) -> Game:
    """From a name, a class or an instance. A name from a file goes through `saved_game`."""
    if isinstance(given, Game):
        is_ours = type(given).__module__.startswith("deeptt.")
        if is_ours or is_user_game(getattr(given, "name", "")):  # it was made here
            return given
    if not isinstance(given, str) or is_user_game(given):
        return _at_full_speed(own_game(given))
    if is_openspiel(given):
        from deeptt.games.adapters.openspiel import OpenSpielGame

        return OpenSpielGame(given.partition(":")[2])
    text = given.strip().lower()
    if sizes := re.fullmatch(r"(mnk|connect)[-_](\d{1,9})[-_](\d{1,9})[-_](\d{1,9})", text):
        return FAMILIES[sizes[1]](*map(int, sizes.groups()[1:]))
    if family := re.search(r"mnk|connect(?=4?[-_]\d+[-_])", text):
        raise UserError(
            f"unknown game {given!r}. A size needs rows, columns and a line's length, as in "
            f"{family[0]}-4-4-3. Choose from: {', '.join(GAME_NAMES)}"
        )
    try:
        name = match_name("game", given, GAMES | NICKNAMES)
    except UserError:
        raise unknown("game", given, GAME_NAMES) from None
    return GAMES[name]() if name in GAMES else make_game(NICKNAMES[name])


def _at_full_speed(game: Game) -> Game:
    if isinstance(game, PlainGame) and not getattr(game.rules, "fast", True):
        game.why_in_python = ()  # it was asked for
    elif isinstance(game, UserGame):
        from deeptt.games.compiling.fast_game import speed_up  # only now, since it is slow to load

        return speed_up(game)
    return game


def saved_game(saved: str, given: Any, owner: str, rules: dict[str, Any] | None = None) -> Game:
    """The game that a stored file names. A user's game must be named by the user too."""
    if given is None and is_user_game(saved):
        raise UserError(
            f"{owner} plays a game from a Python file, which deeptt runs only if you name it. "
            f"If you trust it, add --game {shlex.quote(saved)}"
        )
    game = make_game(saved if given is None else given)
    require_same_game(owner, saved, game, rules)
    return game


def recorded_rules(game: Game) -> dict[str, Any]:
    """For a checkpoint. A built-in game's name says it all."""
    return describe_rules(game) if is_user_game(game) or is_openspiel(game) else {}


def require_same_game(
    owner: str, its_game: Game | str, wanted: Game, rules: dict[str, Any] | None = None
) -> None:
    """`rules` are what a checkpoint has recorded beside the name."""
    if not is_same_game(its_game, wanted):
        raise UserError(f"{owner} plays {_name(its_game)}, not {wanted.name}")
    if isinstance(its_game, Game):
        rules = None if its_game is wanted else recorded_rules(its_game)
    if rules:
        require_same_rules(owner, rules, wanted)
    elif isinstance(its_game, str):
        require_same_arguments(owner, its_game, wanted)


def require_recorded_game(owner: str, record: Record, game: Game) -> None:
    """Another program's file does not know the name of a user's class, so its sizes must do."""
    if record.game and not record.source:
        require_same_game(owner, plain_name(record.game), game)
    elif record.source == "Kaggle":
        theirs = make_game(record.game)
        if view_of(theirs).shape != view_of(game).shape or view_of(game).layout.kind != "drop":
            raise UserError(f"{owner} plays {theirs.name}, not {game.name}")
        if view_of(game).connectx_size:
            require_same_game(owner, theirs, game)


def plain_name(game: str) -> str:
    """However it was typed. A user's game is left as it is, since making it would run a file."""
    return game if is_user_game(game) else make_game(game).name


def is_user_game(game: Game | str) -> bool:
    return is_code(_name(game))


def is_openspiel(game: Game | str) -> bool:
    return _name(game).strip().lower().startswith("openspiel:")


def is_same_game(first: Game | str, second: Game | str) -> bool:
    """By name alone. A user's game is known by its class, so that its file may move."""
    if is_user_game(first) and is_user_game(second):
        return short_name(first) == short_name(second)
    return _name(first) == _name(second)


def short_name(game: Game | str) -> str:
    """One that can be part of a folder's name."""
    name = _name(game).partition(":")[2] if is_openspiel(game) else _name(game)
    return (bare_name(name) if is_user_game(game) else name.partition("(")[0]).strip("_").lower()


def _name(game: Game | str) -> str:
    return game if isinstance(game, str) else game.name

"""The games, by name."""

import re
import shlex
from collections.abc import Callable
from pathlib import Path

from deeptt.errors import UserError, check_type, match_name
from deeptt.games.connect4 import ConnectFour
from deeptt.games.lines import mnk
from deeptt.games.protocol import Game
from deeptt.games.ultimate import Ultimate
from deeptt.games.user_game import UserGame
from deeptt.user_code import call, find

DEFAULT_GAME = "tictactoe"
GAMES: dict[str, Callable[[], Game]] = {
    "tictactoe": lambda: mnk(3, 3, 3),
    "ultimate": lambda: Ultimate(count_boards=False),
    "ultimate-count": lambda: Ultimate(count_boards=True),
    "connect4": ConnectFour,
}
GAME_NAMES = [*GAMES, "mnk-M-N-K", "FILE.py:Class"]


def make_game(name: str) -> Game:
    """This runs a FILE.py, so a name that the user has not typed goes through `saved_game`."""
    check_type("game", name, str, "a name")
    if is_user_game(name):
        file, _, class_name = str(name).strip().rpartition(":")
        if not file.lower().endswith(".py"):
            raise UserError(f"{name!r} needs the name of a class, as in my_game.py:MyGame")
        path = Path(file)
        return UserGame(f"{path.as_posix()}:{class_name}", call(find(name, "game")))
    text = str(name).strip().lower()
    if sizes := re.fullmatch(r"mnk[-_](\d{1,9})[-_](\d{1,9})[-_](\d{1,9})", text):
        return mnk(*map(int, sizes.groups()))
    if "mnk" in text:
        raise UserError(f"{name!r} needs rows, columns and a line's length, as in mnk-4-4-3")
    return GAMES[match_name("game", name, GAMES)]()


def saved_game(saved: str, given: str | None, owner: str) -> Game:
    """The game that a stored file names. A user's game must be named by the user too."""
    if given is None and is_user_game(saved):
        raise UserError(
            f"{owner} plays a game from a Python file, which deeptt runs only if you name it. "
            f"If you trust it, add --game {shlex.quote(saved)}"
        )
    game = make_game(saved if given is None else given)
    require_same_game(owner, saved, game.name)
    return game


def require_same_game(owner: str, its_game: str, wanted: str) -> None:
    if not is_same_game(its_game, wanted):
        raise UserError(f"{owner} plays {its_game}, not {wanted}")


def is_user_game(name: str) -> bool:
    return bool(re.search(r"(?i)\.py(:[^:/\\]*)?\s*$", str(name)))


def is_same_game(one: str, other: str) -> bool:
    """A user's game is known by its class, so that its file may move."""
    return is_user_game(one) == is_user_game(other) and short_name(one) == short_name(other)


def short_name(name: str) -> str:
    """One that can be part of a folder's name."""
    return name.rpartition(":")[2].strip("_").lower()

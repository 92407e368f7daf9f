"""The built-in games."""

from collections.abc import Callable

from deeptt.games.builtin.backgammon import Backgammon
from deeptt.games.builtin.connect import Connect
from deeptt.games.builtin.lines import mnk
from deeptt.games.builtin.ultimate import Ultimate
from deeptt.games.protocol import Game

GAMES: dict[str, Callable[[], Game]] = {
    "tictactoe": lambda: mnk(3, 3, 3),
    "ultimate": lambda: Ultimate(count_boards=False),
    "ultimate-count": lambda: Ultimate(count_boards=True),
    "connect4": Connect,
    "backgammon": Backgammon,
}
NICKNAMES = {"gomoku": "mnk-15-15-5"}
FAMILIES: dict[str, Callable[[int, int, int], Game]] = {"mnk": mnk, "connect": Connect}

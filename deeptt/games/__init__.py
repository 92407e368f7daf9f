"""The built-in games."""

from collections.abc import Callable

from deeptt.gamekit.protocol import Game
from deeptt.games.connect import Connect
from deeptt.games.lines import mnk
from deeptt.games.ultimate import Ultimate

GAMES: dict[str, Callable[[], Game]] = {
    "tictactoe": lambda: mnk(3, 3, 3),
    "ultimate": lambda: Ultimate(count_boards=False),
    "ultimate-count": lambda: Ultimate(count_boards=True),
    "connect4": Connect,
}
FAMILIES: dict[str, Callable[[int, int, int], Game]] = {"mnk": mnk, "connect": Connect}

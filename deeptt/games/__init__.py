"""The games, by name."""

import re
from collections.abc import Callable

from deeptt.errors import UserError, match_name
from deeptt.games.connect4 import ConnectFour
from deeptt.games.lines import mnk
from deeptt.games.protocol import Game
from deeptt.games.ultimate import Ultimate

DEFAULT_GAME = "tictactoe"
GAMES: dict[str, Callable[[], Game]] = {
    "tictactoe": lambda: mnk(3, 3, 3),
    "ultimate": lambda: Ultimate(count_boards=False),
    "ultimate-count": lambda: Ultimate(count_boards=True),
    "connect4": ConnectFour,
}
GAME_NAMES = [*GAMES, "mnk-M-N-K"]


def make_game(name: str) -> Game:
    text = str(name).strip().lower()
    if sizes := re.fullmatch(r"mnk[-_](\d{1,9})[-_](\d{1,9})[-_](\d{1,9})", text):
        return mnk(*map(int, sizes.groups()))
    if "mnk" in text:
        raise UserError(f"{name!r} needs rows, columns and a line's length, as in mnk-4-4-3")
    return GAMES[match_name("game", name, GAME_NAMES)]()

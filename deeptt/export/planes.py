"""What each plane of an observation means, in words."""

from deeptt.games.adapters.user_game import UserGame
from deeptt.games.builtin.connect import Connect
from deeptt.games.builtin.lines import LineGame
from deeptt.games.builtin.ultimate import Ultimate
from deeptt.games.protocol import Game


def plane_names(game: Game) -> list[str]:
    marks = _both("marks of {}")
    if isinstance(game, Ultimate):
        return [
            *_both("marks of {}, in small boards that are neither won nor full"),
            "legal cells",
            *_both("all cells of the small boards that {} has won, and of the drawn ones"),
            *_both("empty cells that would win an open small board for {}"),
        ]
    if isinstance(game, LineGame):
        landing = ["the lowest empty cell of each column"] * isinstance(game, Connect)
        threat = "empty cells of the lines in which {} lacks exactly %d, and the other has no mark"
        levels = range(1, game.threat_levels + 1)
        return [*marks, *landing, *(name for level in levels for name in _both(threat % level))]
    if isinstance(game, UserGame) and not hasattr(game.rules, "observe"):
        return [*marks, "all 1 if X, who starts, is to move"]
    return [
        f"plane {plane} of the game's own observe()" for plane in range(game.observation_shape[0])
    ]


def _both(text: str) -> list[str]:
    return [text.format(side) for side in ("the player to move", "the opponent")]

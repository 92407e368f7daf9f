"""Whether a game is played on a grid, and where its moves go there. Random games tell.

Cells are numbered row by row from the top left of the picture.
"""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import islice, product
from string import ascii_lowercase
from typing import Any

import numpy as np

from deeptt.games.adapters.user_game import UserGame
from deeptt.games.board_style import style_of
from deeptt.games.builtin.connect import Connect
from deeptt.games.builtin.lines import LineGame
from deeptt.games.builtin.ultimate import Ultimate
from deeptt.games.grid import GO_LETTERS
from deeptt.games.notation.marks import grid_shape, marks_of
from deeptt.games.playouts import random_playouts
from deeptt.games.protocol import Game

Path = tuple[int | None, int]  # the cell that a piece leaves, if any, and the move's own cell
MOST_MOVES = 150  # of each random game


@dataclass(frozen=True)
class Layout:
    game: Game
    kind: str = "text"  # or grid, ultimate, or drop, where a move names a column
    is_upside_down: bool = False  # whether the game's first row is the picture's last
    columns: list[str] = field(default_factory=list)  # their labels, if the moves' names have any
    rows: list[str] = field(default_factory=list)

    def marks(self, state: np.ndarray) -> np.ndarray | None:
        marks = None if self.kind == "text" else marks_of(self.game, state)
        return marks[::-1] if marks is not None and self.is_upside_down else marks

    def path(self, before: np.ndarray, after: np.ndarray) -> Path | None:
        return _path(self.marks(before), self.marks(after), self.game.player(before[None])[0])

    def paths(self, state: np.ndarray) -> dict[int, Path]:
        """Of each legal action that has one to itself."""
        actions = np.flatnonzero(self.game.legal(state[None])[0])
        after = self.game.step(state[None].repeat(len(actions), axis=0), actions)
        old, mover = self.marks(state), self.game.player(state[None])[0]
        found = [_path(old, self.marks(one), mover) for one in after]
        counts = Counter(found)
        pairs = zip(actions.tolist(), found, strict=True)
        return {action: path for action, path in pairs if path and counts[path] == 1}


@lru_cache(16)
def layout_of(game: Game) -> Layout:
    rows, columns = grid_shape(game)
    letters, numbers = [*ascii_lowercase[:columns]], [str(n + 1) for n in range(rows)]
    if isinstance(game, Connect):
        return Layout(game, "drop", columns=[*map(game.move_name, range(columns))])
    if isinstance(game, LineGame | Ultimate):
        return Layout(
            game, "grid" if isinstance(game, LineGame) else "ultimate", False, letters, numbers
        )
    if columns > len(ascii_lowercase) or marks_of(game, game.initial(1)[0]) is None:
        return Layout(game)

    playouts = random_playouts(game, games=6)
    steps = [
        (move, before, after)
        for moves, states in playouts
        for move, before, after in islice(zip(moves, states, states[1:], strict=False), MOST_MOVES)
        if not game.is_chance(before[None])[0]
    ]
    states = [before for _, before, _ in steps]
    boards: list[Any] = [marks_of(game, one) for one in states]
    if not steps or any(one is None for one in boards):
        return Layout(game)
    direction: int | None = 1
    has_own_text = not isinstance(game, UserGame) or hasattr(game.rules, "render")
    if has_own_text and style_of(game).get("cells") != "hexagons":
        direction = _direction(np.array(boards), [*map(game.render, states)])
    if direction is None and not (style_of(game) and isinstance(game, UserGame)):
        return Layout(game)

    layout = Layout(game, "grid", is_upside_down=direction == -1)
    placed = [(move, one, path) for move, one, after in steps if (path := layout.path(one, after))]
    passes = sum(np.array_equal(*map(layout.marks, pair)) for _, *pair in steps)  # type: ignore[arg-type]
    if len(placed) <= max(0.9 * (len(steps) - passes), len(steps) / 2):
        return Layout(game)
    if (
        game.num_actions == columns
        and rows > 1
        and all(
            path == (None, _lowest_empty(layout.marks(before), move))
            for move, before, path in placed
        )
    ):
        return replace(layout, kind="drop")
    names = [(game.legal_names(before)[move].lower(), path[1]) for move, before, path in placed]
    for across, down in product((letters, [*GO_LETTERS[:columns]]), (numbers, numbers[::-1])):
        cells = [letter + number for number in down for letter in across]
        if len(across) == columns and all(
            re.search(rf"{cells[i]}(?!\d)", name) for name, i in names
        ):
            return replace(layout, columns=across, rows=down)
    return layout


def _path(old: np.ndarray | None, new: np.ndarray | None, mover: int) -> Path | None:
    if old is None or new is None:
        return None
    was, is_now = old.flatten() * mover, new.flatten() * mover
    left = np.flatnonzero((was > 0) & (is_now <= 0))
    for arrived in ((was == 0) & (is_now > 0), (was <= 0) & (is_now > 0), was != is_now):
        if arrived.sum() == 1:
            cell = int(arrived.argmax())
            return (int(left[0]) if len(left) == 1 and left[0] != cell else None), cell
    return None


def _lowest_empty(marks: Any, column: int) -> int:
    return int(max(np.flatnonzero(marks[:, column] == 0), default=0)) * marks.shape[1] + column


def _direction(boards: np.ndarray, texts: list[str]) -> int | None:
    """1 if the texts show `boards` [T, H, W] as a square grid, −1 if upside down, and else None.

    A cell stands where the text changes whenever it does.
    """
    lines = [text.lower().split("\n") for text in texts]
    height, width = max(map(len, lines)), max(len(line) for some in lines for line in some)
    padded = [[line.ljust(width) for line in some + [""] * (height - len(some))] for some in lines]
    signs = np.array([[[*line] for line in some] for some in padded])  # [T, height, width]
    places = defaultdict(list)
    for place in np.ndindex(height, width):
        places[(signs[1:, *place] != signs[:-1, *place]).tobytes()].append(place)

    shared: list[dict[int, set[int]]] = [{}, {}]  # the lines of a row, and the places of a column
    for cell in np.ndindex(boards.shape[1:]):
        if (changes := boards[1:, *cell] != boards[:-1, *cell]).any():
            for axis in (0, 1):
                own = {place[axis] for place in places[changes.tobytes()]}
                shared[axis][cell[axis]] = shared[axis].get(cell[axis], own) & own
    if not all(shared[0].values()) or not all(shared[1].values()):
        return None
    down, across = (np.diff([min(one[key]) for key in sorted(one)]) for one in shared)
    if not (across > 0).all():
        return None
    return 1 if (down > 0).all() else -1 if (down < 0).all() else None

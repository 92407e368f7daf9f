"""Connect Four and its like: a line wins, and a mark falls to the bottom of its column."""

from typing import Any

import numpy as np

from deeptt.games.builtin.lines import (
    SYMBOLS,
    LineGame,
    LineView,
    check_board,
    draw,
    draw_marks,
    draw_threats,
    mark,
)
from deeptt.games.compiled import Compiled
from deeptt.games.grid import straight_lines
from deeptt.games.notation.marks import Notes
from deeptt.games.notation.view import BoardView, Layout
from deeptt.games.protocol import Symmetry
from deeptt.games.strips import runs_of, strip_patterns, threats
from deeptt.runtime.errors import UserError
from deeptt.runtime.jit import count_bits, scratch

MAX_STACKINGS = 100_000  # tried before a board is taken on trust


class Connect(LineGame):
    def __init__(self, rows: int = 6, columns: int = 7, length: int = 4) -> None:
        check_board(rows, columns, length)
        sizes = (rows, columns, length)
        name = "connect4" if sizes == (6, 7, 4) else "connect-{}-{}-{}".format(*sizes)
        super().__init__(name, rows, columns, straight_lines(*sizes))
        # A column is open while its top cell is empty, and the top row has the first cells.
        self.num_actions, self.length = columns, length
        self.threat_levels, self.observation_shape = 2, (7, rows, columns)
        self.max_positions = (2 ** (rows + 1) - 1) ** columns
        cells = np.arange(rows * columns).reshape(rows, columns)
        images = [cells, cells[:, ::-1]][:columns]
        self.symmetries = [Symmetry(image.flatten(), image[0]) for image in images]
        self._bottom_row = self.bitboard(cells[-1]).copy()
        self._runs = runs_of(rows, columns, length) if self.words == 1 else np.zeros((3, 8), int)
        self._columns = np.stack([self.bitboard(column) for column in cells.T])

    def basic_rules(self) -> Compiled:
        columns, cells, words = self.columns, self.cells, self.words
        lines, all_lines, runs = self._lines, self._all_lines, self._runs
        bottom_row, in_column, line_count = self._bottom_row, self._columns, all_lines.shape[1]

        def play(state: np.ndarray, column: int) -> int:
            cell = column - columns  # and a row lower for each empty cell
            for w in range(words if 0 <= column < columns else 0):
                cell += columns * count_bits(in_column[column, w] & ~(state[w] | state[words + w]))
            return mark(state, cell if column < columns else -1, lines)

        def observe(state: np.ndarray, planes: np.ndarray) -> None:
            """Marks, the cells where a mark would land, threats, and cells that make one.

            Each but the second is there for both sides, the mover first. A threat is an empty
            cell, reachable or not, that would complete a line.
            """
            draw_marks(state, words, planes, cells)
            later = 0  # the taken cells of the next word
            for w in range(words - 1, -1, -1):
                taken = state[w] | state[words + w]
                above = taken >> columns & (1 << 64 - columns) - 1 | later << 64 - columns
                draw((above | bottom_row[w]) & ~taken, w, planes, cells, 2)
                later = taken
            if words > 1:
                draw_threats(state, all_lines, 2, scratch(line_count, np.int64), planes, cells, 3)
                return
            found = threats(state[0], state[1], runs)
            for plane in range(4):
                draw(found[plane], 0, planes, cells, 3 + plane)

        return super().basic_rules()._replace(play=play, observe=observe)

    def compiled(self) -> Compiled:
        runs = self._runs if self.words == 1 else None  # too slow on a larger board
        patterns, catalogue = strip_patterns(self.rows, self.columns, True, runs)
        planes = (0, 1, 3, 4)[: catalogue.shape[1]]
        return self.basic_rules()._replace(patterns=patterns, catalogue=catalogue, planes=planes)

    def render(self, state: np.ndarray) -> str:
        footer = [self.move_name(column) for column in range(self.columns)]
        width = len(footer[-1])
        rows = [*SYMBOLS[self.marks(state)], footer]
        return "\n".join(" ".join(symbol.rjust(width) for symbol in row) for row in rows)

    def move_name(self, action: int) -> str:
        return str(action + 1)

    def own_view(self) -> BoardView:
        view = ConnectView(self, Layout("drop", [*map(self.move_name, range(self.columns))]))
        view.connectx_size = (self.rows, self.columns, self.length)
        return view


class ConnectView(LineView):
    def state_of(self, marks: np.ndarray, player: int, notes: Notes) -> np.ndarray:
        if len(floating := np.argwhere((marks[:-1] != 0) & (marks[1:] == 0))):
            raise UserError(
                f"a mark floats above an empty cell in column {floating[0, 1] + 1}. "
                "The first row is the top one"
            )
        if not _can_be_stacked(marks):
            raise UserError(
                "the marks cannot be stacked like this if X starts and the two take turns"
            )
        return super().state_of(marks, player, notes)

    def plane_names(self) -> list[str]:
        names = super().plane_names()
        return [*names[:2], "the lowest empty cell of each column", *names[2:]]

    def legal_in(self, planes: Any) -> Any:
        return 1 - planes[:, :2, 0].sum(1)


def _can_be_stacked(marks: np.ndarray) -> bool:
    """A depth-first search for an order in which the two can have taken turns."""
    stacks = [[mark for mark in column[::-1] if mark] for column in marks.T.tolist()]
    waiting, seen = [(0,) * len(stacks)], set[tuple[int, ...]]()
    while waiting:
        heights = waiting.pop()
        if sum(heights) == np.count_nonzero(marks) or len(seen) > MAX_STACKINGS:
            return True
        player = -1 if sum(heights) % 2 else 1
        for column, height in enumerate(heights):
            higher = (*heights[:column], height + 1, *heights[column + 1 :])
            if stacks[column][height : height + 1] == [player] and higher not in seen:
                seen.add(higher)
                waiting.append(higher)
    return False

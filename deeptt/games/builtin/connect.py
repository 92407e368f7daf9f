"""Connect Four and its like: a line wins, and a mark falls to the bottom of its column."""

import numpy as np

from deeptt.games.builtin.lines import (
    LineGame,
    check_board,
    draw,
    draw_marks,
    draw_threats,
    mark,
)
from deeptt.games.compiled import Compiled
from deeptt.games.grid import straight_lines
from deeptt.games.protocol import Symmetry
from deeptt.games.strips import runs_of, strip_patterns, threats
from deeptt.runtime.jit import count_bits, scratch


class Connect(LineGame):
    def __init__(self, rows: int = 6, columns: int = 7, length: int = 4) -> None:
        check_board(rows, columns, length)
        sizes = (rows, columns, length)
        name = "connect4" if sizes == (6, 7, 4) else "connect-{}-{}-{}".format(*sizes)
        super().__init__(name, rows, columns, straight_lines(*sizes))
        # A column is open while its top cell is empty, and the top row has the first cells.
        self.num_actions = columns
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
        rows = [*self.symbols(state), footer]
        return "\n".join(" ".join(symbol.rjust(width) for symbol in row) for row in rows)

    def move_name(self, action: int) -> str:
        return str(action + 1)

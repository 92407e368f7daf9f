"""Connect Four and its like: a line wins, and a mark falls to the bottom of its column."""

import numpy as np

from deeptt.games.builtin.lines import (
    LineGame,
    check_board,
    draw,
    draw_marks,
    draw_threats,
    is_free,
    mark,
)
from deeptt.games.compiled import Compiled, Rules
from deeptt.games.grid import straight_lines
from deeptt.games.protocol import Symmetry
from deeptt.games.strips import strip_patterns
from deeptt.runtime.jit import scratch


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

    def one_position(self) -> Rules:
        columns, cells, words = self.columns, self.cells, self.words
        lines, counts, all_lines = self._lines, self._line_counts, self._all_lines
        bottom_row, line_count = self._bottom_row, len(self.lines)

        def play(state: np.ndarray, column: int) -> int:
            cell = cells - columns + column if 0 <= column < columns else -1
            while cell >= 0 and not is_free(state, words, cell):
                cell -= columns
            return mark(state, cell, lines, counts)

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
            draw_threats(state, all_lines, 2, scratch(line_count, np.int64), planes, cells, 3)

        return super().one_position()._replace(play=play, observe=observe)

    def compiled(self) -> Compiled:
        moves, play, *_ = self.one_position()
        threat_lines = self._all_lines[0] if self.words == 1 else None  # too slow on a larger board
        patterns, catalogue = strip_patterns(self.rows, self.columns, True, threat_lines)
        return Compiled(moves, play, patterns, catalogue, (0, 1, 3, 4)[: catalogue.shape[1]])

    def render(self, state: np.ndarray) -> str:
        footer = [self.move_name(column) for column in range(self.columns)]
        width = len(footer[-1])
        rows = [*self.symbols(state), footer]
        return "\n".join(" ".join(symbol.rjust(width) for symbol in row) for row in rows)

    def move_name(self, action: int) -> str:
        return str(action + 1)

"""Connect Four and its like: a line wins, and a mark falls to the bottom of its column."""

import numpy as np

from deeptt.games.builtin.lines import LineGame, check_board, is_taken, mark
from deeptt.games.compiled import Compiled
from deeptt.games.grid import straight_lines
from deeptt.games.protocol import Symmetry
from deeptt.games.strips import strip_patterns
from deeptt.runtime.jit import inlined_kernel, kernel


class Connect(LineGame):
    def __init__(self, rows: int = 6, columns: int = 7, length: int = 4) -> None:
        check_board(rows, columns, length)
        sizes = (rows, columns, length)
        name = "connect4" if sizes == (6, 7, 4) else "connect-{}-{}-{}".format(*sizes)
        super().__init__(name, rows, columns, straight_lines(*sizes))
        # A column is open while its top cell is empty, and the top row has the first cells.
        self.num_actions = columns
        self.threat_levels, self.observation_shape = 2, (7, rows, columns)
        self.preset = "connect4" if self.words == 1 else self.preset
        self.max_positions = (2 ** (rows + 1) - 1) ** columns
        cells = np.arange(rows * columns).reshape(rows, columns)
        images = [cells, cells[:, ::-1]][:columns]
        self.symmetries = [Symmetry(image.flatten(), image[0]) for image in images]
        self._bottom_row = self.bitboard(cells[-1]).copy()

    def step(self, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        return super().step(states, _landing_cells(states, actions, self.rows, self.columns))

    def observe(self, states: np.ndarray) -> np.ndarray:
        """Planes: marks, the cells where a mark would land, threats, and cells that make one.

        Each but the second is there for both sides, the mover first. A threat is an empty cell,
        reachable or not, that would complete a line.
        """
        threats = self.threats(states)
        return self.planes(_input_bitboards(states, threats, self._bottom_row, self.columns))

    def compiled(self) -> Compiled:
        rows, columns, words = self.rows, self.columns, self.words
        lines, counts = self._lines, self._line_counts

        def play(state: np.ndarray, column: int) -> int:
            return mark(state, _landing_cell(state, words, column, rows, columns), lines, counts)

        threat_lines = self._all_lines[0] if words == 1 else None  # too slow on a larger board
        patterns, catalogue = strip_patterns(rows, columns, True, threat_lines)
        planes = (0, 1, 3, 4)[: catalogue.shape[1]]
        return Compiled(self._move_lister(), play, patterns, catalogue, planes)

    def render(self, state: np.ndarray) -> str:
        footer = [self.move_name(column) for column in range(self.columns)]
        width = len(footer[-1])
        rows = [*self.symbols(state), footer]
        return "\n".join(" ".join(symbol.rjust(width) for symbol in row) for row in rows)

    def move_name(self, action: int) -> str:
        return str(action + 1)


@inlined_kernel
def _landing_cell(state: np.ndarray, words: int, column: int, rows: int, columns: int) -> int:
    """The lowest empty cell of a column; negative, and so illegal, if it has none."""
    cell = (rows - 1) * columns + column if 0 <= column < columns else -1
    while cell >= 0 and is_taken(state, words, cell):
        cell -= columns
    return cell


@kernel
def _landing_cells(states: np.ndarray, actions: np.ndarray, rows: int, columns: int) -> np.ndarray:
    cells = np.empty(len(states), np.int64)
    for i in range(len(states)):
        cells[i] = _landing_cell(states[i], states.shape[1] // 2, actions[i], rows, columns)
    return cells


@kernel
def _input_bitboards(
    states: np.ndarray, threats: np.ndarray, bottom_row: np.ndarray, columns: int
) -> np.ndarray:
    words = len(bottom_row)
    bitboards = np.empty((len(states), 7 * words), np.int64)
    for i in range(len(states)):
        later = 0  # the taken cells of the next word
        for w in range(words - 1, -1, -1):
            taken = states[i, w] | states[i, words + w]
            above = taken >> columns & (1 << 64 - columns) - 1 | later << 64 - columns
            bitboards[i, w], bitboards[i, words + w] = states[i, w], states[i, words + w]
            bitboards[i, 2 * words + w], later = (above | bottom_row[w]) & ~taken, taken
        for j in range(4 * words):
            bitboards[i, 3 * words + j] = threats[i, j]
    return bitboards

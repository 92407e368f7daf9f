"""Connect Four: four in a row on 6 × 7 cells, where a mark falls to the bottom of its column."""

import numpy as np

from deeptt.games.grid import straight_lines
from deeptt.games.lines import MINE, THEIRS, LineGame
from deeptt.games.protocol import Symmetry
from deeptt.jit import kernel

ROWS, COLUMNS = 6, 7
LINES = np.array([sum(1 << cell for cell in line) for line in straight_lines(ROWS, COLUMNS, 4)])
BOTTOM_ROW = 2**COLUMNS - 1 << (ROWS - 1) * COLUMNS


class ConnectFour(LineGame):
    def __init__(self) -> None:
        super().__init__("connect4", ROWS, COLUMNS, straight_lines(ROWS, COLUMNS, 4))
        # A column is open while its top cell is empty, and the top row is cells 0 to 6.
        self.num_actions = COLUMNS
        self.observation_shape = (7, ROWS, COLUMNS)
        self.max_positions = (2 ** (ROWS + 1) - 1) ** COLUMNS
        cells = np.arange(ROWS * COLUMNS).reshape(ROWS, COLUMNS)
        self.symmetries = [Symmetry(image.flatten(), image[0]) for image in (cells, cells[:, ::-1])]

    def step(self, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        return super().step(states, _landing_cells(states[:, MINE] | states[:, THEIRS], actions))

    def observe(self, states: np.ndarray) -> np.ndarray:
        """Planes: marks, the cells where a mark would land, threats, and cells that make one.

        Each but the second is there for both sides, the mover first. A threat is an empty cell,
        reachable or not, that would make four.
        """
        return self.planes(_input_bitboards(states))

    def render(self, state: np.ndarray) -> str:
        footer = " ".join(self.move_name(column) for column in range(COLUMNS))
        return "\n".join([*self._text_rows(state), footer])

    def move_name(self, action: int) -> str:
        return str(action + 1)


@kernel
def _landing_cells(taken: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The lowest empty cell of each column; negative, and so illegal, if it has none."""
    cells = np.empty(len(taken), np.int64)
    for i in range(len(taken)):
        cell = (ROWS - 1) * COLUMNS + columns[i] if 0 <= columns[i] < COLUMNS else -1
        while cell >= 0 and taken[i] >> cell & 1:
            cell -= COLUMNS
        cells[i] = cell
    return cells


@kernel
def _input_bitboards(states: np.ndarray) -> np.ndarray:
    bitboards = np.empty((len(states), 7), np.int64)
    for i in range(len(states)):
        taken = states[i, MINE] | states[i, THEIRS]
        bitboards[i, 2] = (taken >> COLUMNS | BOTTOM_ROW) & ~taken
        for side in (MINE, THEIRS):
            marks, blocks, threats, makers = states[i, side], states[i, 1 - side], 0, 0
            for line in LINES:
                missing = 0 if line & blocks else line & ~marks
                but_one = missing & (missing - 1)  # without its lowest cell
                threats |= missing if but_one == 0 else 0
                makers |= missing if (but_one != 0) & (but_one & (but_one - 1) == 0) else 0
            bitboards[i, side] = marks
            bitboards[i, 3 + side], bitboards[i, 5 + side] = threats, makers
    return bitboards

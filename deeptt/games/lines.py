"""Take turns to mark a cell; whoever first fills a winning line wins. Tic-tac-toe is one case."""

from collections.abc import Iterable
from math import comb

import numpy as np

from deeptt.errors import check_count
from deeptt.games.grid import cell_name, straight_lines, turns_and_mirrors, with_coordinates
from deeptt.games.protocol import Game, Symmetry
from deeptt.jit import kernel

# A state is int64 [3]: a bit per cell for the mover, the same for the opponent, and a status.
MINE, THEIRS, STATUS = range(3)
PLAYING, DRAWN, LOST = range(3)
RESULTS = np.array([0, 0, -1], np.float32)  # by status


class LineGame(Game):
    def __init__(self, name: str, rows: int, columns: int, lines: Iterable[Iterable[int]]) -> None:
        _check_board(rows, columns)
        winning = {frozenset(line) for line in lines}
        cells = rows * columns
        for cell in frozenset().union(*winning):
            check_count("a cell of a winning line", cell, 0, cells - 1)

        self.name, self.rows, self.columns, self.cells = name, rows, columns, cells
        self.lines = winning
        self.num_actions = self.max_moves = cells
        self.observation_shape = (2, rows, columns)
        self.max_positions = sum(comb(cells, n) * comb(n, n // 2) for n in range(cells + 1))
        self.symmetries = [
            Symmetry(cells=order, actions=order)
            for order in turns_and_mirrors(rows, columns)
            if {frozenset(order[list(line)]) for line in winning} == winning
        ]
        self._all_cells = _bitboard(range(cells))
        # [cells, L]: the lines through each cell, ended by a zero.
        through = [[_bitboard(line) for line in winning if cell in line] for cell in range(cells)]
        width = max(map(len, through)) + 1
        self._lines = np.array([masks + [0] * (width - len(masks)) for masks in through], np.int64)

    def initial(self, count: int) -> np.ndarray:
        return np.zeros((count, 3), np.int64)

    def step(self, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        return _mark(states, actions, self._lines, self._all_cells)

    def legal(self, states: np.ndarray) -> np.ndarray:
        return _empty_cells(states, self.num_actions)

    def outcome(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return states[:, STATUS] != PLAYING, RESULTS.take(states[:, STATUS])

    def observe(self, states: np.ndarray) -> np.ndarray:
        """Two planes: the mover's marks and the opponent's."""
        return self.planes(states[:, :STATUS])

    def planes(self, bitboards: np.ndarray) -> np.ndarray:
        """int64 [B, C] to uint8 [B, C, rows, columns]."""
        return _bits(bitboards, self.cells).reshape(*bitboards.shape, self.rows, self.columns)

    def render(self, state: np.ndarray) -> str:
        return with_coordinates(self._text_rows(state))

    def move_name(self, action: int) -> str:
        return cell_name(*divmod(action, self.columns))

    def _text_rows(self, state: np.ndarray) -> list[str]:
        mine, theirs = self.planes(state[None, :STATUS])[0]
        crosses, noughts = (mine, theirs) if mine.sum() == theirs.sum() else (theirs, mine)
        return [" ".join(".XO"[mark] for mark in row) for row in crosses + 2 * noughts]


def mnk(rows: int, columns: int, length: int) -> LineGame:
    """`length` in a row wins."""
    _check_board(rows, columns)
    check_count("the length of a winning line", length, 1, max(rows, columns))
    name = "tictactoe" if rows == columns == length == 3 else f"mnk-{rows}-{columns}-{length}"
    return LineGame(name, rows, columns, straight_lines(rows, columns, length))


def _check_board(rows: int, columns: int) -> None:
    check_count("the number of rows", rows, 1, 8)
    check_count("the number of columns", columns, 1, 8)


def _bitboard(cells: Iterable[int]) -> int:
    """Signed, because Numba turns a mix of signed and unsigned integers into floats."""
    return int(np.uint64(sum(1 << int(cell) for cell in cells)).view(np.int64))


@kernel
def _mark(states: np.ndarray, cells: np.ndarray, lines: np.ndarray, all_cells: int) -> np.ndarray:
    after = np.empty_like(states)
    for i in range(len(states)):
        mine, theirs, cell = states[i, MINE], states[i, THEIRS], cells[i]
        is_empty = 0 <= cell < len(lines) and not (mine | theirs) >> cell & 1
        if states[i, STATUS] != PLAYING or not is_empty:
            raise ValueError("illegal move")
        mine |= 1 << cell
        status = DRAWN if mine | theirs == all_cells else PLAYING
        for line in lines[cell]:
            if line == 0:
                break
            if mine & line == line:
                status = LOST  # for the opponent, who is now the mover
        after[i, MINE], after[i, THEIRS], after[i, STATUS] = theirs, mine, status
    return after


@kernel
def _empty_cells(states: np.ndarray, count: int) -> np.ndarray:
    """bool [B, count]: which of the first `count` cells can still be marked."""
    empty = np.empty((len(states), count), np.bool_)
    for i in range(len(states)):
        free = ~(states[i, MINE] | states[i, THEIRS]) if states[i, STATUS] == PLAYING else 0
        for cell in range(count):
            empty[i, cell] = free >> cell & 1
    return empty


@kernel
def _bits(bitboards: np.ndarray, count: int) -> np.ndarray:
    bits = np.empty((*bitboards.shape, count), np.uint8)
    for i in range(len(bitboards)):
        for plane in range(bitboards.shape[1]):
            bitboard = bitboards[i, plane]
            for cell in range(count):
                bits[i, plane, cell] = bitboard >> cell & 1
    return bits

"""Take turns to mark a cell; whoever first fills a winning line wins. Tic-tac-toe is one case."""

from collections.abc import Callable, Iterable
from math import ceil, comb

import numpy as np

from deeptt.games.compiled import TURN_PASSES, Compiled
from deeptt.games.grid import cell_name, straight_lines, turns_and_mirrors, with_coordinates
from deeptt.games.protocol import Game, Symmetry
from deeptt.games.strips import strip_patterns
from deeptt.runtime.errors import check_count
from deeptt.runtime.jit import count_bits, inlined_kernel, kernel

# A bitboard is int64 [W], with a bit per cell; up to 64 cells, W is 1. A state is int64 [2W + 1]:
# the mover's bitboard, the opponent's, and a status.
STATUS = -1
PLAYING, DRAWN, LOST = range(3)
RESULTS = np.array([0, 0, -1], np.float32)  # by status
MAX_SIDE = 19


class LineGame(Game):
    def __init__(self, name: str, rows: int, columns: int, lines: Iterable[Iterable[int]]) -> None:
        check_board(rows, columns)
        winning = {frozenset(line) for line in lines}
        cells = rows * columns
        for cell in frozenset().union(*winning):
            check_count("a cell of a winning line", cell, 0, cells - 1)

        self.name, self.rows, self.columns, self.cells = name, rows, columns, cells
        self.lines, self.words = winning, ceil(cells / 64)
        self.num_actions = self.max_moves = cells
        self.max_positions = sum(comb(cells, n) * comb(n, n // 2) for n in range(cells + 1))
        self.symmetries = [
            Symmetry(cells=order, actions=order)
            for order in turns_and_mirrors(rows, columns)
            if {frozenset(order[list(line)]) for line in winning} == winning
        ]
        # On a large board, a network would take long to learn every line by itself.
        self.threat_levels = 3 if self.words > 1 else 0
        self.observation_shape = (2 + 2 * self.threat_levels, rows, columns)
        self.preset = "large-board" if self.words > 1 else name

        listed = list(winning)
        masks = np.array([self.bitboard(line) for line in listed]).reshape(-1, self.words)
        self._all_lines = np.ascontiguousarray(masks.T, np.int64)  # [W, lines]
        through = [[i for i, line in enumerate(listed) if cell in line] for cell in range(cells)]
        self._line_counts = np.array([len(numbers) for numbers in through])
        self._lines = np.zeros((cells, self._line_counts.max(), self.words), np.int64)
        for cell, numbers in enumerate(through):
            self._lines[cell, : len(numbers)] = masks[numbers]

    def initial(self, count: int) -> np.ndarray:
        return np.zeros((count, 2 * self.words + 1), np.int64)

    def step(self, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        return _mark_all(states, actions, self._lines, self._line_counts)

    def legal(self, states: np.ndarray) -> np.ndarray:
        return _empty_cells(states, self.num_actions)

    def player(self, states: np.ndarray) -> np.ndarray:
        return _players(states)

    def outcome(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return states[:, STATUS] != PLAYING, RESULTS.take(states[:, STATUS])

    def observe(self, states: np.ndarray) -> np.ndarray:
        """The mover's marks and the opponent's, and on a large board their `threats`."""
        if not self.threat_levels:
            return self.planes(states[:, :STATUS])
        return self.planes(np.hstack([states[:, :STATUS], self.threats(states)]))

    def compiled(self) -> Compiled:
        lines, counts = self._lines, self._line_counts

        def play(state: np.ndarray, cell: int) -> int:
            return mark(state, cell, lines, counts)

        patterns, catalogue = strip_patterns(self.rows, self.columns, marks_fall=False)
        return Compiled(self._move_lister(), play, patterns, catalogue, planes=(0, 1))

    def _move_lister(self) -> Callable:
        words, num_actions = self.words, self.num_actions

        def moves(state: np.ndarray, actions: np.ndarray) -> int:
            count = 0
            for cell in range(num_actions):
                actions[count] = cell
                count += free_cells(state, words, cell >> 6) >> (cell & 63) & 1
            return count

        return moves

    def threats(self, states: np.ndarray) -> np.ndarray:
        """Bitboards of the empty cells in lines that lack one mark, two, and so on.

        Only lines that the other side has not blocked count. At each level, the mover's is first.
        """
        return _threats(states, self._all_lines, self.threat_levels)

    def planes(self, bitboards: np.ndarray) -> np.ndarray:
        """int64 [B, C * W] to uint8 [B, C, rows, columns]."""
        bits = _bits(bitboards, self.words, self.cells)
        return bits.reshape(*bits.shape[:2], self.rows, self.columns)

    def bitboard(self, cells: Iterable[int]) -> np.ndarray:
        """Signed, because Numba turns a mix of signed and unsigned integers into floats."""
        number = sum(1 << int(cell) for cell in cells)
        return np.frombuffer(number.to_bytes(8 * self.words, "little"), "<i8")

    def full_lines(self, is_marked: np.ndarray) -> list[frozenset[int]]:
        """The winning lines that one side's marks, bool [rows, columns], fill."""
        cells = set(np.flatnonzero(is_marked).tolist())
        return [line for line in self.lines if line <= cells]

    def render(self, state: np.ndarray) -> str:
        return with_coordinates([" ".join(row) for row in self.symbols(state)])

    def move_name(self, action: int) -> str:
        return cell_name(*divmod(action, self.columns))

    def symbols(self, state: np.ndarray) -> np.ndarray:
        """[rows, columns] of X, O and a dot."""
        crosses, noughts = self.planes(state[None, :STATUS])[0, :: self.player(state[None])[0]]
        return np.array(list(".XO"))[crosses + 2 * noughts]


def mnk(rows: int, columns: int, length: int) -> LineGame:
    """`length` in a row wins."""
    check_board(rows, columns, length)
    name = "tictactoe" if rows == columns == length == 3 else f"mnk-{rows}-{columns}-{length}"
    return LineGame(name, rows, columns, straight_lines(rows, columns, length))


def check_board(rows: int, columns: int, length: int = 1) -> None:
    check_count("the number of rows", rows, 1, MAX_SIDE)
    check_count("the number of columns", columns, 1, MAX_SIDE)
    check_count("the length of a winning line", length, 1, max(rows, columns))


@inlined_kernel
def is_taken(state: np.ndarray, words: int, cell: int) -> bool:
    return bool((state[cell >> 6] | state[words + (cell >> 6)]) >> (cell & 63) & 1)


@inlined_kernel
def free_cells(state: np.ndarray, words: int, w: int) -> int:
    """Word `w` of the cells that can still be marked. Its bits beyond the board mean nothing."""
    return ~(state[w] | state[words + w]) if state[2 * words] == PLAYING else 0


@inlined_kernel
def mark(state: np.ndarray, cell: int, lines: np.ndarray, line_counts: np.ndarray) -> int:
    """In place, as `Compiled.play`. `lines` [cells, L, W] are those through each cell."""
    words, marks = lines.shape[2], 1
    for w in range(words):  # the sides change places
        state[w], state[words + w] = state[words + w], state[w]
        marks += count_bits(state[w] | state[words + w])
    state[words + (cell >> 6)] |= 1 << (cell & 63)
    status = DRAWN if marks == len(lines) else PLAYING
    for line in range(line_counts[cell]):
        missing = lines[cell, line, 0] & ~state[words]
        for w in range(1, words):
            missing |= lines[cell, line, w] & ~state[words + w]
        status = status if missing else LOST  # for the opponent, who is now the mover
    state[2 * words] = status
    return TURN_PASSES if status == PLAYING else int(status == LOST)


@kernel
def _mark_all(
    states: np.ndarray, cells: np.ndarray, lines: np.ndarray, line_counts: np.ndarray
) -> np.ndarray:
    after, words = states.copy(), lines.shape[2]
    for i in range(len(after)):
        state, cell = after[i], cells[i]
        if state[STATUS] != PLAYING or not 0 <= cell < len(lines) or is_taken(state, words, cell):
            raise ValueError("illegal move")
        mark(state, cell, lines, line_counts)
    return after


@kernel
def _players(states: np.ndarray) -> np.ndarray:
    players = np.empty(len(states), np.int8)
    for i in range(len(states)):
        marks = 0
        for w in range(states.shape[1] - 1):
            marks += count_bits(states[i, w])
        players[i] = -1 if marks & 1 else 1
    return players


@kernel
def _empty_cells(states: np.ndarray, count: int) -> np.ndarray:
    """bool [B, count]: which of the first `count` cells can still be marked."""
    empty, words = np.empty((len(states), count), np.bool_), states.shape[1] // 2
    for i in range(len(states)):
        for w in range((count + 63) // 64):
            free = free_cells(states[i], words, w)
            for bit in range(min(64, count - 64 * w)):
                empty[i, np.uint64(64 * w + bit)] = free >> bit & 1
    return empty


@kernel
def _threats(states: np.ndarray, lines: np.ndarray, levels: int) -> np.ndarray:
    """Every inner loop runs over all `lines` [W, L], so that it uses vector instructions."""
    words, count = lines.shape
    threats = np.empty((len(states), 2 * levels * words), np.int64)
    lacking = np.empty_like(lines[0])  # the marks that each line still needs
    for i in range(len(states)):
        for side in range(2):
            for w in range(words):
                marks, blocks = states[i, side * words + w], states[i, (1 - side) * words + w]
                for n in range(count):
                    here = 1000 if lines[w, n] & blocks else count_bits(lines[w, n] & ~marks)
                    lacking[n] = lacking[n] + here if w else here
            for level in range(levels):
                for w in range(words):
                    cells = 0
                    for n in range(count):
                        cells |= lines[w, n] if lacking[n] == level + 1 else 0
                    marks = states[i, side * words + w]
                    threats[i, (2 * level + side) * words + w] = cells & ~marks
    return threats


@kernel
def _bits(bitboards: np.ndarray, words: int, count: int) -> np.ndarray:
    bits = np.empty((len(bitboards), bitboards.shape[1] // words, count), np.uint8)
    for i in range(len(bits)):
        for plane in range(bits.shape[1]):
            for w in range(words):
                word = bitboards[i, plane * words + w]
                for bit in range(min(64, count - 64 * w)):
                    bits[i, plane, np.uint64(64 * w + bit)] = word >> bit & 1
    return bits

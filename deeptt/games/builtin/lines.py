"""Take turns to mark a cell; whoever first fills a winning line wins. Tic-tac-toe is one case."""

from collections.abc import Iterable, Sequence
from copy import copy
from math import ceil, comb
from typing import Any

import numpy as np

from deeptt.games.batching import CompiledGame
from deeptt.games.compiled import TURN_PASSES, Compiled
from deeptt.games.grid import (
    cell_labels,
    cell_name,
    straight_lines,
    turns_and_mirrors,
    with_coordinates,
)
from deeptt.games.notation.marks import Notes
from deeptt.games.notation.view import BoardView, Layout, for_both_sides
from deeptt.games.protocol import Game, Symmetry
from deeptt.games.strips import strip_patterns
from deeptt.runtime.errors import UserError, check_count
from deeptt.runtime.jit import count_bits, inlined_kernel, scratch
from deeptt.runtime.simd import draw_bits

# A bitboard is int64 [W], with a bit per cell; up to 64 cells, W is 1. A state is int64 [2W + 1]:
# the mover's bitboard, the opponent's, and a status.
PLAYING, DRAWN, LOST = range(3)
MAX_SIDE = 19
SYMBOLS = np.array([".", "X", "O"])  # by mark


class LineGame(CompiledGame):
    windows = "lines"

    def __init__(self, name: str, rows: int, columns: int, lines: Iterable[Iterable[int]]) -> None:
        check_board(rows, columns)
        winning = {frozenset(line) for line in lines}
        cells = rows * columns
        for cell in frozenset().union(*winning):
            check_count("a cell of a winning line", cell, 0, cells - 1)

        self.name, self.rows, self.columns, self.cells = name, rows, columns, cells
        self.lines, self.words = winning, ceil(cells / 64)
        self.start = np.zeros(2 * self.words + 1, np.int64)
        self.num_actions = self.max_moves = cells
        self.max_positions = sum(comb(cells, n) * comb(n, n // 2) for n in range(cells + 1))
        self.symmetries = [
            Symmetry(cells=order, actions=order)
            for order in turns_and_mirrors(rows, columns)
            if {frozenset(order[list(line)]) for line in winning} == winning
        ]
        self.threat_levels, self.observation_shape = 0, (2, rows, columns)
        self.preset = name if name in ("tictactoe", "connect4") else None

        listed = list(winning)
        masks = np.array([self.bitboard(line) for line in listed]).reshape(-1, self.words)
        # Both tables are filled up with lines that no side can complete, to suit vector loops.
        padded = np.concatenate([masks, np.full((-len(masks) % 8, self.words), -1)])
        self._all_lines = np.ascontiguousarray(padded.T, np.int64)  # [W, lines]
        through = [[i for i, line in enumerate(listed) if cell in line] for cell in range(cells)]
        self._lines = np.full((cells, max(map(len, through)), self.words), -1)
        for cell, numbers in enumerate(through):
            self._lines[cell, : len(numbers)] = masks[numbers]

    def basic_rules(self) -> Compiled:
        words, cells, num_actions = self.words, self.cells, self.num_actions
        lines, all_lines = self._lines, self._all_lines
        levels, line_count = self.threat_levels, all_lines.shape[1]

        def moves(state: np.ndarray, actions: np.ndarray) -> int:
            count = 0
            for cell in range(num_actions):
                actions[count] = cell  # and kept only if it is counted, which needs no branch
                count += is_free(state, words, cell)
            return count

        def play(state: np.ndarray, cell: int) -> int:
            return mark(state, cell, lines)

        def observe(state: np.ndarray, planes: np.ndarray) -> None:
            """The mover's marks and the opponent's, and for `with_planes` their threats."""
            draw_marks(state, words, planes, cells)
            draw_threats(state, all_lines, levels, scratch(line_count, np.int64), planes, cells, 2)

        def standing(state: np.ndarray, out: np.ndarray) -> None:
            """out[0] is who is to move, and out[1] the code for them."""
            status = state[2 * words]
            out[0] = -1 if count_marks(state, words) & 1 else 1
            out[1] = TURN_PASSES if status == PLAYING else -1 if status == LOST else 0

        return Compiled(moves, play, observe=observe, standing=standing)

    def compiled(self) -> Compiled:
        patterns, catalogue = strip_patterns(self.rows, self.columns, marks_fall=False)
        return self.basic_rules()._replace(patterns=patterns, catalogue=catalogue, planes=(0, 1))

    def with_planes(self, shape: tuple[int, ...]) -> Game:
        """Up to format version 2, a board of over 64 cells showed threats too."""
        if self.threat_levels or self.words == 1 or shape != (8, self.rows, self.columns):
            return self
        game = copy(self)
        game.threat_levels, game.observation_shape, game._probe = 3, (8, *shape[1:]), None
        return game

    def bitboard(self, cells: Iterable[int]) -> np.ndarray:
        """Signed, because Numba turns a mix of signed and unsigned integers into floats."""
        number = sum(1 << int(cell) for cell in cells)
        return np.frombuffer(number.to_bytes(8 * self.words, "little"), "<i8")

    def own_view(self) -> BoardView:
        return LineView(self, Layout("grid", *cell_labels(self.rows, self.columns)))

    def marks(self, state: np.ndarray) -> np.ndarray:
        """int8 [rows, columns]: 1 for X, −1 for O and 0 for an empty cell."""
        mine, theirs = self.observe(state[None])[0, :2].astype(np.int8)
        return (mine - theirs) * self.player(state[None])[0]

    def render(self, state: np.ndarray) -> str:
        return with_coordinates([" ".join(row) for row in SYMBOLS[self.marks(state)]])

    def move_name(self, action: int) -> str:
        return cell_name(*divmod(action, self.columns))


class LineView(BoardView):
    game: LineGame
    takes_boards, names_are_vertices = True, False

    @property
    def family(self) -> str:  # type: ignore[override]
        return (
            "Gomoku"
            if self.game.name.startswith("mnk") and self.game.name[-2:] == "-5"
            else "other"
        )

    def state_of(self, marks: np.ndarray, player: int, notes: Notes) -> np.ndarray:
        if self._winning_cells(marks == player):
            mover, other = "XO" if player > 0 else "OX"
            raise UserError(f"{mover} has a line, so the game was over before {other}'s last move")
        status = (
            LOST if self._winning_cells(marks == -player) else DRAWN if marks.all() else PLAYING
        )
        sides = [self.game.bitboard(np.flatnonzero(marks == side)) for side in (player, -player)]
        return np.concatenate([*sides, [status]])

    def drawing(self, states: np.ndarray, moves: Sequence[int]) -> dict[str, Any]:
        marks = self.game.marks(states[-1])
        line = self._winning_cells(marks > 0) or self._winning_cells(marks < 0)
        return super().drawing(states, moves) | {"line": line}

    def plane_names(self) -> list[str]:
        names = for_both_sides("marks of {}")
        for level in range(1, self.game.threat_levels + 1):
            lacks = f"lacks exactly {level}, and the other has no mark"
            names += for_both_sides("empty cells of the lines in which {} " + lacks)
        return names

    def legal_in(self, planes: Any) -> Any:
        return 1 - planes[:, :2].sum(1).flatten(1)

    def _winning_cells(self, is_marked: np.ndarray) -> list[int]:
        """Those of the lines that one side's marks, bool [rows, columns], fill."""
        cells = set(np.flatnonzero(is_marked).tolist())
        return sorted({cell for line in self.game.lines if line <= cells for cell in line})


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
def is_free(state: np.ndarray, words: int, cell: int) -> bool:
    """Whether it is empty, and the game goes on."""
    w = cell >> 6 if words > 1 else 0
    free = ~(state[w] | state[words + w]) if state[2 * words] == PLAYING else 0
    return bool(free >> (cell & 63) & 1)


@inlined_kernel
def count_marks(state: np.ndarray, words: int) -> int:
    marks = 0
    for w in range(words):
        marks += count_bits(state[w] | state[words + w])
    return marks


@inlined_kernel
def mark(state: np.ndarray, cell: int, lines: np.ndarray) -> int:
    """In place, as `Compiled.play`. `lines` [cells, L, W] are those through each cell."""
    words = lines.shape[2]
    if not (0 <= cell < len(lines) and is_free(state, words, cell)):
        raise ValueError("illegal move")
    status = DRAWN if count_marks(state, words) + 1 == len(lines) else PLAYING
    for w in range(words):  # the sides change places
        state[w], state[words + w] = state[words + w], state[w]
    state[words + (cell >> 6)] |= 1 << (cell & 63)
    is_filled = False
    for line in range(lines.shape[1]):
        missing = 0
        for w in range(words):
            missing |= lines[np.uint32(cell), line, w] & ~state[words + w]
        is_filled |= not missing
    status = LOST if is_filled else status  # for the opponent, who is now the mover
    state[2 * words] = status
    return TURN_PASSES if status == PLAYING else int(status == LOST)  # the mover's 1, or a draw


@inlined_kernel
def draw(bits: int, w: int, planes: np.ndarray, cells: int, plane: int) -> None:
    """Word `w` of a bitboard, onto one of the flat `planes`."""
    draw_bits(bits, min(64, cells - 64 * w), planes, plane * cells + 64 * w)


@inlined_kernel
def draw_marks(state: np.ndarray, words: int, planes: np.ndarray, cells: int) -> None:
    for side in range(2):
        for w in range(words):
            draw(state[side * words + w], w, planes, cells, side)


@inlined_kernel
def draw_threats(
    state: np.ndarray,
    lines: np.ndarray,
    levels: int,
    lacking: np.ndarray,
    planes: np.ndarray,
    cells: int,
    first_plane: int,
) -> None:
    """The empty cells in lines that lack one mark, two, and so on; at each level the mover's first.

    Only lines that the other side has not blocked count. Every inner loop runs over all `lines`
    [W, L], so that it uses vector instructions. `lacking` [L] is scratch.
    """
    words, count = lines.shape
    for side in range(2 if levels else 0):
        for w in range(words):
            marks, blocks = state[side * words + w], state[(1 - side) * words + w]
            for n in range(count):
                # A blocked line lacks more marks than any level asks for.
                here = 1000 if lines[w, n] & blocks else count_bits(lines[w, n] & ~marks)
                lacking[n] = lacking[n] + here if w else here
        for level in range(levels):
            for w in range(words):
                found = 0
                for n in range(count):
                    found |= lines[w, n] if lacking[n] == level + 1 else 0
                found &= ~state[side * words + w]
                draw(found, w, planes, cells, first_plane + 2 * level + side)

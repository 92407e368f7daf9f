"""Ultimate tic-tac-toe: win three small boards in a line.

The cell you mark names the board in which your opponent must answer. If that board is closed
(won or full), any open board will do. An action is 9 * board + cell.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from deeptt.games.batching import CompiledGame
from deeptt.games.compiled import TURN_PASSES, Compiled
from deeptt.games.grid import cell_labels, cell_name, straight_lines, turns_and_mirrors
from deeptt.games.notation.marks import Notes
from deeptt.games.notation.moves import parse_move
from deeptt.games.notation.view import BoardView, Layout, for_both_sides
from deeptt.games.protocol import Symmetry
from deeptt.runtime.errors import UserError
from deeptt.runtime.jit import inlined_kernel, kernel, lowest_bit, scratch
from deeptt.runtime.simd import draw_bits

# A state is int16 [23]. Each entry but the last is a set of nine cells or boards, a bit each.
MARKS = 0  # + 9 * player + board
WON = 18  # + player
CLOSED = 20
ALLOWED = 21  # the boards in which the mover may play; none once the game is over
MOVER = 22  # 0 for X, 1 for O
ALL_NINE = 0b111_111_111
BITS = 1 << np.arange(9)

_LINES = [sum(1 << cell for cell in line) for line in straight_lines(3, 3, 3)]
HAS_LINE = np.array([any(nine & line == line for line in _LINES) for nine in range(512)])
# The action at each place of the 9 × 9 grid, row by row. The mapping is its own inverse.
GRID = np.arange(81).reshape(3, 3, 3, 3).swapaxes(1, 2).flatten()
PLACES = GRID.tolist()  # the same as a list, which torch can trace
# The cells that would give a set of marks a line.
COMPLETING = np.array(
    [sum(int(HAS_LINE[nine | 1 << i]) << i for i in range(9)) for nine in range(512)]
)
COUNT = np.array([nine.bit_count() for nine in range(512)])
# The cells of the first board as bits of the 9 × 9 grid.
IN_BAND = (np.arange(512)[:, None] >> np.arange(9) & 1) @ (1 << GRID[:9])

# A small board's pattern: 0 to 2 if it is drawn, the mover's or the opponent's. The open ones
# follow in pairs, first with play in them not allowed, then allowed.
_CELLS = np.arange(3**9)[:, None] // 3 ** np.arange(9) % 3  # [code, cell]: empty, mine, theirs
_MINE, _THEIRS = ((side == _CELLS) @ BITS for side in (1, 2))
_IS_OPEN = ~HAS_LINE[_MINE] & ~HAS_LINE[_THEIRS] & (_MINE | _THEIRS != ALL_NINE)
_IF_CLOSED = HAS_LINE[_MINE] + 2 * HAS_LINE[_THEIRS]
PATTERN = np.where(_IS_OPEN, 2 * _IS_OPEN.cumsum() + 1, _IF_CLOSED).astype(np.uint16)  # by code
# A set of cells, read as digits 0 and 1 in base 3.
TERNARY = ((np.arange(512)[:, None] >> np.arange(9) & 1) @ 3 ** np.arange(9)).astype(np.uint16)


class Ultimate(CompiledGame):
    num_actions = max_moves = 81
    observation_shape = (7, 9, 9)
    max_positions = 10 * 3**81
    preset = "ultimate"

    def __init__(self, count_boards: bool) -> None:
        """With `count_boards`, a game with no line goes to whoever won more boards."""
        self.name = "ultimate-count" if count_boards else "ultimate"
        self.count_boards = count_boards
        self.symmetries = [Symmetry(order, GRID[order[GRID]]) for order in turns_and_mirrors(9, 9)]
        self.start = np.zeros(MOVER + 1, np.int16)
        self.start[ALLOWED] = ALL_NINE

    def basic_rules(self) -> Compiled:
        count_boards = self.count_boards

        def play(state: np.ndarray, action: int) -> int:
            make_move(state, action)
            return TURN_PASSES if state[ALLOWED] else -final_result(state, count_boards)

        def standing(state: np.ndarray, out: np.ndarray) -> None:
            out[0] = 1 - 2 * state[MOVER]
            out[1] = TURN_PASSES if state[ALLOWED] else final_result(state, count_boards)

        return Compiled(_list_moves, play, observe=_observe, standing=standing)

    def compiled(self) -> Compiled:
        shown = np.zeros((3 + 2 * _IS_OPEN.sum(), MOVER + 1), np.int16)  # each in the first board
        shown[:3, CLOSED] = shown[1, WON] = shown[2, WON + 1] = shown[4::2, ALLOWED] = 1
        shown[3:, MARKS] = _MINE[_IS_OPEN].repeat(2)
        shown[3:, MARKS + 9] = _THEIRS[_IS_OPEN].repeat(2)
        catalogue = self.observe(shown)[:, :, :3, :3].copy()
        planes = tuple(range(7))
        return self.basic_rules()._replace(patterns=_patterns, catalogue=catalogue, planes=planes)

    def marks(self, state: np.ndarray) -> np.ndarray:
        """int8 [9, 9]: 1 for X, −1 for O and 0 for an empty cell."""
        crosses, noughts = state[MARKS:WON].reshape(2, 9, 1) >> np.arange(9) & 1  # [board, cell]
        return (crosses - noughts).flatten()[GRID].reshape(9, 9).astype(np.int8)

    def render(self, state: np.ndarray) -> str:
        """Legal cells are dots and other empty ones dashes. The small grid shows closed boards."""
        symbols = np.array(list("-XO"))[self.marks(state).flatten()]
        grid = np.where(self.legal(state[None])[0, GRID], ".", symbols).reshape(9, 3, 3)
        crosses, noughts, closed = state[WON:ALLOWED, None] >> np.arange(9) & 1
        boards = np.array(list(".=XO"))[closed + crosses + 2 * noughts].reshape(3, 3)

        rule = "  +-------+-------+-------+"
        text = ["    a b c   d e f   g h i", rule + "   boards"]
        for row in range(9):
            line = f"{row + 1} | " + " | ".join(" ".join(three) for three in grid[row]) + " |"
            text.append(line + "   " + " ".join(boards[row]) if row < 3 else line)
            if row % 3 == 2:
                text.append(rule)
        if state[ALLOWED]:
            text.append(f"  next board: {self.next_board_name(state[ALLOWED])}")
        return "\n".join(text)

    def board_name(self, board: int) -> str:
        """By its corners, as in d4-f6."""
        return f"{self.move_name(9 * board)}-{self.move_name(9 * board + 8)}"

    def next_board_name(self, allowed: int) -> str:
        return "any" if COUNT[allowed] > 1 else self.board_name(int(allowed).bit_length() - 1)

    def move_name(self, action: int) -> str:
        return cell_name(*divmod(int(GRID[action]), 9))

    def own_view(self) -> BoardView:
        return UltimateView(self, Layout("ultimate", *cell_labels(9, 9)))


@inlined_kernel
def legal_cells(state: np.ndarray, board: int) -> int:
    if state[ALLOWED] >> board & 1:
        return ALL_NINE & ~(state[MARKS + board] | state[MARKS + 9 + board])
    return 0


@inlined_kernel
def make_move(state: np.ndarray, action: int) -> None:
    """Change one state in place."""
    mover, board, cell = state[MOVER], action // 9, action % 9
    if not (0 <= board < 9 and legal_cells(state, board) >> cell & 1):
        raise ValueError("illegal move")

    state[MARKS + 9 * mover + board] |= 1 << cell
    if HAS_LINE[state[MARKS + 9 * mover + board]]:
        state[WON + mover] |= 1 << board
        state[CLOSED] |= 1 << board
    elif legal_cells(state, board) == 0:
        state[CLOSED] |= 1 << board

    open_boards = 0 if HAS_LINE[state[WON + mover]] else ALL_NINE & ~state[CLOSED]
    state[ALLOWED] = 1 << cell if open_boards >> cell & 1 else open_boards
    state[MOVER] = 1 - mover


@inlined_kernel
def final_result(state: np.ndarray, count_boards: bool) -> int:
    """For the player to move in a finished game."""
    mine, theirs = state[WON + state[MOVER]], state[WON + 1 - state[MOVER]]
    if HAS_LINE[theirs]:
        return -1
    return np.sign(COUNT[mine] - COUNT[theirs]) if count_boards else 0


@inlined_kernel
def _list_moves(state: np.ndarray, actions: np.ndarray) -> int:
    count = 0
    for board in range(9):
        cells = legal_cells(state, board)
        while cells:
            actions[count] = 9 * board + lowest_bit(cells)
            count, cells = count + 1, cells & cells - 1
    return count


def _patterns(state: np.ndarray, numbers: np.ndarray) -> None:
    me, allowed = state[MOVER], state[ALLOWED]
    for board in range(9):
        mine, theirs = state[MARKS + 9 * me + board], state[MARKS + 9 * (1 - me) + board]
        code = TERNARY[np.uint16(mine)] + np.uint16(2) * TERNARY[np.uint16(theirs)]
        numbers[board] = PATTERN[code] + (allowed >> board & 1)


@kernel
def legal_actions(state: np.ndarray) -> np.ndarray:
    """bool [81], for kernels that hold one state."""
    legal, actions = np.zeros(81, np.bool_), np.empty(81, np.int64)
    for action in actions[: _list_moves(state, actions)]:
        legal[action] = True
    return legal


def _observe(state: np.ndarray, planes: np.ndarray) -> None:
    """Each side's marks, legal cells, each side's boards, and each side's winning cells.

    The mover's come first. A winning cell is an empty one that would win its small board.
    Marks in closed boards no longer matter and are left out. A drawn board is set for both.
    """
    me, other = state[MOVER], 1 - state[MOVER]
    for band in range(3):  # of three boards side by side, which are 27 cells in a row of a plane
        bits = scratch(7, np.int64)
        for plane in range(7):
            bits[plane] = 0
        for column in range(3):
            board = 3 * band + column
            is_open = ALL_NINE * (~state[CLOSED] >> board & 1)
            mine = state[MARKS + 9 * me + board] & is_open
            theirs = state[MARKS + 9 * other + board] & is_open
            empty = is_open & ~(mine | theirs)
            shown = (
                mine,
                theirs,
                empty * (state[ALLOWED] >> board & 1),
                ALL_NINE * ((state[CLOSED] & ~state[WON + other]) >> board & 1),
                ALL_NINE * ((state[CLOSED] & ~state[WON + me]) >> board & 1),
                COMPLETING[np.uint16(mine)] & empty,
                COMPLETING[np.uint16(theirs)] & empty,
            )
            for plane in range(7):
                bits[plane] |= IN_BAND[np.uint16(shown[plane])] << 3 * column
        for plane in range(7):
            draw_bits(bits[plane], 27, planes, 81 * plane + 27 * band)


class UltimateView(BoardView):
    """The hard part of reading a board is the small board that must be played next."""

    game: Ultimate
    takes_boards, has_next_board, names_are_vertices = True, True, False
    family = "other"

    def state_of(self, marks: np.ndarray, player: int, notes: Notes) -> np.ndarray:
        cells = marks.flatten()[GRID].reshape(9, 9)  # [board, cell]
        sets = np.stack([cells == 1, cells == -1]) @ BITS  # [side, board]
        won = HAS_LINE[sets]
        for board in np.flatnonzero(won.any(axis=0)):
            if won[:, board].all() or HAS_LINE[sets[:, board, None] & ~BITS].all(axis=1).any():
                name = self.game.board_name(int(board))
                raise UserError(f"the board {name} was played in after it was won")
        is_open = ~won.any(axis=0) & (cells == 0).any(axis=1)

        state = self.game.initial(1)[0]
        state[MARKS:WON], state[WON:CLOSED] = sets.flatten(), won @ BITS
        state[CLOSED], state[MOVER] = ALL_NINE - is_open @ BITS, player < 0
        if HAS_LINE[state[WON:CLOSED]].any() or not is_open.any():
            state[ALLOWED] = 0
            return state

        options = _last_moves(cells, sets[1 - state[MOVER]], is_open, player)
        if marks.any() and not options:
            raise UserError(
                "no game leads to these marks: each move must be in the small board that the cell "
                "of the move before it names"
            )
        free = int(is_open @ BITS)
        state[ALLOWED] = _next_boards(self.game, options or {None: free}, free, notes)
        return state

    def drawing(self, states: np.ndarray, moves: Sequence[int]) -> dict[str, Any]:
        sets = {"X": WON, "O": WON + 1, "drawn": CLOSED, "playable": ALLOWED}
        is_in = [states[-1, entry] & BITS > 0 for entry in sets.values()]
        boards = np.select(is_in, list(sets), default="waiting").tolist()
        return super().drawing(states, moves) | {"boards": boards}

    def plane_names(self) -> list[str]:
        return [
            *for_both_sides("marks of {}, in small boards that are neither won nor full"),
            "legal cells",
            *for_both_sides("all cells of the small boards that {} has won, and of the drawn ones"),
            *for_both_sides("empty cells that would win an open small board for {}"),
        ]

    def legal_in(self, planes: Any) -> Any:
        return planes[:, 2].flatten(1)[:, PLACES]


def _last_moves(
    cells: np.ndarray, their_sets: np.ndarray, is_open: np.ndarray, player: int
) -> dict[int | None, int]:
    """Each action that may have been the last, and the boards that it would allow."""
    # Whoever was sent to a board that is still open has played there, or must now.
    mine, theirs = cells == player, cells == -player
    owed = (theirs.sum(axis=0) - mine.sum(axis=1)) * is_open
    if ((mine.sum(axis=0) - theirs.sum(axis=1)) * is_open > 0).any():
        return {}
    return {
        9 * board + cell: 1 << cell if is_open[cell] else int(is_open @ BITS)
        for board, cell in np.argwhere(theirs).tolist()
        if (owed <= (np.arange(9) == cell)).all()
        and not HAS_LINE[their_sets[board] & ~(1 << cell)]
        and not HAS_LINE[mine[board] @ BITS]
    }


def _next_boards(game: Ultimate, options: dict[int | None, int], free: int, notes: Notes) -> int:
    if "last" in notes:
        if (last := parse_move(game, notes["last"])) not in options:
            raise UserError(f"{notes['last']} cannot have been the last move")
        options = {last: options[last]}
    possible = {boards: game.next_board_name(boards) for boards in sorted(options.values())}
    choices = " or ".join(f"'next {name}'" for name in possible.values())
    if "next" in notes:
        wanted = free if notes["next"] == "any" else 1 << parse_move(game, notes["next"]) // 9
        if wanted not in possible:
            raise UserError(f"'next {notes['next']}' does not fit the marks, but {choices} does")
        return wanted
    if len(possible) > 1:
        example = game.move_name(next(iter(options)) or 0)
        raise UserError(
            f"the marks do not show which small board must be played next. After the rows, add "
            f"{choices}, or the last move, as in 'last {example}'. "
            "With an array, give the pair (rows, note)"
        )
    return next(iter(possible))

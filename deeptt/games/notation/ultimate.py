"""From Ultimate's marks to a state. The hard part is the small board that must be played next."""

import numpy as np

from deeptt.games.builtin.ultimate import (
    ALL_NINE,
    ALLOWED,
    CLOSED,
    GRID,
    HAS_LINE,
    MARKS,
    MOVER,
    WON,
    Ultimate,
)
from deeptt.games.notation.board_text import Notes
from deeptt.games.notation.moves import parse_move
from deeptt.runtime.errors import UserError

BITS = 1 << np.arange(9)


def ultimate_state(game: Ultimate, marks: np.ndarray, player: int, notes: Notes) -> np.ndarray:
    cells = marks.flatten()[GRID].reshape(9, 9)  # [board, cell]
    sets = np.stack([cells == 1, cells == -1]) @ BITS  # [side, board]
    won = HAS_LINE[sets]
    for board in np.flatnonzero(won.any(axis=0)):
        if won[:, board].all() or HAS_LINE[sets[:, board, None] & ~BITS].all(axis=1).any():
            name = game.board_name(int(board))
            raise UserError(f"the board {name} was played in after it was won")
    is_open = ~won.any(axis=0) & (cells == 0).any(axis=1)

    state = game.initial(1)[0]
    state[MARKS:WON], state[WON:CLOSED] = sets.flatten(), won @ BITS
    state[CLOSED], state[MOVER] = ALL_NINE - is_open @ BITS, player < 0
    if HAS_LINE[state[WON:CLOSED]].any() or not is_open.any():
        state[ALLOWED] = 0
        return state

    options = _last_moves(cells, sets[int(player > 0)], is_open, player) or {None: ALL_NINE}
    if marks.any() and None in options:
        raise UserError(
            "no game leads to these marks: each move must be in the small board that the cell "
            "of the move before it names"
        )
    state[ALLOWED] = _next_boards(game, options, int(is_open @ BITS), notes)
    return state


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

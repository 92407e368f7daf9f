"""Othello at full speed: rules for a whole batch of positions, compiled by Numba.

deeptt check-game examples/othello.py:Othello
deeptt train --game examples/othello.py:Othello

A state is four 64-bit numbers: the mover's discs, the opponent's and the mover's legal cells, each
with a bit per cell, and 1 if O is to move. X has the black discs.
"""

import numpy as np
from numba import njit

import deeptt

MINE, THEIRS, LEGAL, IS_O = range(4)
PASS = 64  # action 8 * row + column places a disc
ONE, NONE = np.uint64(1), np.uint64(0)
INNER_COLUMNS = np.uint64(0x7E7E7E7E7E7E7E7E)  # a run through these cannot wrap around an edge
kernel = njit(nogil=True)  # without the GIL, search threads run side by side


class Othello(deeptt.Game):
    num_actions, max_moves = 65, 120
    observation_shape = (4, 8, 8)
    symmetries = ("mirror", "quarter-turn")
    board_style = {"marks": "discs"}

    def initial(self, count: int) -> np.ndarray:
        black, white = np.uint64(1 << 28 | 1 << 35), np.uint64(1 << 27 | 1 << 36)
        return np.array([[black, white, placements(black, white), 0]], np.uint64).repeat(count, 0)

    def step(self, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        return play(states, actions)

    def legal(self, states: np.ndarray) -> np.ndarray:
        must_pass = (states[:, LEGAL] == 0) & ~is_over(states)
        return np.column_stack([bits(states[:, LEGAL]).view(bool), must_pass])

    def player(self, states: np.ndarray) -> np.ndarray:
        return 1 - 2 * states[:, IS_O].astype(np.int8)

    def outcome(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mine, theirs = np.bitwise_count(states[:, :LEGAL]).astype(np.float32).T
        over = is_over(states)
        return over, np.sign(mine - theirs) * over

    def observe(self, states: np.ndarray) -> np.ndarray:
        """Each side's discs, and the cells in which each side could place one."""
        replies = all_replies(states)
        return bits(np.column_stack([states[:, :IS_O], replies])).reshape(-1, 4, 8, 8)

    def compiled(self) -> deeptt.Compiled:
        catalogue = np.stack([DIGITS == 1, DIGITS == 2], 1)[:, :, None].astype(np.uint8)
        return deeptt.Compiled(list_moves, play_one, number_rows, catalogue, planes=(0, 1))

    def turned(self, states: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """check-game needs this, because the start is not its own mirror image."""
        images = np.packbits(bits(states[:, :IS_O])[..., cells].copy(), -1, bitorder="little")
        return np.column_stack([images.view(np.uint64)[..., 0], states[:, IS_O]])

    def render(self, state: np.ndarray) -> str:
        black, white = bits(state[:LEGAL])[:: self.player(state[None])[0]]
        rows = np.array(list(".XO"))[black + 2 * white].reshape(8, 8)
        lines = (f"{number} {' '.join(row)}" for number, row in enumerate(rows, start=1))
        return "\n".join(["  a b c d e f g h", *lines])

    def move_name(self, action: int) -> str:
        return "pass" if action == PASS else f"{'abcdefgh'[action % 8]}{action // 8 + 1}"


def bits(bitboards: np.ndarray) -> np.ndarray:
    """uint64 [...] to uint8 [..., 64]."""
    as_bytes = np.ascontiguousarray(bitboards)[..., None].view(np.uint8)
    return np.unpackbits(as_bytes, -1, bitorder="little")


@kernel
def shifted(cells: np.uint64, direction: int) -> np.uint64:
    return cells << np.uint64(direction) if direction > 0 else cells >> np.uint64(-direction)


@kernel
def run_from(cells: np.uint64, theirs: np.uint64, direction: int) -> np.uint64:
    """The unbroken runs of the opponent's discs that begin next to `cells`."""
    allowed, run = theirs if abs(direction) == 8 else theirs & INNER_COLUMNS, NONE
    for _ in range(6):
        run = shifted(cells | run, direction) & allowed
    return run


@kernel
def placements(mine: np.uint64, theirs: np.uint64) -> np.uint64:
    ends = NONE
    for direction in (-9, -8, -7, -1, 1, 7, 8, 9):
        ends |= shifted(run_from(mine, theirs, direction), direction)
    return ends & ~(mine | theirs)


@kernel
def all_replies(states: np.ndarray) -> np.ndarray:
    return np.array([placements(state[THEIRS], state[MINE]) for state in states], np.uint64)


@kernel
def is_over(states: np.ndarray) -> np.ndarray:
    over = np.empty(len(states), np.bool_)
    for i, state in enumerate(states):
        over[i] = not state[LEGAL] and not placements(state[THEIRS], state[MINE])
    return over


@kernel
def play(states: np.ndarray, actions: np.ndarray) -> np.ndarray:
    after = states.copy()
    for i, action in enumerate(actions):
        place(after[i], action)
    return after


@kernel
def place(state: np.ndarray, action: int) -> None:
    mine, theirs, legal = state[MINE], state[THEIRS], state[LEGAL]
    disc, flipped = ONE << np.uint64(action) if 0 <= action < PASS else NONE, NONE
    if not (disc & legal or (action == PASS and not legal and placements(theirs, mine))):
        raise ValueError("illegal move")
    for direction in (-9, -8, -7, -1, 1, 7, 8, 9):
        run = run_from(disc, theirs, direction)
        flipped |= run if shifted(run, direction) & mine else NONE
    mine, theirs = theirs ^ flipped, mine | flipped | disc
    state[MINE], state[THEIRS] = mine, theirs
    state[LEGAL], state[IS_O] = placements(mine, theirs), state[IS_O] ^ ONE


# The rest is only for td-search. A tile is a row, and a pattern's number is that row in base 3.
DIGITS = np.arange(3**8)[:, None] // 3 ** np.arange(8) % 3  # [pattern, cell]: empty, mine, theirs
BASE_3 = (np.arange(256)[:, None] >> np.arange(8) & 1) @ 3 ** np.arange(8)  # by a row's 8 bits


def list_moves(state: np.ndarray, actions: np.ndarray) -> int:
    count, actions[0] = 0, PASS
    for cell in range(64):
        if state[LEGAL] >> np.uint64(cell) & ONE:
            actions[count] = cell
            count += 1
    return max(count, 1)


def play_one(state: np.ndarray, action: int) -> int:
    place(state, action)
    if state[LEGAL] or placements(state[THEIRS], state[MINE]):
        return 2  # the turn passes
    lead = np.int64(0)  # of the player who has just moved
    for cell in range(64):
        lead += (np.int64(state[THEIRS]) >> cell & 1) - (np.int64(state[MINE]) >> cell & 1)
    return int(np.sign(lead))


def number_rows(state: np.ndarray, numbers: np.ndarray) -> None:
    for row in range(8):
        mine, theirs = np.int64(state[MINE]) >> 8 * row, np.int64(state[THEIRS]) >> 8 * row
        numbers[row] = BASE_3[mine & 255] + 2 * BASE_3[theirs & 255]

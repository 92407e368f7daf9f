"""Summaries of an Ultimate position that are small enough for a table or a linear function."""

import numpy as np

from deeptt.games.builtin.ultimate import COUNT, MARKS, MOVER, TERNARY, WON, make_move
from deeptt.runtime.jit import kernel

FEATURES = 20


@kernel
def reduced_state(state: np.ndarray, board: int, reduction: int) -> int:
    """A number for (1) the marks in `board`, (2) also its place, (3) also the mover's boards."""
    me = state[MOVER]
    key = TERNARY[state[MARKS + 9 * me + board]] + 2 * TERNARY[state[MARKS + 9 * (1 - me) + board]]
    if reduction >= 2:
        key += board * 3**9
    if reduction >= 3:
        key += state[WON + me] * 3**11
    return key


@kernel
def features(state: np.ndarray, action: int) -> np.ndarray:
    """After `action`: the mover's marks in each board, the opponent's, and the boards of each."""
    after, x = state.copy(), np.empty(FEATURES)
    make_move(after, action)
    for side in range(2):
        player = state[MOVER] ^ side
        for board in range(9):
            x[9 * side + board] = COUNT[after[MARKS + 9 * player + board]]
        x[18 + side] = COUNT[after[WON + player]]
    return x


@kernel
def linear_values(state: np.ndarray, legal: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """w·x(s, a) for each of the 81 actions, and −∞ for illegal ones."""
    q = np.full(81, -np.inf)
    for action in range(81):
        if legal[action]:
            q[action] = (weights * features(state, action)).sum()
    return q

"""λ-returns, each for the player who makes a row's move.

R = r                              if s' is final
R = r − γ·[λ·R' + (1 − λ)·V(s')]   if the row is linked to the next one, whose return is R'
R = r − γ·V(s')                    if it is not: the trace is cut
"""

import numpy as np

from deeptt.jit import kernel


@kernel
def scan_backwards(
    rewards: np.ndarray,
    futures: np.ndarray,
    linked: np.ndarray,
    discount: float,
    lam: float,
    newest: int,
) -> np.ndarray:
    """R for a ring of rows that ends at `newest`. `futures` is V(s'), and 0 where s' is final."""
    returns = np.empty_like(rewards)
    following = 0.0
    for i in range(newest, newest - len(rewards), -1):  # a negative i wraps around the ring
        future = lam * following + (1 - lam) * futures[i] if linked[i] else futures[i]
        returns[i] = following = rewards[i] - discount * future
    return returns

"""λ-returns, and REFRESH, which computes them again for a whole replay buffer.

R = r                              if s' is final
R = r + γ·σ·[λ·R' + (1 − λ)·V(s')] if the row is linked to the next one, whose return is R'
R = r + γ·σ·V(s')                  if it is not: the trace is cut

σ is −1 if the turn passes, and 1 if the same player moves again.
"""

import numpy as np

from deeptt.learning.replay import Columns, ReplayBuffer
from deeptt.networks.values import ValueNetwork, successors
from deeptt.runtime.jit import kernel

CHUNK = 2048  # positions per network call: their activations stay in the CPU's cache


def lambda_returns(
    rows: Columns, network: ValueNetwork, lam: float, newest: int = -1
) -> np.ndarray:
    """R for rows of "state", "action" and "linked", read as a ring that ends at `newest`."""
    count = len(rows["state"])
    rewards, futures, signs = np.empty((3, count), np.float32)
    for start in range(0, count, CHUNK):
        chunk = slice(start, start + CHUNK)
        after = successors(network.game, rows["state"][chunk], rows["action"][chunk])
        rewards[chunk], signs[chunk] = after.rewards, after.signs
        futures[chunk] = np.where(after.final, 0, network.state_values(after.states))
    return scan_backwards(
        rewards, futures, signs, rows["linked"], network.discount, lam, newest % count
    )


def refresh(replay: ReplayBuffer, network: ValueNetwork, lam: float) -> None:
    """Games enter the ring whole and lose their first moves first, so no row loses its sequel."""
    rows = replay.filled()
    rows["return"][:] = lambda_returns(rows, network, lam, newest=replay.added - 1)


@kernel
def scan_backwards(
    rewards: np.ndarray,
    futures: np.ndarray,
    signs: np.ndarray,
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
        returns[i] = following = rewards[i] + discount * signs[i] * future
    return returns

"""λ-returns.

R = r                              if s' is final
R = r + γ·σ·[λ·R' + (1 − λ)·V(s')] if the row is linked to the next one, whose return is R'
R = r + γ·σ·V(s')                  if it is not: the trace is cut

σ is −1 if the turn passes, and 1 if the same player moves again.
"""

from collections.abc import Callable

import numpy as np

from deeptt.games.protocol import Game
from deeptt.learning.crew import InParts
from deeptt.learning.replay import Columns
from deeptt.networks.outputs import Successors
from deeptt.runtime.jit import kernel


def lambda_returns(
    rows: Columns,
    successors: Callable[[Columns], Successors],
    network: InParts,
    lam: float,
    newest: int = -1,
) -> np.ndarray:
    """R for rows with a column "linked", read as a ring that ends at `newest`."""
    count, outputs = len(rows["state"]), network.outputs

    def look_ahead(part: slice) -> tuple[np.ndarray, ...]:
        after = successors({name: column[part] for name, column in rows.items()})
        futures = np.where(after.final, 0, outputs.state_values(after.states))
        return tuple(x.astype(np.float32) for x in (after.rewards, futures, after.signs))

    parts = network.each(look_ahead, count)
    rewards, futures, signs = map(np.concatenate, zip(*parts, strict=True))
    return scan_backwards(
        rewards, futures, signs, rows["linked"], outputs.discount, lam, newest % count
    )


def search_returns(game: Game, games: Columns, lam: float) -> np.ndarray:
    """y = (1 − λ)·q + λ·σ·y' where a row is "linked", and else its "search_value" q alone."""
    ends, linked = games["linked"] & games["last"], games["linked"] & ~games["last"]
    players = game.player(games["state"]).astype(np.float32)
    signs = players * np.roll(players, -1)
    # The scan multiplies by σ, and σ·σ = 1, so σ·q in the place of V(s') leaves (1 − λ)·q.
    # A linked last row gets the result instead, so nothing rolls over from the next game.
    rewards, futures = games["result"] * ends, signs * games["search_value"] * ~ends
    if "luck" in games:  # its mean is 0, so taking it off removes only noise
        rewards = rewards - np.float32(lam) * games["luck"] * games["linked"]
    return scan_backwards(rewards, futures, signs, linked, 1.0, lam, len(ends) - 1)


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

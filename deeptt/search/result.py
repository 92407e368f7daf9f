"""What either search finds for a batch of B positions with A actions."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from deeptt.games.policies import apply_temperature

FAR = 2**15 - 1  # more moves than any game has
MAX_LINE = 24


class SearchResult(NamedTuple):
    policies: np.ndarray  # [B, A], what the search makes of the priors; each row sums to 1
    moves: np.ndarray  # [B], the action with the most weight, and among equals the highest Q
    values: np.ndarray  # [B], Q of that action: unlike the mean, it ignores exploring moves
    visits: np.ndarray  # [B, A]
    # [B, A]. Positive for a proven 1 and negative for a proven −1, and the sooner the larger
    proofs: np.ndarray
    q: np.ndarray  # [B, A], each action's value; not finite if it is illegal or untried
    lines: np.ndarray  # [B, L], the move and the play that is expected to follow, then −1

    def odds(self, temperatures: np.ndarray) -> np.ndarray:
        """[B, A], in proportion to policy^(1/τ), with one τ per position."""
        each = np.broadcast_to(temperatures, self.moves.shape).astype(np.float64)
        return apply_temperature(self.policies, each)

    @classmethod
    def empty(cls, count: int, actions: int) -> Self:
        policies, proofs, q = np.empty((3, count, actions))
        moves, lines = np.empty(count, np.int64), np.empty((count, MAX_LINE), np.int64)
        visits = np.empty((count, actions), np.int32)
        return cls(policies, moves, np.empty(count), visits, proofs, q, lines)

    @classmethod
    def join(cls, parts: Iterable[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

"""What the tabular learners become once they stop exploring. Equal moves are equally likely."""

from collections.abc import Callable
from typing import Any

import numpy as np

from deeptt.agents.fixed import FixedAgent
from deeptt.agents.ultimate_features import FEATURES, linear_values, reduced_state
from deeptt.games.policies import best_actions
from deeptt.games.protocol import Game
from deeptt.search.solver import solve


class TableAgent(FixedAgent):
    """Has the odds of each move, and a value, for every position of a small game."""

    def __init__(self, game: Game, name: str, packed: dict[str, Any], seed: int | None) -> None:
        super().__init__(game, name, seed)
        self.find = solve(game).find
        places = self.find(np.asarray(packed["states"]))
        odds, values = (np.asarray(packed[key]) for key in ("odds", "values"))
        self._odds, self._values = np.zeros_like(odds), np.zeros_like(values)
        self._odds[places], self._values[places] = odds, values

    def weights(self, states: np.ndarray) -> np.ndarray:
        return self._odds[self.find(states)]

    def values(self, states: np.ndarray) -> np.ndarray:
        return self._values[self.find(states)]


class ReducedAgent(FixedAgent):
    """Has Q for one small board of Ultimate at a time. Given a free move, it takes any board."""

    def __init__(self, game: Game, name: str, packed: dict[str, Any], seed: int | None) -> None:
        super().__init__(game, name, seed)
        self.reduction = int(packed["reduction"])
        self.rows = {key: row for row, key in enumerate(np.asarray(packed["keys"]).tolist())}
        q = np.asarray(packed["q"]).reshape(len(self.rows), 9)
        self.table = np.vstack([q, np.zeros(9)])  # the last row: never seen

    def weights(self, states: np.ndarray) -> np.ndarray:
        best = best_actions(self._q(states))
        return (best / np.maximum(best.sum(axis=2, keepdims=True), 1)).reshape(-1, 81)

    def values(self, states: np.ndarray) -> np.ndarray:
        q = self._q(states).max(axis=2)
        return q.mean(axis=1, where=np.isfinite(q))

    def _q(self, states: np.ndarray) -> np.ndarray:
        """[B, board, cell], −∞ where illegal."""
        legal = self.game.legal(states).reshape(-1, 9, 9)
        rows = np.full((len(states), 9), -1)
        for i, board in np.argwhere(legal.any(axis=2)):
            rows[i, board] = self.rows.get(reduced_state(states[i], board, self.reduction), -1)
        return np.where(legal, self.table[rows], -np.inf)


class LinearAgent(FixedAgent):
    """Values a move in Ultimate by a weighted sum of 20 counts."""

    def __init__(self, game: Game, name: str, packed: dict[str, Any], seed: int | None) -> None:
        super().__init__(game, name, seed)
        self._weights = np.asarray(packed["weights"], float).reshape(FEATURES)

    def weights(self, states: np.ndarray) -> np.ndarray:
        return best_actions(self._q(states))

    def values(self, states: np.ndarray) -> np.ndarray:
        return self._q(states).max(axis=1).clip(-1, 1)

    def _q(self, states: np.ndarray) -> np.ndarray:
        positions = zip(states, self.game.legal(states), strict=True)
        return np.array([linear_values(state, legal, self._weights) for state, legal in positions])


TABULAR_AGENTS: dict[str, Callable[[Game, str, dict[str, Any], int | None], FixedAgent]] = {
    "table": TableAgent,
    "reduced": ReducedAgent,
    "linear": LinearAgent,
}

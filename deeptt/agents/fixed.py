"""Agents that do not search, and draw each move with known odds."""

from abc import abstractmethod

import numpy as np

from deeptt.agents.agent import Agent, Decisions
from deeptt.games.policies import normalise, sample
from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError
from deeptt.search.solver import solve


class FixedAgent(Agent):
    @abstractmethod
    def weights(self, states: np.ndarray) -> np.ndarray:
        """[B, A], in proportion to which moves are drawn. A mask gives an even choice."""

    def values(self, states: np.ndarray) -> np.ndarray:
        return np.zeros(len(states))

    def move_odds(self, states: np.ndarray) -> np.ndarray:
        return normalise(self.weights(states))

    def decide(self, states: np.ndarray, rng: np.random.Generator) -> Decisions:
        odds = self.move_odds(states)
        return Decisions(sample(odds, rng), self.values(states), odds, np.zeros(odds.shape, int))


class RandomAgent(FixedAgent):
    has_values = False

    def weights(self, states: np.ndarray) -> np.ndarray:
        return self.game.legal(states)


class LeftAgent(FixedAgent):
    """Plays the legal action with the lowest number."""

    has_values = False

    def weights(self, states: np.ndarray) -> np.ndarray:
        legal = self.game.legal(states)
        return legal & (legal.cumsum(axis=1) == 1)


class MinimaxAgent(FixedAgent):
    def __init__(self, game: Game, name: str, seed: int | None = None) -> None:
        super().__init__(game, name, seed)
        self.solution = solve(game)

    def weights(self, states: np.ndarray) -> np.ndarray:
        if not self.solution.has(states):
            raise UserError("no game leads to this position, so minimax does not know it")
        return self.solution.perfect[self.solution.find(states)]

    def values(self, states: np.ndarray) -> np.ndarray:
        return self.solution.values[self.solution.find(states)] + 0.0  # -0.0 becomes 0.0

    def why_unreliable(self, moves: int) -> None:
        return None

    def value_before_throw(self, state: np.ndarray) -> float:
        return float(self.values(state[None])[0])

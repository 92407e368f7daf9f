"""Two ways for a network to value positions and moves, both for the player to move."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from deeptt.games.protocol import Game

Predict = Callable[[np.ndarray], np.ndarray]  # observations to a network's raw outputs


class Successors(NamedTuple):
    states: np.ndarray  # s'
    rewards: np.ndarray  # r [B], for the player who just moved: 0 unless s' is final
    final: np.ndarray  # [B]
    signs: np.ndarray  # σ [B]: 1 where the same player moves again in s', and otherwise −1

    def backed_up(self, values: np.ndarray, discount: float) -> np.ndarray:
        """r + γ·σ·V(s'), or r where s' is final: what each move is worth to whoever made it."""
        return self.rewards + discount * np.where(self.final, 0, self.signs * values)


def successors(game: Game, states: np.ndarray, actions: np.ndarray) -> Successors:
    after = game.step(states, actions)
    final, results = game.outcome(after)
    signs = game.player(states) * game.player(after)
    return Successors(after, signs * results, final, signs)


@dataclass(frozen=True)
class ValueNetwork(ABC):
    game: Game
    predict: Predict
    discount: float

    @abstractmethod
    def state_values(self, states: np.ndarray) -> np.ndarray:
        """V(s), [B]. It means nothing for a final state."""

    @abstractmethod
    def action_values(self, states: np.ndarray, legal: np.ndarray) -> np.ndarray:
        """Q(s, a), [B, A], and −∞ for illegal actions."""


class AfterstateNetwork(ValueNetwork):
    """One output, V(s) before tanh. A move is worth r + γ·σ·V(s'), or r if it ends the game."""

    def state_values(self, states: np.ndarray) -> np.ndarray:
        return np.tanh(self.predict(self.game.observe(states))[:, 0])

    def action_values(self, states: np.ndarray, legal: np.ndarray) -> np.ndarray:
        parents, actions = np.divmod(np.flatnonzero(legal), legal.shape[1])
        after = successors(self.game, states.take(parents, axis=0), actions)
        future = self.state_values(after.states)  # all moves of all positions in one call
        q = np.full(legal.shape, -np.inf, np.float32)
        q[parents, actions] = after.backed_up(future, self.discount)
        return q


class QNetwork(ValueNetwork):
    """A + 1 outputs: Q(s, a) = tanh(output a + the last output). V(s) is the best legal Q.

    The shared output lets every move learn from each update (a dueling network).
    """

    def state_values(self, states: np.ndarray) -> np.ndarray:
        return self.action_values(states, self.game.legal(states)).max(axis=1, initial=-1)

    def action_values(self, states: np.ndarray, legal: np.ndarray) -> np.ndarray:
        outputs = self.predict(self.game.observe(states))
        return np.where(legal, np.tanh(outputs[:, :-1] + outputs[:, -1:]), -np.inf)


VALUE_NETWORKS: dict[str, type[ValueNetwork]] = {"afterstate": AfterstateNetwork, "q": QNetwork}

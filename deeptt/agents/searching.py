"""Agents that judge positions with an evaluator, alone or inside the tree search."""

import numpy as np

from deeptt.agents.agent import Agent, Decisions
from deeptt.games import Game
from deeptt.search.evaluators import random_rollout
from deeptt.search.mcts import Evaluator, search
from deeptt.search.policies import normalise
from deeptt.search.selection import UCB, Rule
from deeptt.settings import MAX_SIMS

MAX_BATCH = 2048


class LearnedAgent(Agent):
    """Always plays its best move. With `sims=0` that is the evaluator's own first choice."""

    def __init__(self, game: Game, name: str, evaluate: Evaluator, rule: Rule, sims: int) -> None:
        super().__init__(game, name)
        self.evaluate, self.rule, self.sims = evaluate, rule, sims

    def decide(self, states: np.ndarray, rng: np.random.Generator) -> Decisions:
        return _decide(self.game, states, self.evaluate, self.rule, self.sims)

    def move_odds(self, states: np.ndarray) -> np.ndarray:
        return np.eye(self.game.num_actions)[self.decide(states, self._rng).moves]


class RolloutAgent(Agent):
    """UCB search with one random rollout per simulation. It knows only the rules."""

    def __init__(self, game: Game, sims: int, seed: int | None = None) -> None:
        super().__init__(game, f"mcts:{sims}", seed)
        self.sims = sims

    def decide(self, states: np.ndarray, rng: np.random.Generator) -> Decisions:
        return _decide(self.game, states, random_rollout(self.game, rng), UCB, self.sims)


def _decide(
    game: Game, states: np.ndarray, evaluate: Evaluator, rule: Rule, sims: int
) -> Decisions:
    # Chunks bound the memory of the trees, however many positions there are.
    size = min(MAX_BATCH, MAX_SIMS // max(sims, 1))
    parts = []
    for start in range(0, len(states), size):
        chunk = states[start : start + size]
        if sims == 0:
            priors, values = evaluate(chunk, game.legal(chunk))
            parts.append(Decisions(priors.argmax(axis=1), values, priors))
        else:
            found = search(game, chunk, evaluate, rule, sims)
            parts.append(Decisions(found.moves, found.values, normalise(found.visits)))
    return Decisions(*map(np.concatenate, zip(*parts, strict=True)))

"""Agents that judge positions with an evaluator, alone or inside the tree search."""

from collections.abc import Callable
from copy import copy
from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np
import torch

from deeptt.agents.agent import ROLLOUTS_PER_MOVE, Agent, Decisions
from deeptt.games.playouts import first_choice
from deeptt.games.protocol import Game
from deeptt.networks.architecture import Architecture
from deeptt.networks.evaluator import Evaluator
from deeptt.networks.outputs import Outputs
from deeptt.runtime.devices.threads import shared_workers, torch_threads, usable_threads
from deeptt.search.monte_carlo.mcts import MonteCarloSearch
from deeptt.search.monte_carlo.rollouts import Rollouts
from deeptt.search.monte_carlo.tree import UCB, Rule
from deeptt.search.result import SearchResult, check_wins_in_one
from deeptt.settings import DEFAULT_SIMS, MAX_SIMS

MAX_BATCH = 2048
MIN_PART = 128  # positions; with fewer, threads mostly wait for each other's Python
CACHE_SIZE = 200_000
MAX_SHORT_SEARCH = 1000
SIMS_PER_MOVE = 7  # for a network to judge a position's moves


class Budget(NamedTuple):
    """What a network may spend on a move. It stops at whichever limit comes first."""

    sims: int  # 0: the network alone
    movetime_ms: int | None = None
    counts_sims: bool = True  # or else only a time was given, and `sims` just bounds the memory
    threads: int | None = None  # None: as many as torch has

    @property
    def is_timed(self) -> bool:
        return self.sims > 0 and self.movetime_ms is not None

    @property
    def is_long(self) -> bool:
        """Whether speed matters more than making the most of each simulation."""
        return self.is_timed or self.sims > MAX_SHORT_SEARCH


class NetworkAgent(Agent):
    """Always plays its best move."""

    model: torch.nn.Module  # the search has a copy of its own
    outputs: type[Outputs]
    discount: float  # on the value of the position after a move

    def __init__(
        self,
        game: Game,
        name: str,
        budget: Budget,
        model: torch.nn.Module,
        architecture: Architecture,
    ) -> None:
        super().__init__(game, name)
        self.budget, self.model, self.architecture = budget, model, architecture

    def with_fewer(self, sims: int) -> Agent:
        if not sims:  # which is another kind of search
            return self
        other = copy(self)
        other.budget = self.budget._replace(sims=sims, counts_sims=True)
        return other

    def why_unreliable(self, moves: int) -> str | None:
        if self.budget.sims < (needed := min(SIMS_PER_MOVE * moves, DEFAULT_SIMS)):
            return f"{self.name} needs at least {needed} simulations here"
        return None

    def move_odds(self, states: np.ndarray) -> np.ndarray | None:
        if self.budget.is_timed:
            return None
        return np.eye(self.game.num_actions)[self.decide(states, self._rng).moves]


class LearnedAgent(NetworkAgent):
    """It uses Monte Carlo tree search. With `sims=0` it plays the evaluator's first choice."""

    def __init__(
        self,
        game: Game,
        name: str,
        evaluator: Evaluator,
        rule: Rule,
        budget: Budget,
        device: torch.device,
        model: torch.nn.Module,
        architecture: Architecture,
    ) -> None:
        super().__init__(game, name, budget, model, architecture)
        self.evaluator, self.device = evaluator, device
        self.rule = rule._replace(is_long=budget.is_long)
        if budget.is_timed:  # loads the kernels, which would take the first move's time
            self._search(first_choice(game), game.num_actions)

    def decide(self, states: np.ndarray, rng: np.random.Generator) -> Decisions:
        sims, movetime_ms = self.budget[:2]
        search = partial(self._search, sims=sims, seconds=(movetime_ms or inf) / 1000)
        # A time limit is for each position, so those take turns.
        size = 1 if self.budget.is_timed else MAX_BATCH
        with torch_threads(self.budget.threads):
            return _in_chunks(search if sims else self._first_choices, states, size, sims)

    def _first_choices(self, states: np.ndarray) -> SearchResult:
        assert callable(self.evaluator)  # only a search has its network inside a kernel
        priors, values = self.evaluator(states, self.game.legal(states))
        nothing = np.zeros(priors.shape, int)
        moves, q = priors.argmax(axis=1), np.full(priors.shape, np.nan)
        return SearchResult(priors, moves, values, nothing, nothing, q, moves[:, None])

    def _search(self, states: np.ndarray, sims: int, seconds: float = inf) -> SearchResult:
        threads = usable_threads(self.budget.threads, self.device)
        parts = max(1, min(threads, len(states) // MIN_PART))
        workers = shared_workers(threads) if parts > 1 else None
        # A new cache each time, so that no answer depends on what was asked before.
        cache_size = min(len(states) * (sims + 1), CACHE_SIZE)
        search = MonteCarloSearch(
            self.game, self.evaluator, self.rule, sims, len(states), parts, cache_size, workers
        )
        return check_wins_in_one(self.game, states, search.run(states, seconds=seconds))


class RolloutAgent(Agent):
    """UCB search with one random rollout per simulation. It knows only the rules."""

    def __init__(self, game: Game, sims: int, seed: int | None = None) -> None:
        super().__init__(game, f"mcts:{sims}", seed)
        self.sims = sims

    def with_fewer(self, sims: int) -> Agent:
        return RolloutAgent(self.game, sims)

    def why_unreliable(self, moves: int) -> str | None:
        if self.sims < (needed := ROLLOUTS_PER_MOVE * moves):
            return f"{self.name} has too few rollouts for {moves} moves. Try mcts:{needed}"
        return None

    def decide(self, states: np.ndarray, rng: np.random.Generator) -> Decisions:
        def run(chunk: np.ndarray) -> SearchResult:
            rollouts = Rollouts(self.game, rng)
            search = MonteCarloSearch(self.game, rollouts, UCB, self.sims, len(chunk), rng=rng)
            return check_wins_in_one(self.game, chunk, search.run(chunk))

        return _in_chunks(run, states, MAX_BATCH, self.sims)


def _in_chunks(
    run: Callable[[np.ndarray], SearchResult], states: np.ndarray, size: int, sims: int
) -> Decisions:
    """Chunks bound the memory of the trees, however many positions there are."""
    size = min(size, MAX_SIMS // max(sims, 1))
    found = SearchResult.join(run(states[i : i + size]) for i in range(0, len(states), size))
    return Decisions.of(found)

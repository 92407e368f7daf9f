"""The two searches, as self-play uses them: on threads, and with weights that last an iteration."""

from abc import ABC, abstractmethod
from math import ceil
from time import perf_counter

import numpy as np

from deeptt.games.turns import is_afterstate
from deeptt.learning.crew import Crew
from deeptt.learning.network import Network
from deeptt.learning.replay import Columns
from deeptt.learning.returns import search_returns
from deeptt.learning.selfplay import SelfPlay
from deeptt.networks.evaluator import Evaluator
from deeptt.networks.outputs import Outputs
from deeptt.runtime.errors import UserError
from deeptt.search.best_first.engine import KEPT_MOVES, Engine
from deeptt.search.monte_carlo import tree
from deeptt.search.monte_carlo.mcts import MonteCarloSearch
from deeptt.search.result import SearchResult


class SelfPlaySearch(ABC):
    """What the learner's loop needs of either search."""

    crew: Crew
    simulations: int  # in this iteration
    evaluations: int

    def __init__(
        self, network: Network, evaluator: Evaluator, selfplay: SelfPlay, sims: int
    ) -> None:
        self.network, self.evaluator, self.selfplay = network, evaluator, selfplay
        self.game, self.sims, self._started = network.game, sims, perf_counter()
        self.in_kernel = not isinstance(evaluator, Outputs)

    def returns(self, games: Columns, lam: float) -> np.ndarray:
        """y = (1 − λ)·q + λ·σ·y' where a row is "linked", and else its "search_value" q alone."""
        return search_returns(self.game, games, lam)

    def with_luck(self, games: Columns) -> Columns:
        """Finished games, with what a search can say about their throws."""
        return games

    def start_iteration(self) -> None:
        """Take new weights. They stay for an iteration, so that the search's work can be kept."""
        self._started = perf_counter()
        self.network.freeze_average()
        self.evaluator.load_state_dict(self.network.trainer.averaged_weights())
        self.forget()

    @abstractmethod
    def forget(self) -> None:
        """Drop what it has kept, and begin to count anew."""

    def metrics(self) -> dict[str, float]:
        seconds = perf_counter() - self._started
        return {
            "speed/simulations_per_second": self.simulations / seconds,
            "selfplay/evaluations_per_simulation": self.evaluations / max(self.simulations, 1),
        }


class TreeSearch(MonteCarloSearch, SelfPlaySearch):  # type: ignore[misc]
    """A `MonteCarloSearch` with a learner's network, threads and random numbers."""

    def __init__(
        self,
        network: Network,
        selfplay: SelfPlay,
        rng: np.random.Generator,
        sims: int,
        search_games: int,
        *,
        c_puct: float = 1.5,
        untried_value: str = "parent",
        prove: bool = True,
        cache_size: int = 100_000,
        int8: bool = False,
        gumbel_moves: int = 1,
    ) -> None:
        evaluator = network.evaluator("tree search", int8)
        SelfPlaySearch.__init__(self, network, evaluator, selfplay, sims)
        game, games = network.game, len(selfplay.states)
        parts = ceil(games / search_games)
        if self.in_kernel:
            network.memory.reserve_trees(network.threads * tree.TOGETHER, sims, cache_size=0)
        else:
            calls, part = min(network.threads, parts), ceil(games / parts)  # at once
            leaves = part * min(gumbel_moves, sims, game.num_actions)
            network.memory.reserve_calls(calls, leaves, network.outputs.plays_by_afterstates())
            network.memory.reserve_trees(calls * part, sims, cache_size)
        self.crew = network.start_crew(network.threads if self.in_kernel else parts)
        rule, workers = tree.puct(c_puct, untried_value, prove), self.crew.workers
        MonteCarloSearch.__init__(
            self, game, evaluator, rule, sims, games, parts, cache_size, workers, rng, gumbel_moves
        )


class BestFirstSearch(SelfPlaySearch):
    """An `Engine` for each part of the games."""

    def __init__(
        self,
        network: Network,
        selfplay: SelfPlay,
        rng: np.random.Generator,
        sims: int,
        search_games: int,
        c_puct: float,
    ) -> None:
        if not network.outputs.plays_by_afterstates():
            raise UserError('best_first_search() needs agent_kind = "best-first" or "afterstate"')
        super().__init__(network, network.evaluator("best-first search"), selfplay, sims)
        games = len(selfplay.states)
        parts = ceil(games / search_games)
        network.memory.reserve_graphs(games, sims, parts)
        if not self.in_kernel:
            network.memory.reserve_calls(1, games, tries_moves=True)
        self.rng, self.crew, self.simulations = rng, network.start_crew(parts), 0
        self.engines = [
            Engine(self.game, self.evaluator, c_puct, len(part), KEPT_MOVES * max(sims, 1))
            for part in np.array_split(selfplay.states, parts)
        ]

    def best_first(self, states: np.ndarray) -> SearchResult:
        def search(engine: Engine, part: np.ndarray) -> SearchResult:
            return engine.search(part, self.sims)

        results: list[SearchResult] = []
        # No more at a time than memory was reserved for.
        for batch in np.array_split(states, ceil(len(states) / len(self.selfplay.states))):
            parts = np.array_split(batch, min(len(batch), len(self.engines)))
            results += self.crew.workers.map(search, self.engines, parts)
        found = SearchResult.join(results)
        self.simulations += int(found.visits.sum())
        return found

    def side_positions(self, states: np.ndarray, count: int) -> Columns:
        """After `best_first`: `count` of the positions that each search expanded, at random.

        "side_state" and "side_value" are [B, count, ...], and hold one where "is_side" is set.
        """
        if not count:
            return {}
        shape = (len(states), count)
        found, is_side = np.repeat(states[:, None], count, axis=1), np.zeros(shape, bool)
        draws = np.array_split(self.rng.random(shape), min(len(states), len(self.engines)))
        walks = map(Engine.random_walks, self.engines, draws)
        moves, values, starts = map(np.concatenate, zip(*walks, strict=True))
        for k in range(count):
            if len(rows := np.flatnonzero(moves[:, k] >= 0)):
                before = found[rows, np.where(starts[rows, k], k, k - 1)]
                found[rows, k] = after = self.game.step(before, moves[rows, k])
                is_side[rows, k] = is_afterstate(self.game, before, after)
        return {"side_state": found, "side_value": values, "is_side": is_side}

    def with_luck(self, games: Columns) -> Columns:
        """A chance position gets the mean over all its outcomes as its "search_value". Its "luck"
        is how much better than that the outcome was that came."""
        if "followed_by" not in games:
            return games

        def judge(engine: Engine, rows: np.ndarray) -> None:
            for start in range(0, len(rows), engine.most_roots):
                some = rows[start : start + engine.most_roots]
                states, outcomes = games["state"][some], games["followed_by"][some]
                values[some], luck[some] = engine.judge_throws(states, outcomes, self.sims)

        values, luck = np.zeros((2, len(games["state"])), np.float32)
        is_chance = self.game.is_chance(games["state"])
        parts = np.array_split(np.flatnonzero(is_chance), len(self.engines))
        list(self.crew.workers.map(judge, self.engines, parts))
        values = np.where(is_chance, values, games.get("search_value", 0))
        return games | {"search_value": values, "luck": luck}

    def forget(self) -> None:
        self.simulations = 0
        for engine in self.engines:
            engine.forget()

    @property
    def evaluations(self) -> int:  # type: ignore[override]
        return sum(engine.expander.evaluations for engine in self.engines)

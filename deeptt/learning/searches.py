"""The two searches, as self-play uses them: on threads, and with weights that last an iteration."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from math import ceil
from time import perf_counter

import numpy as np

from deeptt.games.batching import KernelGame
from deeptt.games.playouts import example_states
from deeptt.games.policies import add_dirichlet_noise
from deeptt.games.turns import is_afterstate
from deeptt.learning.memory import Need
from deeptt.learning.network import Network
from deeptt.learning.opponent import OpponentPlay
from deeptt.learning.replay import Columns
from deeptt.learning.returns import search_returns
from deeptt.learning.selfplay import SelfPlay
from deeptt.networks.in_kernel import BakedEvaluator, kernel_network
from deeptt.networks.predictor import Int8Predictor, Predictor
from deeptt.networks.tables import BakedNetwork
from deeptt.runtime.devices.threads import usable_threads
from deeptt.runtime.errors import UserError
from deeptt.search.best_first.engine import EDGE_BYTES, KEPT_MOVES, NODE_BYTES, Engine
from deeptt.search.best_first.graph import EDGE
from deeptt.search.monte_carlo import mcts
from deeptt.search.monte_carlo.gumbel import gumbel_search
from deeptt.search.monte_carlo.selection import puct
from deeptt.search.monte_carlo.threads import Searchers
from deeptt.search.monte_carlo.tree import NODE
from deeptt.search.result import SearchResult
from deeptt.search.win_in_one import block_where_overwhelmed


class SelfPlaySearch(ABC):
    def __init__(
        self,
        network: Network,
        selfplay: SelfPlay,
        rng: np.random.Generator,
        sims: int,
        search_games: int,
    ) -> None:
        self.network, self.game, self.selfplay, self.rng = network, network.game, selfplay, rng
        self.sims, self.parts = sims, ceil(len(selfplay.states) / search_games)
        self.workers, self.step_workers = network.start_workers(self.parts)
        self.simulations, self._started = 0, perf_counter()
        if isinstance(selfplay, OpponentPlay):
            tries_moves = network.outputs.plays_by_afterstates()
            network.memory.reserve_calls(
                1, len(selfplay.states) * sims, tries_moves, name="replies"
            )

    def returns(self, games: Columns, lam: float) -> np.ndarray:
        """y = (1 − λ)·q + λ·σ·y' where a row is "linked", and else its "search_value" q alone."""
        return search_returns(self.game, games, lam)

    def with_luck(self, games: Columns) -> Columns:
        """Finished games, with what a search can say about their throws."""
        return games

    def start_iteration(self) -> None:
        """Take new weights. They stay for an iteration, so that the search's work can be kept."""
        self.simulations, self._started = 0, perf_counter()
        self.network.freeze_average()

    def metrics(self) -> dict[str, float]:
        is_tree = not isinstance(self.selfplay, OpponentPlay)
        share = self.evaluations() / max(self.simulations, 1)
        speed = {
            "speed/simulations_per_second": self.simulations / (perf_counter() - self._started)
        }
        return speed | ({"selfplay/evaluations_per_simulation": share} if is_tree else {})

    @abstractmethod
    def evaluations(self) -> int:
        """Positions that the network has judged in this iteration."""

    def _run(
        self, search: Callable[[np.ndarray], SearchResult], states: np.ndarray
    ) -> SearchResult:
        selfplay, most = self.selfplay, len(self.selfplay.states)
        if isinstance(selfplay, OpponentPlay) and np.array_equal(states, selfplay.states):
            found = selfplay.look_ahead(self.network.frozen(), self.sims)
        else:  # no more at a time than memory was reserved for
            found = SearchResult.join(map(search, np.array_split(states, ceil(len(states) / most))))
        self.simulations += int(found.visits.sum())
        return found


class TreeSearch(SelfPlaySearch):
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
        super().__init__(network, selfplay, rng, sims, search_games)
        game, trainer = self.game, network.trainer
        calls = min(usable_threads(network.settings.threads, trainer.device), self.parts)  # at once
        part, (state, moves) = ceil(len(selfplay.states) / self.parts), network.memory.position
        network.memory.reserve_rows(state + 16 + 2 * game.num_actions)  # with a policy
        network.memory.reserve(
            tree=Need(
                calls * part * (sims + 1) * (state + 2 * moves * NODE.itemsize),
                "sims or search_games",
            ),
            cache=Need(cache_size * (state + 4 * game.num_actions + 20), "cache_size"),
        )
        leaves = part * min(gumbel_moves, sims, game.num_actions)
        network.memory.reserve_calls(calls, leaves, network.outputs.plays_by_afterstates())

        self.player: Predictor | Int8Predictor = network.player
        if (
            int8
            and not network.settings.compile
            and Int8Predictor.suits(trainer.model, trainer.device)
        ):
            self.player = Int8Predictor(trainer.model, game.observe(example_states(game)))
        self.baked = None
        if network.outputs.has_policy:
            network.memory.reserve(
                tables=Need(BakedNetwork.bytes_of(network.architecture, game), "width")
            )
            self.baked = BakedEvaluator.of(network.architecture, game)
        evaluate = self.baked or network.read(self.player).evaluate
        self.searchers = Searchers(game, evaluate, self.parts, cache_size, self.workers)
        self.rule, self.gumbel_moves = puct(c_puct, untried_value, prove), gumbel_moves

    def puct(
        self, states: np.ndarray, noise_alpha: float = 1, noise_share: float = 0
    ) -> SearchResult:
        def search(
            part: np.ndarray, evaluate: mcts.Evaluator, rng: np.random.Generator
        ) -> SearchResult:
            noise = partial(add_dirichlet_noise, alpha=noise_alpha, share=noise_share, rng=rng)
            return mcts.search(self.game, part, evaluate, self.rule, self.sims, noise, rng)

        return self._run(partial(self._in_parts, search), states)

    def gumbel(self, states: np.ndarray, scale: float) -> SearchResult:
        def search(
            part: np.ndarray, evaluate: mcts.Evaluator, rng: np.random.Generator
        ) -> SearchResult:
            task = (self.game, part, evaluate, self.rule, self.sims)
            return gumbel_search(*task, self.gumbel_moves, scale, rng)

        return self._run(partial(self._in_parts, search), states)

    def start_iteration(self) -> None:
        super().start_iteration()
        if self.baked:
            self.baked.network.load_state_dict(self.network.trainer.averaged_weights())
        elif self.player is not self.network.player:
            self.player.copy_from(self.network.trainer.average)
        self.searchers.forget()

    def evaluations(self) -> int:
        return self.searchers.evaluations

    def _in_parts(self, search: Callable[..., SearchResult], states: np.ndarray) -> SearchResult:
        rngs = map(np.random.default_rng, self.rng.integers(2**63, size=self.parts))
        found = self.searchers(search, states, rngs)
        # With rules in Python, looking for the block would cost more than the search.
        if self.rule.proves and (self.game.is_batched or isinstance(self.game, KernelGame)):
            return block_where_overwhelmed(self.game, states, found)
        return found


class BestFirstSearch(SelfPlaySearch):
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
        super().__init__(network, selfplay, rng, sims, search_games)
        games, (state, moves) = len(selfplay.states), network.memory.position
        graphs = games * KEPT_MOVES * sims * (state + moves * EDGE.itemsize + 64)
        network.memory.reserve(
            graphs=Need(
                min(graphs, self.parts * (NODE_BYTES + EDGE_BYTES)), "sims or parallel_games"
            ),
            tables=Need(BakedNetwork.bytes_of(network.architecture, self.game), "width"),
        )
        network.memory.reserve_calls(1, games, tries_moves=True)
        self.baked = kernel_network(network.architecture, self.game)
        self.engines = [
            Engine(
                self.game,
                self.baked or network.player,
                c_puct,
                len(part),
                KEPT_MOVES * max(sims, 1),
            )
            for part in np.array_split(selfplay.states, self.parts)
        ]

    def best_first(self, states: np.ndarray) -> SearchResult:
        return self._run(self._in_parts, states)

    def side_positions(self, states: np.ndarray, count: int) -> Columns:
        """After `best_first`: `count` of the positions that each search expanded, at random.

        "side_state" and "side_value" are [B, count, ...], and hold one where "is_side" is set.
        """
        if not count or self.selfplay.has_opponent:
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
                is_side[rows, k] = not self.game.has_chance or is_afterstate(
                    self.game, before, after
                )
        return {"side_state": found, "side_value": values, "is_side": is_side}

    def with_luck(self, games: Columns) -> Columns:
        """A chance position gets the mean over all its outcomes as its "search_value". Its "luck"
        is how much better than that the outcome was that came."""
        if not self.game.has_chance or self.selfplay.has_opponent:
            return games

        def judge(engine: Engine, rows: np.ndarray) -> None:
            for start in range(0, len(rows), engine.most_roots):
                some = rows[start : start + engine.most_roots]
                found = engine.judge_throws(
                    games["state"][some], games["followed_by"][some], self.sims
                )
                values[some], luck[some] = found

        values, luck = np.zeros((2, len(games["state"])), np.float32)
        is_chance = self.game.is_chance(games["state"])
        parts = np.array_split(np.flatnonzero(is_chance), len(self.engines))
        list(self.workers.map(judge, self.engines, parts))
        values = np.where(is_chance, values, games.get("search_value", 0))
        return games | {"search_value": values, "luck": luck}

    def start_iteration(self) -> None:
        super().start_iteration()
        if self.baked:
            self.baked.load_state_dict(self.network.trainer.averaged_weights())
        for engine in self.engines:
            engine.forget()

    def evaluations(self) -> int:
        return sum(engine.expander.evaluations for engine in self.engines)

    def _in_parts(self, states: np.ndarray) -> SearchResult:
        parts = np.array_split(states, min(len(states), len(self.engines)))
        return SearchResult.join(
            self.workers.map(lambda one, part: one.search(part, self.sims), self.engines, parts)
        )

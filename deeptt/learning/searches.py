"""The two searches, as self-play uses them: on threads, and with weights that last an iteration."""

from abc import ABC, abstractmethod
from math import ceil
from time import perf_counter

import numpy as np

from deeptt.games.playouts import example_states
from deeptt.games.turns import is_afterstate
from deeptt.learning.crew import Crew
from deeptt.learning.memory import Need
from deeptt.learning.network import Network
from deeptt.learning.opponent import OpponentPlay
from deeptt.learning.replay import Columns
from deeptt.learning.returns import search_returns
from deeptt.learning.selfplay import SelfPlay
from deeptt.networks.in_kernel import baked_policy, kernel_network
from deeptt.networks.predictor import Int8Predictor, Predictor
from deeptt.networks.tables import BakedNetwork
from deeptt.runtime.errors import UserError
from deeptt.search.best_first.engine import EDGE_BYTES, KEPT_MOVES, NODE_BYTES, Engine
from deeptt.search.best_first.graph import EDGE
from deeptt.search.monte_carlo import tree
from deeptt.search.monte_carlo.mcts import GAMES_IN_KERNEL, Search
from deeptt.search.monte_carlo.selection import Rule, puct
from deeptt.search.result import SearchResult
from deeptt.search.win_in_one import block_where_overwhelmed


class SelfPlaySearch(ABC):
    crew: Crew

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

    def _against_opponent(self, states: np.ndarray) -> SearchResult | None:
        """What stands in for a search, if these are the games in progress against one."""
        selfplay = self.selfplay
        if isinstance(selfplay, OpponentPlay) and np.array_equal(states, selfplay.states):
            return self._counted(selfplay.look_ahead(self.network.frozen(), self.sims))
        return None

    def _counted(self, found: SearchResult) -> SearchResult:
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
        game, trainer, games = self.game, network.trainer, len(selfplay.states)
        calls, part = min(network.threads, self.parts), ceil(games / self.parts)  # at once
        (state, moves), memory = network.memory.position, network.memory
        memory.reserve_rows(state + 16 + 2 * game.num_actions)  # with a policy
        self.baked = None
        if network.outputs.has_policy:
            memory.reserve(tables=Need(BakedNetwork.bytes_of(network.architecture, game), "width"))
            self.baked = baked_policy(network.architecture, game)
        if self.baked:
            calls, part, cache_size = network.threads, GAMES_IN_KERNEL, 0
        else:
            leaves = part * min(gumbel_moves, sims, game.num_actions)
            memory.reserve_calls(calls, leaves, network.outputs.plays_by_afterstates())
        node = state + tree.NODE.itemsize + 1.5 * (moves + tree.LANES) * tree.EDGE_BYTES
        memory.reserve(
            tree=Need(calls * part * (sims + 1) * node, "sims or search_games"),
            cache=Need(cache_size * (state + 4 * game.num_actions + 20), "cache_size"),
        )

        self.player: Predictor | Int8Predictor = network.player
        if int8 and Int8Predictor.suits(trainer.model, trainer.device):
            self.player = Int8Predictor(trainer.model, game.observe(example_states(game)))
        self.crew = network.start_crew(network.threads if self.baked else self.parts)
        evaluator = self.baked or network.read(self.player)
        self.mcts = Search(game, evaluator, games, self.parts, cache_size, self.crew.workers)
        self.rule, self.gumbel_moves = puct(c_puct, untried_value, prove), int(gumbel_moves)

    def puct(
        self, states: np.ndarray, noise_alpha: float = 1, noise_share: float = 0
    ) -> SearchResult:
        rule = self.rule._replace(noise_alpha=float(noise_alpha), noise_share=float(noise_share))
        return self._against_opponent(states) or self._search(states, rule)

    def gumbel(self, states: np.ndarray, scale: float) -> SearchResult:
        rule = self.rule._replace(gumbel_moves=self.gumbel_moves, gumbel_scale=float(scale))
        return self._against_opponent(states) or self._search(states, rule)

    def start_iteration(self) -> None:
        super().start_iteration()
        if self.baked:
            self.baked.load_state_dict(self.network.trainer.averaged_weights())
        elif self.player is not self.network.player:
            self.player.copy_from(self.network.trainer.average)
        self.mcts.forget()

    def evaluations(self) -> int:
        return self.mcts.evaluations

    def _search(self, states: np.ndarray, rule: Rule) -> SearchResult:
        found = self._counted(self.mcts(states, rule, self.sims, self.rng))
        # With rules in Python, looking for the block would cost more than the search.
        if rule.proves and not self.game.is_slow:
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
        self.crew = network.start_crew(self.parts)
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
        if found := self._against_opponent(states):
            return found
        # No more at a time than memory was reserved for.
        batches = np.array_split(states, ceil(len(states) / len(self.selfplay.states)))
        return self._counted(SearchResult.join(map(self._in_parts, batches)))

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
        list(self.crew.workers.map(judge, self.engines, parts))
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
            self.crew.workers.map(
                lambda one, part: one.search(part, self.sims), self.engines, parts
            )
        )

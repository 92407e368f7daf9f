"""Monte Carlo tree search on a batch of positions, which threads share in parts.

The loop itself is the kernel `simulation.grow`. This file gives it what it needs from Python: more
room, calls of the network, and a look at the clock.
"""

import threading
from collections.abc import Callable
from itertools import pairwise
from math import ceil, inf
from time import perf_counter
from typing import Any

import numpy as np

from deeptt.games.batching import address
from deeptt.games.chance import MAX_OUTCOMES
from deeptt.games.keys import EMPTY, from_words, padded_words
from deeptt.games.protocol import Game, most_options
from deeptt.networks.evaluator import Evaluator
from deeptt.networks.in_kernel import BakedNetwork, rule_addresses
from deeptt.networks.outputs import Outputs
from deeptt.networks.tables import NO_LOOKUPS, NO_TABLES, aligned
from deeptt.runtime import interruption
from deeptt.runtime.devices.threads import Workers
from deeptt.runtime.jit import call_typed
from deeptt.search.monte_carlo import simulation
from deeptt.search.monte_carlo.python_rules import PythonRules
from deeptt.search.monte_carlo.rollouts import Rollouts
from deeptt.search.monte_carlo.root import halving_plan
from deeptt.search.monte_carlo.simulation import Addresses, Answers, Batch, Task
from deeptt.search.monte_carlo.tree import TOGETHER, VECTOR, Rule, Trees
from deeptt.search.result import SearchResult, block_where_overwhelmed

# In place of a network: from live states and their legal masks to priors [B, A] and values [B].
Judge = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

# (a, b): a long search makes a + visits / b walks from each root for one call of the network.
# Under a time limit it starts wide, since a call on a few leaves takes as long as one on 32.
LEAF_BATCH, TIMED_LEAF_BATCH = (1, 8), (32, 4)
# Up to this many simulations, search narrowly even under a time limit: wide rounds waste some.
FEW_SIMULATIONS = 10_000
MAX_WALKS = 512
TIMED_ROOM = 2**14  # simulations that a tree has room for at first, where the clock decides
# Simulations before the kernel returns for Ctrl-C; fewer against the clock, or with rollouts.
ROUNDS, FEW_ROUNDS = 2**15, 2**8


class MonteCarloSearch:
    """Parts share nothing that changes, so no result depends on the threads."""

    def __init__(
        self,
        game: Game,
        evaluator: Evaluator | Judge,
        rule: Rule,
        sims: int,
        games: int,
        parts: int = 1,
        cache_size: int = 0,
        workers: Workers | None = None,
        rng: np.random.Generator | None = None,
        gumbel_moves: int = 1,
    ) -> None:
        """It has trees for that many `games` at once. Each part calls the evaluator by itself.

        Without `workers`, the parts take turns on the caller's thread. With no `rng`, a result
        depends on its position alone.
        """
        self.game, self.evaluator, self.rule, self.sims = game, evaluator, rule, int(sims)
        self.workers, self.rng, self.gumbel_moves = workers, rng, int(gumbel_moves)
        self.part_size = ceil(games / parts)
        self.calls_python = _kind_of(game, evaluator) in (simulation.OUTPUTS, simulation.PRIORS)
        if not self.calls_python:  # then no game depends on another, and any parts will do
            # Enough games to hide the waits for memory, and so few that their trees stay cached.
            self.part_size, cache_size = min(games, TOGETHER), 0
            threads = workers.count if workers else 1
            parts = min(4 * threads if threads > 1 else 1, ceil(games / TOGETHER))
        self.parts, self.cache_size = parts, cache_size // parts
        self._answers: dict[int, Answers] = {}  # by part
        self._thread = threading.local()
        self.simulations = self.evaluations = 0  # so far; the latter reached the evaluator

    def puct(
        self, states: np.ndarray, noise_alpha: float = 1, noise_share: float = 0
    ) -> SearchResult:
        """For self-play: PUCT, with Dirichlet noise in the root's priors."""
        rule = self.rule._replace(noise_alpha=float(noise_alpha), noise_share=float(noise_share))
        return self.improve_policy(states, rule)

    def gumbel(self, states: np.ndarray, scale: float) -> SearchResult:
        """For self-play. A root with few legal moves gets fewer than `sims` simulations."""
        rule = self.rule._replace(gumbel_moves=self.gumbel_moves, gumbel_scale=float(scale))
        return self.improve_policy(states, rule)

    def improve_policy(self, states: np.ndarray, rule: Rule) -> SearchResult:
        found = self.run(states, rule)
        # With rules in Python, looking for the block would cost more than the search.
        if rule.proves and not self.game.is_slow:
            block_where_overwhelmed(self.game, states, found)
        return found

    def run(
        self, roots: np.ndarray, rule: Rule | None = None, seconds: float = inf
    ) -> SearchResult:
        """`sims` simulations from each root. `seconds` are for a long search."""
        game, count, rule = self.game, len(roots), rule or self.rule
        if game.outcome(roots)[0].any() or game.is_chance(roots).any():
            raise ValueError("cannot search a finished game, or one in which a throw is due")
        seeds = self.rng.integers(2**63, size=count) if self.rng else np.zeros(count, np.int64)
        found, players = SearchResult.empty(count, game.num_actions), game.player(roots)
        schedule, walks = self._schedule(rule, seconds)
        room = self.sims if seconds == inf else min(self.sims, TIMED_ROOM)
        keys = padded_words(game.position_keys(roots))

        def search(part: int, rows: slice) -> int:
            """One part: its roots as a `Task`, this thread's trees, and the part's cache."""
            own = found.rows(rows)
            task = Task(keys[rows], players[rows].astype(np.int8), seeds[rows], own, *schedule)
            forest = getattr(self._thread, "forest", None)  # it serves one part after another
            if forest is None or forest.walks != walks:
                forest = Forest(game, self.evaluator, self.part_size, walks, room)
                self._thread.forest = forest
            # Taken out meanwhile, since an exception would leave rows in it that were never filled.
            answers, size = self._answers.pop(part, None), self.cache_size + forest.rows
            if not answers or len(answers.rows) < size:
                answers = Answers.empty(size, game.num_actions, keys.shape[1], self.cache_size > 0)
            evaluations = forest.grow(roots[rows], rule, task, answers, self.cache_size, seconds)
            self._answers[part] = answers
            return evaluations

        parts = min(self.parts, count)
        slices = [slice(*ends) for ends in pairwise(count * i // parts for i in range(parts + 1))]
        each = self.workers.map if self.workers else map
        self.evaluations += sum(each(search, range(parts), slices))
        self.simulations += int(found.visits.sum())
        return found

    def forget(self) -> None:
        """Needed whenever the evaluator's answers change."""
        self._answers.clear()
        self.simulations = self.evaluations = 0

    def _schedule(self, rule: Rule, seconds: float) -> tuple[tuple, int]:
        """The last fields of a `Task`, and the most walks that a round makes."""
        first, visits_per_walk = LEAF_BATCH
        candidates, walks = np.zeros(0, np.int64), 1
        if rule.gumbel_moves:
            plan = halving_plan(min(rule.gumbel_moves, self.game.num_actions), self.sims)
            widths, visits = np.array(plan).T
            candidates, walks = np.repeat(widths, visits), plan[0][0]
        elif rule.is_long and self.calls_python:
            if seconds < inf and self.sims > FEW_SIMULATIONS:
                first, visits_per_walk = TIMED_LEAF_BATCH
            walks = min(first + self.sims // visits_per_walk, MAX_WALKS)
        return (self.sims, first, visits_per_walk, candidates), walks


class Forest:
    """One thread's trees, and the buffers through which their leaves reach the evaluator."""

    def __init__(self, game: Game, evaluator: Any, games: int, walks: int, sims: int) -> None:
        """For that many games at once, walks of each in a round, and at first simulations."""
        self.game, self.evaluator, self.kind = game, evaluator, _kind_of(game, evaluator)
        self.walks, self.rows = walks, games * walks
        self._like = game.position_keys(game.initial(1))
        words = padded_words(self._like).shape[1]
        self.tables, self.lookups, self.rules = NO_TABLES, NO_LOOKUPS, Addresses()
        self.inputs, self.nodes = np.zeros((0, 0), np.uint8), np.empty(self.rows, np.uint32)
        self.playout = aligned((2, words), np.int64)

        if self.kind == simulation.PRIORS:
            self.python_rules, words = PythonRules(game, self.rows), 0  # which keeps the states
            self.inputs = np.empty((self.rows, game.num_actions), np.uint8)
        elif self.kind == simulation.TABLES:
            self.tables, self.lookups = evaluator.tables, evaluator.scratch(self.rows)
            self.rules = Addresses(*rule_addresses(evaluator, game))
        else:
            self.rules = Addresses(address(game, "moves"), address(game, "play"))
        if self.kind == simulation.OUTPUTS:
            self.rules = self.rules._replace(look=address(game, "observe", game.planes_type))
            self.planes = evaluator.room_for_planes(self.rows)
            self.inputs = self.planes.reshape(self.rows, -1).view(np.uint8)
        if self.kind != simulation.PRIORS:
            self.rules = self.rules._replace(chance=address(game, "chance"))
        self.trees = Trees.empty(games, walks, sims, words, most_options(game, MAX_OUTCOMES))

    def grow(
        self,
        roots: np.ndarray,
        rule: Rule,
        task: Task,
        answers: Answers,
        cache_size: int,
        seconds: float,
    ) -> int:
        """Fills `task.found`. Returns how many positions were evaluated."""
        buffers = (self.inputs, self.nodes, answers, self.tables, self.lookups, self.playout)
        batch, counts = Batch(self.kind, self.rules, *buffers), answers.counts[0]
        self.trees.used[:] = self.trees.games[:] = counts["evaluations"] = 0
        self.playout[:] = task.keys[0]
        rounds = ROUNDS if seconds == inf and self.kind != simulation.ROLLOUTS else FEW_ROUNDS
        started = perf_counter()
        deadline = started + seconds
        while (status := self._run_kernel(rule, batch, task, rounds)) != simulation.FINISHED:
            if status == simulation.NO_ROOM:
                self.trees = self.trees.with_room(self.rows, len(self.trees.numbers) + VECTOR)
                continue
            if self.kind == simulation.PRIORS:
                self.trees = self.python_rules.expand(self.trees, rule, batch, roots)
            filled, asked, _ = counts.item()
            if asked:
                self._evaluate(answers.rows[filled - asked : filled])
                if cache_size < filled:  # no cache, or a full one: the next go into the first rows
                    answers.slots.fill(EMPTY)
                    counts["rows"] = 0
                counts["asked"] = 0
            interruption.check()
            if seconds < inf:
                now = perf_counter()
                if now + (now - started) > deadline:  # no time for another round
                    task = task._replace(simulations=1)  # which every root has had, so it ends
                started = now
        return int(counts["evaluations"])

    def _run_kernel(self, rule: Rule, batch: Batch, task: Task, rounds: int) -> int:
        try:
            return call_typed(
                simulation.grow, type(self.tables), self.trees, rule, batch, task, rounds
            )
        except Exception as error:  # of the rules, at the first leaf that is not expanded
            trees = self.trees
            g = np.argmax(trees.games["expanded"] < trees.games["leaves"])
            leaf = trees.leaves["node"][g, min(trees.games["expanded"][g], self.walks - 1)]
            keys = np.stack([trees.states[trees.nodes["parent"][leaf] or leaf], self.playout[1]])
            self.game.explain_error(from_words(keys, self._like), error)
            raise

    def _evaluate(self, rows: np.ndarray) -> None:
        if self.kind == simulation.OUTPUTS:
            self.evaluator.predict(self.planes[: len(rows)], out=rows)
        else:
            states = self.python_rules.states.take(self.nodes[: len(rows)], axis=0)
            rows[:, :-1], rows[:, -1] = self.evaluator(states, self.inputs[: len(rows)].view(bool))


def _kind_of(game: Game, evaluator: Evaluator | Judge) -> int:
    """As `Batch.kind`. All but PRIORS have the rules called inside the kernel."""
    if isinstance(evaluator, BakedNetwork):
        return simulation.TABLES
    if game.is_compiled and isinstance(evaluator, Rollouts):
        return simulation.ROLLOUTS
    has_policy = isinstance(evaluator, Outputs) and evaluator.has_policy
    return simulation.OUTPUTS if game.is_compiled and has_policy else simulation.PRIORS

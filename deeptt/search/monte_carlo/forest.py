"""One thread's trees, and all that the loop in simulation.py needs from Python: more room, calls
of the evaluator, rules that are not compiled, and a look at the clock."""

from collections.abc import Callable
from math import inf
from time import perf_counter
from typing import Any

import numpy as np

from deeptt.games.batching import address
from deeptt.games.chance import MAX_OUTCOMES
from deeptt.games.compiled import MOVES_AGAIN, play_codes
from deeptt.games.keys import EMPTY, from_words, padded_words
from deeptt.games.protocol import Game, options
from deeptt.networks.in_kernel import rule_addresses
from deeptt.networks.outputs import Outputs
from deeptt.networks.predictor import room_for_planes
from deeptt.networks.tables import NO_LOOKUPS, NO_TABLES, BakedNetwork, aligned
from deeptt.networks.values import successors
from deeptt.runtime import interruption
from deeptt.runtime.jit import as_compiled
from deeptt.search.monte_carlo import simulation
from deeptt.search.monte_carlo.batch import (
    OUTPUTS,
    PRIORS,
    ROLLOUTS,
    TABLES,
    Addresses,
    Answers,
    Batch,
)
from deeptt.search.monte_carlo.rollouts import Rollouts
from deeptt.search.monte_carlo.selection import Rule
from deeptt.search.monte_carlo.simulation import FINISHED, NO_ROOM, Task
from deeptt.search.monte_carlo.tree import LANES, Trees, enlarged

# A network, or a function from live states and their legal masks to priors [B, A] and values [B]
# for the mover.
Evaluator = (
    BakedNetwork | Outputs | Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
)

# Before Python looks at Ctrl-C; fewer against the clock, or if each plays a whole game.
TURNS, FEW_TURNS = 2**15, 2**8


def kind_of(game: Game, evaluator: Evaluator) -> int:
    """As `Batch.kind`. All but PRIORS have the rules called inside the kernel."""
    if isinstance(evaluator, BakedNetwork):
        return TABLES
    if game.is_compiled and isinstance(evaluator, Rollouts):
        return ROLLOUTS
    has_policy = isinstance(evaluator, Outputs) and evaluator.has_policy
    return OUTPUTS if game.is_compiled and has_policy else PRIORS


def stays_in_kernel(game: Game, evaluator: Evaluator) -> bool:
    return kind_of(game, evaluator) in (TABLES, ROLLOUTS)


def priors_and_values(
    evaluator: Any, states: np.ndarray, legal: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    return (evaluator.evaluate if isinstance(evaluator, Outputs) else evaluator)(states, legal)


class Forest:
    def __init__(self, game: Any, evaluator: Any, games: int, walks: int, simulations: int) -> None:
        """For that many games at once, walks of each in a round, and at first simulations."""
        self.game, self.evaluator, self.kind = game, evaluator, kind_of(game, evaluator)
        self.walks, self.rows = walks, games * walks
        self._like = game.position_keys(start := game.initial(1))
        self.words = padded_words(self._like).shape[1]
        moves = max(game.num_actions, MAX_OUTCOMES * game.has_chance)
        words = self.words * (self.kind != PRIORS)
        self.trees = Trees.empty(games, walks, simulations, words, moves)

        self.tables, self.lookups, self.rules = NO_TABLES, NO_LOOKUPS, Addresses()
        self.inputs, self.nodes = np.zeros((0, 0), np.uint8), np.empty(self.rows, np.uint32)
        self.playout = aligned((2, self.words), np.int64)
        if self.kind == PRIORS:
            self.inputs = np.empty((self.rows, game.num_actions), np.uint8)
            self.states = start[:0]  # each node's
            self.leaves = np.empty((5, self.rows), np.int64)
            return
        if self.kind == TABLES:
            self.tables, self.lookups = evaluator.tables, evaluator.scratch(self.rows)
            self.rules = Addresses(*rule_addresses(evaluator, game))
        else:
            look = address(game, "observe", game.planes_type) if self.kind == OUTPUTS else 0
            self.rules = Addresses(address(game, "moves"), address(game, "play"), look)
        if self.kind == OUTPUTS:
            self.planes = room_for_planes(evaluator.predict, game, self.rows)
            self.inputs = self.planes.reshape(self.rows, -1).view(np.uint8)
        if game.has_chance:
            self.rules = self.rules._replace(chance=address(game, "chance"))

    def fitting(self, answers: Answers | None, cache_size: int) -> Answers:
        """Those, if they have room for a round beside the cache, and else new ones."""
        if answers and len(answers.rows) >= cache_size + self.rows:
            return answers
        sizes = (cache_size + self.rows, self.game.num_actions, self.words)
        return Answers.empty(*sizes, has_cache=cache_size > 0)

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
        parts = (self.inputs, self.nodes, answers, self.tables, self.lookups, self.playout)
        batch, counts = Batch(self.kind, self.rules, *parts), answers.counts[0]
        self.trees.used[:] = self.trees.games[:] = counts["evaluations"] = 0
        self.playout[:] = task.keys[0]
        turns = TURNS if seconds == inf and self.kind != ROLLOUTS else FEW_TURNS
        deadline = (started := perf_counter()) + seconds
        while (news := self._run(rule, batch, task, turns)) != FINISHED:
            if news == NO_ROOM:
                self.trees = self.trees.with_room(self.rows, len(self.trees.numbers) + LANES)
                continue
            if self.kind == PRIORS:
                self._play_in_python(roots, rule, batch)
            filled, asked, _ = counts.item()
            if asked:
                self._evaluate(answers.rows[filled - asked : filled])
                if cache_size < filled:  # the rows themselves stay until they are filled again
                    answers.slots.fill(EMPTY)
                    counts["rows"] = 0
                counts["asked"] = 0
            interruption.check()
            if seconds < inf:
                if 2 * (now := perf_counter()) - started > deadline:  # no time for another round
                    task = task._replace(simulations=1)
                started = now
        return int(counts["evaluations"])

    def _run(self, rule: Rule, batch: Batch, task: Task, turns: int) -> int:
        try:
            return as_compiled(simulation.grow)(self.trees, rule, batch, task, turns)
        except Exception as error:  # of the rules, at the first leaf that is not expanded
            trees = self.trees
            g = np.argmax(trees.games["expanded"] < trees.games["leaves"])
            leaf = trees.leaves["node"][g, min(trees.games["expanded"][g], self.walks - 1)]
            keys = np.stack([trees.states[trees.nodes["parent"][leaf] or leaf], self.playout[1]])
            self.game.explain_error(from_words(keys, self._like), error)
            raise

    def _evaluate(self, rows: np.ndarray) -> None:
        if self.kind == OUTPUTS:
            self.evaluator.predict(self.planes[: len(rows)], out=rows)
        else:
            states = self.states.take(self.nodes[: len(rows)], axis=0)
            legal = self.inputs[: len(rows)].view(bool)
            rows[:, :-1], rows[:, -1] = priors_and_values(self.evaluator, states, legal)

    def _play_in_python(self, roots: np.ndarray, rule: Rule, batch: Batch) -> None:
        """What the kernel does with compiled rules, by the game's batched methods."""
        game, expand_all = self.game, as_compiled(simulation.expand_all)
        count = as_compiled(simulation.list_leaves)(self.trees, rule, self.leaves)
        while count:
            games, _, nodes, parents, actions = self.leaves[:, :count]
            if parents[0]:
                after = successors(game, self.states.take(parents, axis=0), actions)
                states = after.states
                codes = play_codes(after.final, after.rewards, after.signs, game.is_chance(states))
            else:
                states = roots[self.trees.used["roots"][0] + games]
                codes = np.full(count, MOVES_AGAIN, np.int32)
            listed = options(game, states)
            self.trees = self.trees.with_room(count, len(listed.moves) + count * LANES)
            self.states = enlarged(self.states, len(self.trees.nodes))
            self.states[nodes], keys = states, np.empty((count, 0), np.int64)
            if len(batch.answers.slots) or game.has_chance:  # a key can cost as much as a move
                keys = padded_words(game.position_keys(states))
            typed = tuple(map(np.ascontiguousarray, listed, (np.int64, np.int64, np.float64)))
            count = expand_all(self.trees, rule, batch, self.leaves, codes, keys, typed)

"""What stands in for a search against a fixed opponent, since a search would expect best play.

The opponent answers each legal move, about `sims` times in all. Q is the mean value of the
positions that result, and the policy is softmax(log prior + `STEEPNESS`·Q).

An opponent may need a game's moves from the start. So positions other than those of the games in
progress, such as recorded ones, get the ordinary search.
"""

from typing import Any

import numpy as np

from deeptt.games.policies import legal_softmax
from deeptt.learning.opponent import OpponentPlay
from deeptt.learning.replay import Columns
from deeptt.learning.searches import BestFirstSearch, SelfPlaySearch, TreeSearch
from deeptt.search.monte_carlo.tree import Rule
from deeptt.search.result import SearchResult

STEEPNESS = 10  # a move that is better by 1/10 gains a factor of e
LEAST_PRIOR = 1e-3  # so that a move that the network has given up can return


class LookAhead(SelfPlaySearch):
    selfplay: OpponentPlay

    def reserve_replies(self) -> None:
        replies = len(self.selfplay.states) * self.sims
        tries_moves = self.network.outputs.plays_by_afterstates()
        self.network.memory.reserve_calls(1, replies, tries_moves, name="replies")

    def look_ahead(self) -> SearchResult:
        game, play, network = self.game, self.selfplay, self.network.frozen()
        states, legal = play.states, game.legal(play.states)
        visits = legal * np.maximum(1, self.sims // legal.sum(axis=1, keepdims=True))
        tries = np.arange(legal.size).repeat(visits.flatten())  # each a place in [B, A]
        parents, actions = np.divmod(tries, game.num_actions)
        sides, moves = play.sides[parents], [play.moves[i].copy() for i in parents.tolist()]
        after, _ = play.with_replies(states[parents], actions, sides, moves)
        self.simulations += len(tries)

        over, results = game.outcome(after)
        values = results * game.player(after) * sides
        if not over.all():
            values[~over] = network.evaluate(after[~over], game.legal(after[~over]))[1]
        q = np.bincount(tries, values, legal.size).reshape(legal.shape) / np.maximum(visits, 1)
        logits = np.log(network.evaluate(states, legal)[0] + LEAST_PRIOR) + STEEPNESS * q
        policies = legal_softmax(logits.astype(np.float32), legal)
        best, q = policies.argmax(axis=1), np.where(legal, q, -np.inf)
        proofs = np.where(legal, 0, -np.inf)
        return SearchResult(
            policies, best, q[np.arange(len(q)), best], visits, proofs, q, best[:, None]
        )

    def metrics(self) -> dict[str, float]:
        metrics = super().metrics()
        del metrics["selfplay/evaluations_per_simulation"]
        return metrics


class TreeLookAhead(TreeSearch, LookAhead):  # type: ignore[misc]
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.reserve_replies()

    def improve_policy(self, states: np.ndarray, rule: Rule) -> SearchResult:
        if np.array_equal(states, self.selfplay.states):
            return self.look_ahead()
        return super().improve_policy(states, rule)


class BestFirstLookAhead(BestFirstSearch, LookAhead):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.reserve_replies()

    def best_first(self, states: np.ndarray) -> SearchResult:
        if np.array_equal(states, self.selfplay.states):
            return self.look_ahead()
        return super().best_first(states)

    def side_positions(self, states: np.ndarray, count: int) -> Columns:
        return {}

    def with_luck(self, games: Columns) -> Columns:
        return games

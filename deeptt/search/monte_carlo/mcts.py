"""Monte Carlo tree search on a batch of positions, whose leaves are evaluated together."""

from collections.abc import Callable
from math import inf
from time import perf_counter

import numpy as np

from deeptt.games.chance import searched_options
from deeptt.games.keys import draws_for, key_words
from deeptt.games.policies import normalise
from deeptt.games.protocol import Game
from deeptt.runtime import interruption
from deeptt.search.monte_carlo.selection import Rule, descend, descend_together
from deeptt.search.monte_carlo.tree import Tree
from deeptt.search.result import FAR, MAX_LINE, SearchResult

# From live states and their legal masks to float32 priors [B, A] and values [B] for the mover.
Evaluator = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
# From the roots' priors and legal masks to the priors that the search uses.
RootNoise = Callable[[np.ndarray, np.ndarray], np.ndarray]

# (a, b): a long search makes a + visits / b walks from each root for one call of the network.
# Under a time limit it starts wide, since a call on a few leaves takes as long as one on 32.
WIDENING, TIMED_WIDENING = (1, 8), (32, 4)
# Up to this many simulations, search narrowly even under a time limit: wide rounds waste some.
FEW_SIMULATIONS = 10_000
MAX_WALKS = 512
TINY = 1e-30  # keeps a weight above 0


class Search:
    """The steps that every kind of search is made of, on `roots` of which none is finished."""

    def __init__(
        self,
        game: Game,
        roots: np.ndarray,
        evaluate: Evaluator,
        rule: Rule,
        simulations: int,
        noise: RootNoise | None = None,
        rng: np.random.Generator | None = None,
    ) -> None:
        """With no `rng`, the order of a throw's outcomes depends on the position alone."""
        self.game, self.evaluate, self.rule, self.rng = game, evaluate, rule, rng
        self.legal = game.legal(roots)
        if not self.legal.any(axis=1).all():
            raise ValueError("cannot search a finished game")
        priors, self.first_values = evaluate(roots, self.legal)
        priors = noise(priors, self.legal) if noise else priors
        self.tree = Tree(roots, simulations)
        self.players = game.player(roots)
        places = np.arange(len(roots))
        self.tree.expand(places, roots, self.players, self.legal, priors, self.first_values)

    def visit(self, leaves: np.ndarray) -> None:
        """Finish the simulations that ended at `leaves`, with at most one call of the evaluator."""
        interruption.check()
        leaves, parents, actions = self.tree.settle(leaves)
        states = self.game.step(parents, actions)
        while self.game.has_chance and (is_chance := self.game.is_chance(states)).any():
            leaves[is_chance], states[is_chance] = self._throw(leaves[is_chance], states[is_chance])
        over, results = self.game.outcome(states)
        players = self.game.player(states)
        if over.any():
            self.tree.finish(leaves[over], (results * players)[over], self.rule.proves)
            live = ~over
            leaves, players, states = leaves[live], players[live], states.compress(live, axis=0)
        if len(leaves):
            legal = self.game.legal(states)
            self.tree.expand(leaves, states, players, legal, *self.evaluate(states, legal))

    def _throw(self, leaves: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        game = self.game
        draws = self.rng.random(len(leaves)) if self.rng else draws_for(key_words(game, states))
        children = self.tree.throw(leaves, states, searched_options(game, states), draws)
        return children, game.step(states, self.tree.nodes["action"][children].astype(np.int64))

    @property
    def simulations(self) -> np.ndarray:
        return self.tree.roots["visits"] - 1

    def root_q(self) -> np.ndarray:
        """Q for each of `tree.root_children`; 0 for one that is untried."""
        children = self.tree.root_children
        means = children["total"] / np.maximum(children["visits"], 1)
        of_x = np.where(children["is_proven"] & self.rule.proves, children["result"], means)
        return of_x * self.players[children["parent"]]

    def conclude(self, weights: np.ndarray, q: np.ndarray) -> SearchResult:
        """The result, from a weight and a value for each of `tree.root_children`."""
        weights, q = self.by_action(weights, 0), self.by_action(q, -np.inf)
        children = self.tree.root_children
        sides = children["result"] * self.players[children["parent"]]
        proofs = self.by_action(np.trunc(sides) * (FAR - children["distance"].astype(int)), -np.inf)
        if self.rule.proves:  # a proof outweighs the visits that were made before it was found
            results = np.sign(proofs)
            allowed = self.legal & (results == results.max(axis=1, keepdims=True))
            known = self.by_action(np.where(children["is_proven"], sides, np.nan), np.nan)
            allowed &= ~(known < np.fmax.reduce(known, axis=1, keepdims=True))
            weights *= allowed
            if (stuck := ~weights.any(axis=1)).any():  # all moves tried are lost, but others remain
                priors = self.by_action(self.tree.root_children["prior"], 0)
                weights[stuck] = ((priors + TINY) * allowed)[stuck]
        top = np.where(weights < weights.max(axis=1, keepdims=True), -np.inf, q)
        visits = self.by_action(self.tree.root_children["visits"], 0).astype(np.int32)
        moves, values, q = top.argmax(axis=1), top.max(axis=1) + 0, np.where(visits, q, np.nan)
        return SearchResult(normalise(weights), moves, values, visits, proofs, q, moves[:, None])

    def conclude_by_visits(self) -> SearchResult:
        found = self.conclude(self.tree.root_children["visits"], self.root_q())
        return found._replace(lines=self.tree.lines(found.moves, MAX_LINE))

    def by_action(self, values: np.ndarray, illegal: float) -> np.ndarray:
        """[B, A], from one value for each of `tree.root_children`."""
        table = np.full(self.legal.shape, illegal, np.float64)
        table[self.legal] = values
        return table


def search(
    game: Game,
    roots: np.ndarray,
    evaluate: Evaluator,
    rule: Rule,
    simulations: int,
    noise: RootNoise | None = None,
    rng: np.random.Generator | None = None,
) -> SearchResult:
    """One leaf per root and call, so each simulation sees all before it. Policies are visits."""
    state, starts = (
        Search(game, roots, evaluate, rule, simulations, noise, rng),
        np.arange(len(roots)),
    )
    for _ in range(simulations):
        state.visit(descend(state.tree.nodes, starts, rule))
    return state.conclude_by_visits()


def long_search(
    game: Game,
    roots: np.ndarray,
    evaluate: Evaluator,
    rule: Rule,
    simulations: int,
    seconds: float = inf,
) -> SearchResult:
    """Many leaves per root and call, which is fast on a single position too.

    It ends early when the time is up, or for a root whose result is proven.
    """
    deadline = perf_counter() + seconds
    is_hurried = seconds < inf and simulations > FEW_SIMULATIONS
    first_walks, visits_per_walk = TIMED_WIDENING if is_hurried else WIDENING
    state = Search(game, roots, evaluate, rule, min(simulations, 2**14))
    while True:
        started, done = perf_counter(), state.simulations
        walks = np.minimum(first_walks + done // visits_per_walk, MAX_WALKS)
        walks = np.minimum(walks, simulations - done)
        starts = np.arange(len(roots)).repeat(walks * ~state.tree.roots["is_proven"])
        state.visit(descend_together(state.tree.nodes, starts, rule))
        now = perf_counter()
        if not len(starts) or now + (now - started) > deadline:  # no time for another such round
            return state.conclude_by_visits()

"""Figures with no sampling error, from an agent's move in every position of a small game.

Chances are worked out back to front as whole numbers over one large denominator. That is exact
for an agent that chooses evenly among some moves. For any other, and with dice, they are floats.
"""

from dataclasses import dataclass, field
from fractions import Fraction
from itertools import product
from math import lcm
from typing import Any

import numpy as np

from deeptt.agents.agent import Agent
from deeptt.games.probe import probe
from deeptt.runtime.notices import progress
from deeptt.search.solver import Solution, is_solvable, solve

CHUNK = 8192  # positions at a time
SEATS = ("first", "second")
# What a best response maximises, and what breaks its ties. Any that remain go to the lowest action.
AIMS = {
    "fewest losses": lambda win, draw, loss, gain: (-loss, win),
    "highest gain": lambda win, draw, loss, gain: (gain, 0),
    "most wins": lambda win, draw, loss, gain: (win, -loss),
}


@dataclass(frozen=True)
class Odds:
    win: float
    draw: float
    loss: float
    fractions: dict[str, str] | None  # the same three and "gain", as in "191/192", where exact
    gain: float = field(kw_only=True)  # the mean result. With no scores it is win − loss


@dataclass(frozen=True)
class ExactSeat(Odds):
    """The odds against `random`."""

    beatable: bool  # whether any line of play beats the agent from this seat


@dataclass(frozen=True)
class BestResponse(Odds):
    """The odds of a player who knows the agent's policy and makes the most of it."""

    seat: str
    aim: str


@dataclass(frozen=True)
class ExactScores:
    unbeatable: bool  # from both seats
    positions: int  # those in which the game is not over
    optimal_share: float  # of the positions, where the agent's move keeps the game's value
    first: ExactSeat
    second: ExactSeat
    best_responses: list[BestResponse]


def exact_scores(agent: Agent, with_responses: bool = True) -> ExactScores | None:
    """None if the game is too large, or if the chance of each move is unknown, as for `mcts:N`."""
    if not is_solvable(agent.game) or (policy := _policy(agent)) is None:
        return None
    solution, is_puzzle = solve(agent.game), probe(agent.game).is_puzzle
    # `random` tries every line of play, so it has a chance exactly when one of them wins.
    backup = _Backup(solution, policy, solution.legal[solution.live])
    as_x, as_o = backup.odds(0), backup.odds(1)
    first, second = (ExactSeat(**odds, beatable=odds["loss"] > 0) for odds in (as_x, as_o))
    responses = []
    if with_responses and not is_puzzle:
        for seat, aim in progress(list(product((0, 1), AIMS)), "Exact figures, replies"):
            responses.append(BestResponse(**backup.odds(seat, aim), seat=SEATS[seat], aim=aim))
    optimal_share = 1 - float(policy[~solution.optimal[solution.live]].sum()) / len(policy)
    unbeatable = not first.beatable and (is_puzzle or not second.beatable)
    return ExactScores(unbeatable, len(policy), optimal_share, first, second, responses)


def exact_match(agent: Agent, opponent: Agent) -> list[Odds]:
    """The agent's odds in the first seat and in the second. Both must have known `move_odds`."""
    policy, other = _policy(agent), _policy(opponent)
    assert policy is not None
    assert other is not None
    backup = _Backup(solve(agent.game), policy, other)
    return [Odds(**backup.odds(seat)) for seat in (0, 1)]


def _policy(agent: Agent) -> np.ndarray | None:
    """[L, A], the odds of the agent's moves in each position in which a player chooses."""
    solution, parts = solve(agent.game), []
    live = solution.states[solution.live]
    for start in progress(range(0, len(live), CHUNK), "Exact figures, the agent's moves"):
        if (part := agent.move_odds(live[start : start + CHUNK])) is None:
            return None
        parts.append(part)
    return np.concatenate(parts)


class _Backup:
    """A game of P positions and E edges, which are moves or outcomes, between two policies."""

    def __init__(self, solution: Solution, agent: np.ndarray, opponent: np.ndarray) -> None:
        self.solution = solution
        rows, moves, odds = solution.options
        is_move, places = odds == 0, solution.live.cumsum() - 1
        self.weights = np.stack([odds, odds])  # [2, E], for the agent and for the opponent
        for weights, policy in zip(self.weights, (agent, opponent), strict=True):
            relative = policy / policy.max(axis=1, keepdims=True)
            weights[is_move] = relative[places[rows[is_move]], moves[is_move]]

        self.layers = [np.arange(len(rows))]  # of edges, those of the last move number first
        if not solution.repeats:
            changes = np.flatnonzero(np.diff(solution.plies[rows])) + 1
            self.layers = np.split(self.layers[0], changes)[::-1]

        self.is_exact = bool(is_move.all() and np.isin(self.weights, (0, 1)).all())
        self.certain = 1  # the number that stands for a chance of 1
        if self.is_exact:  # no score, and no division by a number of moves, may leave a remainder
            self.weights, self.certain = self.weights.astype(np.int64), 1 << 256
            for edges in self.layers:
                _, starts = np.unique(rows[edges], return_index=True)
                counts = np.add.reduceat(self.weights[:, edges], starts, axis=1)
                self.certain *= lcm(*np.unique(counts).tolist())

    def odds(self, seat: int, aim: str | None = None) -> dict[str, Any]:
        """The fields of `Odds` for the agent in `seat`, or with an `aim` for its best response."""
        solution, rows = self.solution, self.solution.options.rows
        is_own = solution.players == 1 - 2 * seat
        chances = self._final_chances(np.where(is_own, solution.results, -solution.results))
        is_agents = ~is_own if aim else is_own
        weights = np.where(is_agents[rows], self.weights[0], self.weights[1])
        responds = (is_own & solution.live)[rows] if aim else np.zeros(len(rows), bool)

        for edges in self.layers:
            # A position takes the mean over its `drawn` edges, or the best of its `choices`.
            drawn, choices = edges[~responds[edges] & (weights[edges] > 0)], edges[responds[edges]]
            averaged, starts = np.unique(rows[drawn], return_index=True)
            chosen, firsts, owner = np.unique(rows[choices], return_index=True, return_inverse=True)
            children, factors = solution.targets[drawn], weights[drawn, None]
            shares, positions = np.add.reduceat(factors, starts), np.append(averaged, chosen)
            # Where positions repeat, each round looks one move further ahead from all of them.
            for _ in range(solution.max_moves if solution.repeats else 1):
                totals = np.add.reduceat(chances.take(children, axis=0) * factors, starts)
                new = totals // shares if self.is_exact else totals / shares
                if aim and len(chosen):
                    after = chances.take(solution.targets[choices], axis=0)
                    main, tie_break = AIMS[aim](*after.T)
                    merit = main * (4 * self.certain if self.is_exact else 1e9) + tie_break
                    best = np.flatnonzero(merit == np.maximum.reduceat(merit, firsts)[owner])
                    new = np.vstack([new, after[best[best.searchsorted(firsts)]]])
                if solution.repeats and np.abs(new - chances.take(positions, axis=0)).max() < 1e-10:
                    break
                chances[positions] = new

        counts = dict(zip(("win", "draw", "loss", "gain"), chances[0].tolist(), strict=True))
        fractions = None
        if self.is_exact:
            fractions = {name: str(Fraction(count, self.certain)) for name, count in counts.items()}
        return {name: n / self.certain for name, n in counts.items()} | {"fractions": fractions}

    def _final_chances(self, results: np.ndarray) -> np.ndarray:
        """[P, 4]: win, draw, loss and gain. A game that goes on counts as drawn so far."""
        distinct, places = np.unique(results, return_inverse=True)
        ends = [(end > 0, end == 0, end < 0, Fraction(end)) for end in distinct.tolist()]
        if not self.is_exact:
            return np.array(ends, float)[places]
        return np.array([[int(x * self.certain) for x in end] for end in ends], object)[places]

"""Figures with no sampling error, from an agent's move in every position of a small game.

Chances are worked out back to front as whole numbers over one large denominator. That is exact
for an agent that chooses evenly among some moves. For any other it is as good as its float odds.
"""

from dataclasses import dataclass
from fractions import Fraction
from math import lcm

import numpy as np

from deeptt.agents.agent import Agent
from deeptt.runtime.notices import progress
from deeptt.search.solver import is_solvable, solve

CHUNK = 8192  # positions at a time
# What a best response is after: weights on (win, draw, loss), and those that break its ties.
# Any that remain go to the lowest action.
AIMS = {
    "fewest losses": ((0, 0, -1), (1, 0, 0)),
    "highest gain": ((1, 0, -1), (0, 0, 0)),
    "most wins": ((1, 0, 0), (0, 0, -1)),
}


@dataclass(frozen=True)
class Odds:
    win: float
    draw: float
    loss: float
    fractions: dict[str, str] | None  # the same three and "gain", as in "191/192", where exact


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
    if not is_solvable(agent.game):
        return None
    solution = solve(agent.game)
    live, parts = solution.states[solution.live], []
    for start in progress(range(0, len(live), CHUNK), "Exact figures, the agent's moves"):
        if (part := agent.move_odds(live[start : start + CHUNK])) is None:
            return None
        parts.append(part)

    backup = _Backup(agent, odds := np.concatenate(parts))
    first, second = (backup.against_random(seat) for seat in (0, 1))
    tasks = [(seat, aim) for seat in (0, 1) for aim in AIMS if with_responses]
    responses = [backup.best_response(*one) for one in progress(tasks, "Exact figures, replies")]
    optimal_share = 1 - float(odds[~solution.optimal[solution.live]].sum()) / len(odds)
    unbeatable = not (first.beatable or second.beatable)
    return ExactScores(unbeatable, len(odds), optimal_share, first, second, responses)


class _Backup:
    def __init__(self, agent: Agent, live_odds: np.ndarray) -> None:
        self.solution = solve(agent.game)
        relative = live_odds / live_odds.max(axis=1, keepdims=True)
        self.is_exact = bool(np.isin(relative, (0, 1)).all())
        self.weights = np.zeros(self.solution.legal.shape, np.int64)
        self.weights[self.solution.live] = np.ceil(relative * (1 if self.is_exact else 2.0**52))
        self.layers, self.certain = self.solution.layers_backwards(), 1 << 128
        for layer in self.layers:  # so that no division by a number of moves leaves a remainder
            counts = (
                np.count_nonzero(one[layer], 1) for one in (self.weights, self.solution.legal)
            )
            self.certain *= lcm(*np.union1d(*counts).tolist())

    def against_random(self, seat: int) -> ExactSeat:
        chances = self._chances(seat, aim=None)
        # `random` tries every line of play, so it has a chance exactly when one of them wins.
        return ExactSeat(*self._odds(*chances), beatable=chances[2] > 0)

    def best_response(self, seat: int, aim: str) -> BestResponse:
        chances = self._chances(1 - seat, aim)[::-1]
        return BestResponse(*self._odds(*chances), seat=("first", "second")[seat], aim=aim)

    def _chances(self, seat: int, aim: str | None) -> list[int]:
        """The agent's win, draw and loss against the best response for `aim`, or else `random`."""
        solution = self.solution
        agent_to_move = solution.players == 1 - 2 * seat
        results = np.where(agent_to_move, solution.results, -solution.results)
        chances = (results[:, None] == [1, 0, -1]).astype(object) * self.certain  # [P, 3]

        turns = (one[agent_to_move[one] == side] for one in self.layers for side in (True, False))
        for layer in filter(len, turns):
            weights = (self.weights if agent_to_move[layer[0]] else solution.legal)[layer]
            rows, actions = np.nonzero(weights)
            children = solution.children[layer[rows], actions]
            starts = np.searchsorted(rows, np.arange(len(layer)))
            if aim and not agent_to_move[layer[0]]:
                distinct, places = np.unique(children, return_inverse=True)
                first, then = (chances[distinct] @ np.array(one[::-1], object) for one in AIMS[aim])
                merit = (first * 4 * self.certain + then)[places]
                best = np.flatnonzero(merit == np.maximum.reduceat(merit, starts)[rows])
                chances[layer] = chances[children[best[np.searchsorted(best, starts)]]]
            else:
                totals = np.add.reduceat(chances[children] * weights[rows, actions, None], starts)
                chances[layer] = totals // weights.sum(axis=1, keepdims=True)
        return chances[0].tolist()

    def _odds(
        self, win: int, draw: int, loss: int
    ) -> tuple[float, float, float, dict[str, str] | None]:
        counts = {"win": win, "draw": draw, "loss": loss, "gain": win - loss}
        fractions = {name: str(Fraction(count, self.certain)) for name, count in counts.items()}
        shares = (win / self.certain, draw / self.certain, loss / self.certain)
        return *shares, fractions if self.is_exact else None

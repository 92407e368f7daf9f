"""Figures with no sampling error, from an agent's move in every position of a small game.

Chances are worked out back to front as whole numbers over one large denominator. That is exact
for an agent that chooses evenly among some moves. For any other, and with dice, they are floats.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from math import lcm
from typing import Any

import numpy as np

from deeptt.agents.agent import Agent
from deeptt.games.chance import bounds
from deeptt.games.probe import probe
from deeptt.runtime.notices import progress
from deeptt.search.solver import is_solvable, solve

CHUNK = 8192  # positions at a time
# What a best response is after: weights on its own (win, draw, loss, result), and those that break
# its ties. Any that remain go to the lowest action.
AIMS = {
    "fewest losses": ((0, 0, -1, 0), (1, 0, 0, 0)),
    "highest gain": ((0, 0, 0, 1), (0, 0, 0, 0)),
    "most wins": ((1, 0, 0, 0), (0, 0, -1, 0)),
}

# From the chances [P, 4] so far, to some positions and their new ones.
Step = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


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
    if not is_solvable(agent.game):
        return None
    if (odds := _move_odds(agent)) is None:
        return None
    solution, backup = solve(agent.game), _Backup(agent, odds)
    first, second = (backup.against_random(seat) for seat in (0, 1))
    seats = [0] if probe(agent.game).is_puzzle else [0, 1]
    tasks = [(seat, aim) for seat in seats for aim in AIMS if with_responses and len(seats) > 1]
    responses = [backup.best_response(*one) for one in progress(tasks, "Exact figures, replies")]
    optimal_share = 1 - float(odds[~solution.optimal[solution.live]].sum()) / len(odds)
    unbeatable = not any((first, second)[seat].beatable for seat in seats)
    return ExactScores(unbeatable, len(odds), optimal_share, first, second, responses)


def exact_match(agent: Agent, opponent: Agent) -> list[Odds]:
    """The agent's odds in the first seat and in the second. Both must have known `move_odds`."""
    own, other = _move_odds(agent), _move_odds(opponent)
    assert own is not None
    backup = _Backup(agent, own, other)
    return [Odds(**backup.odds(*backup.chances(seat))) for seat in (0, 1)]


def _move_odds(agent: Agent) -> np.ndarray | None:
    solution, parts = solve(agent.game), []
    live = solution.states[solution.live]
    for start in progress(range(0, len(live), CHUNK), "Exact figures, the agent's moves"):
        if (part := agent.move_odds(live[start : start + CHUNK])) is None:
            return None
        parts.append(part)
    return np.concatenate(parts)


class _Backup:
    def __init__(self, agent: Agent, own: np.ndarray, other: np.ndarray | None = None) -> None:
        """From the move odds of the agent and of its opponent, who is by default `random`."""
        self.solution = solution = solve(agent.game)
        rows, moves, odds = solution.options
        places, is_chosen = solution.live.cumsum() - 1, odds == 0
        self.weights = np.where(is_chosen, 1.0, odds)[None].repeat(2, axis=0)  # [side, E]
        for weights, table in zip(self.weights, (own, other), strict=True):
            if table is not None:
                relative = table / table.max(axis=1, keepdims=True)
                weights[is_chosen] = relative[places[rows[is_chosen]], moves[is_chosen]]

        going = np.flatnonzero(np.diff(solution.starts))
        by_ply = np.split(going, np.flatnonzero(np.diff(solution.plies[going])) + 1)
        self.layers = [going] if solution.repeats else by_ply[::-1]
        self.is_exact = bool(is_chosen.all() and np.isin(self.weights, (0, 1)).all())
        self.certain = 1 << 256 if self.is_exact else 1
        if self.is_exact:  # so that no division by a number of moves leaves a remainder
            self.weights = self.weights.astype(np.int64)
            counts = np.add.reduceat(self.weights, solution.starts[going], axis=1)
            for layer in self.layers:
                self.certain *= lcm(*np.unique(counts[:, going.searchsorted(layer)]).tolist())

    def against_random(self, seat: int) -> ExactSeat:
        chances = self.chances(seat)
        # `random` tries every line of play, so it has a chance exactly when one of them wins.
        return ExactSeat(**self.odds(*chances), beatable=chances[2] > 0)

    def best_response(self, seat: int, aim: str) -> BestResponse:
        loss, draw, win, result = self.chances(1 - seat, aim)
        odds = self.odds(win, draw, loss, 0 - result)
        return BestResponse(**odds, seat=("first", "second")[seat], aim=aim)

    def chances(self, seat: int, aim: str | None = None) -> list:
        """The agent's win, draw, loss and mean result. With an `aim`, against the best response."""
        solution = self.solution
        is_own = solution.players == 1 - 2 * seat
        results, kinds = np.unique(np.where(is_own, 1, -1) * solution.results, return_inverse=True)
        ends = [(one > 0, one == 0, one < 0, Fraction(one)) for one in results.tolist()]
        number, dtype = (int, object) if self.is_exact else (float, float)
        chances = np.array([[number(x * self.certain) for x in one] for one in ends], dtype)[kinds]

        weights = np.where(is_own[solution.options.rows], self.weights[0], self.weights[1])
        responds = solution.live & ~is_own & bool(aim)

        def steps(layer: np.ndarray) -> list[Step]:
            parts = ((layer[responds[layer]], aim), (layer[~responds[layer]], None))
            return [self._step(part, weights, its_aim) for part, its_aim in parts if len(part)]

        # Where positions repeat, each round looks one move further ahead from all of them.
        rounds = (
            [steps(self.layers[0])] * solution.max_moves
            if solution.repeats
            else map(steps, self.layers)
        )
        for one in rounds:
            places, values = map(np.concatenate, zip(*(step(chances) for step in one), strict=True))
            if solution.repeats and np.abs(values - chances.take(places, axis=0)).max() < 1e-10:
                break
            chances[places] = values
        return chances[0].tolist()

    def _step(self, positions: np.ndarray, weights: np.ndarray, aim: str | None) -> Step:
        """It takes the mean over their options by `weights`, or else the best one for `aim`."""
        firsts, ends = self.solution.starts[positions], self.solution.starts[positions + 1]
        rows = np.arange(len(positions)).repeat(ends - firsts)
        edges = np.arange(len(rows)) + (ends - (ends - firsts).cumsum())[rows]
        rows, edges = rows[weights[edges] > 0], edges[weights[edges] > 0]
        children, starts = self.solution.targets[edges], bounds(rows, len(positions))[:-1]
        distinct, places = np.unique(children, return_inverse=True)
        factors = weights[edges, None]
        shares = np.add.reduceat(factors, starts)

        def mean(chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            totals = np.add.reduceat(chances.take(children, axis=0) * factors, starts)
            return positions, totals // shares if self.is_exact else totals / shares

        def best(chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            after, aims = chances.take(distinct, axis=0), np.array(AIMS[str(aim)], chances.dtype)
            first, then = (after @ one for one in aims[:, [2, 1, 0, 3]] * [1, 1, 1, -1])
            merit = (first * (4 * self.certain if self.is_exact else 1e9) + then)[places]
            tops = np.flatnonzero(merit == np.maximum.reduceat(merit, starts)[rows])
            return positions, chances.take(children[tops[tops.searchsorted(starts)]], axis=0)

        return best if aim else mean

    def odds(self, win: int, draw: int, loss: int, gain: int) -> dict[str, Any]:
        """The fields of `Odds`."""
        counts = {"win": win, "draw": draw, "loss": loss, "gain": gain}
        shares = {name: count / self.certain for name, count in counts.items()}
        if not self.is_exact:
            return shares | {"fractions": None}
        fractions = {name: str(Fraction(count, self.certain)) for name, count in counts.items()}
        return shares | {"fractions": fractions}

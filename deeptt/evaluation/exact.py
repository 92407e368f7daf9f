"""Figures with no sampling error, from an agent's move in every position of a small game."""

from dataclasses import dataclass

import numpy as np

from deeptt.agents.agent import Agent
from deeptt.search.policies import normalise
from deeptt.search.solver import Solution, is_solvable, solve


@dataclass(frozen=True)
class ExactSeat:
    beatable: bool  # whether any line of play beats the agent from this seat
    win: float  # these three are the odds against `random`
    draw: float
    loss: float


@dataclass(frozen=True)
class ExactScores:
    unbeatable: bool  # from both seats
    positions: int  # those in which the game is not over
    optimal_share: float  # of the positions, where the agent's move keeps the game's value
    first: ExactSeat
    second: ExactSeat


def exact_scores(agent: Agent) -> ExactScores | None:
    """None if the game is too large, or if the chance of each move is unknown, as for `mcts:N`."""
    if not is_solvable(agent.game):
        return None
    solution = solve(agent.game)
    live_odds = agent.move_odds(solution.states[solution.live])
    if live_odds is None:
        return None
    odds = np.zeros(solution.legal.shape)
    odds[solution.live] = live_odds

    first, second = (_from_seat(solution, odds, seat) for seat in (0, 1))
    positions, mistakes = len(live_odds), float(odds[~solution.optimal].sum())
    unbeatable = not (first.beatable or second.beatable)
    return ExactScores(unbeatable, positions, 1 - mistakes / positions, first, second)


def _from_seat(solution: Solution, agent_odds: np.ndarray, seat: int) -> ExactSeat:
    agent_to_move = solution.plies % 2 == seat
    results = np.where(agent_to_move, solution.results, -solution.results)
    chances = (results[:, None] == [1, 0, -1]).astype(float)  # [P, 3]: win, draw, loss
    for layer in solution.layers_backwards():
        odds = agent_odds[layer] if agent_to_move[layer[0]] else normalise(solution.legal[layer])
        chances[layer] = (odds[:, :, None] * chances[solution.children[layer]]).sum(axis=1)
    win, draw, loss = chances[0].tolist()
    # `random` tries every line of play, so it has a chance exactly when one of them wins.
    return ExactSeat(beatable=loss > 0, win=win, draw=draw, loss=loss)

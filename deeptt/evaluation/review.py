"""Going over a game with an agent, to find the moves that changed the expected result."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from deeptt.agents.agent import Agent, Analysis
from deeptt.games.chance import searched_options
from deeptt.games.protocol import position_after, states_along
from deeptt.runtime.errors import UserError

DECISIVE = 1 / 3  # above this value a win is expected, and below its negative a loss
LEAST_LOSS = 0.25  # of value. A smaller step over that border is within an agent's own error
MOST_OUTCOMES = 23  # that are analysed for one value; of more, a sample is

Analyst = Callable[[list[int]], Analysis]  # from the moves so far


@dataclass(frozen=True)
class ReviewedMove:
    move: int
    name: str
    player: str  # X or O
    value_before: float  # for that player, as is the next
    value_after: float
    best: int  # what the agent would have played
    best_name: str
    mistake: bool
    is_throw: bool = False

    @property
    def change(self) -> str:
        words = {1: "win", 0: "even", -1: "loss"}
        return " to ".join(words[expected(one)] for one in (self.value_before, self.value_after))


def review(agent: Agent, moves: list[int]) -> list[ReviewedMove]:
    if not agent.has_values:
        raise UserError(f"{agent.name} does not judge positions. Try pretrained or mcts:1000")
    states = states_along(agent.game, moves)
    plies = np.flatnonzero(agent.game.legal(states).any(axis=1)).tolist()
    found = dict(zip(plies, agent.analyze(moves[:ply] for ply in plies), strict=True))

    def analysis(so_far: list[int]) -> Analysis:
        is_played = so_far == moves[: len(so_far)]
        return found[len(so_far)] if is_played else agent.analyze([so_far])[0]

    return [review_move(agent, moves[:ply], analysis) for ply in range(1, len(moves) + 1)]


def value_for_x(
    agent: Agent, moves: list[int], analysis: Analyst, most: int = MOST_OUTCOMES
) -> float:
    """Before a throw: that of the move that led here, or else the mean over the outcomes."""
    states = states_along(game := agent.game, moves)
    players, is_chance, (over, results) = (
        game.player(states),
        game.is_chance(states),
        game.outcome(states),
    )
    if not is_chance[-1]:
        return float(players[-1] * (results[-1] if over[-1] else analysis(moves).value))
    if (known := agent.value_before_throw(states[-1])) is not None:
        return float(players[-1] * known)
    if moves and not is_chance[-2]:
        values = analysis(moves[:-1]).move_values
        if (known := values[moves[-1]]) is not None:
            return float(players[-2] * known)
    _, outcomes, odds = searched_options(game, states[-1:], most)
    fewer = max(1, most // len(odds))
    after = [value_for_x(agent, [*moves, one], analysis, fewer) for one in outcomes.tolist()]
    return float(np.average(after, weights=odds))


def review_move(agent: Agent, moves: list[int], analysis: Analyst) -> ReviewedMove:
    """The last of `moves`. A throw is no mistake, whatever it changes."""
    state, move = position_after(game := agent.game, moves[:-1]), moves[-1]
    mover, is_throw = int(game.player(state[None])[0]), bool(game.is_chance(state[None])[0])
    before, after = (mover * value_for_x(agent, one, analysis) + 0.0 for one in (moves[:-1], moves))
    best, names = move if is_throw else analysis(moves[:-1]).move, game.legal_names(state)
    mistake = expected(after) < expected(before) and before - after >= LEAST_LOSS and move != best
    player = "XO"[mover < 0]
    return ReviewedMove(
        move, names[move], player, before, after, best, names[best], mistake, is_throw
    )


def expected(value: float) -> int:
    return (value > DECISIVE) - (value < -DECISIVE)

"""Going over a game with an agent, to find the moves that changed the expected result."""

from dataclasses import dataclass

import numpy as np

from deeptt.agents.agent import Agent, Analysis
from deeptt.games.notation.records import result_after
from deeptt.games.protocol import Game, states_along
from deeptt.runtime.errors import UserError

DECISIVE = 1 / 3  # above this value a win is expected, and below its negative a loss
LEAST_LOSS = 0.25  # of value. A smaller step over that border is within an agent's own error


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

    @property
    def change(self) -> str:
        words = {1: "win", 0: "even", -1: "loss"}
        return " to ".join(words[expected(one)] for one in (self.value_before, self.value_after))


def review(agent: Agent, moves: list[int]) -> list[ReviewedMove]:
    if not agent.has_values:
        raise UserError(f"{agent.name} does not judge positions. Try pretrained or mcts:1000")
    is_over = result_after(agent.game, moves) is not None
    found = agent.analyze(moves[:ply] for ply in range(len(moves) + 1 - is_over))
    states, afters = states_along(agent.game, moves), [*found[1:], None]
    return [
        review_move(agent.game, states[ply : ply + 2], move, found[ply], afters[ply])
        for ply, move in enumerate(moves)
    ]


def review_move(
    game: Game, states: np.ndarray, move: int, before: Analysis, after: Analysis | None
) -> ReviewedMove:
    """`states` and the analyses are from before and after `move`. A finished game has none."""
    mover, next_mover = game.player(states).tolist()
    value = after.value if after else float(game.outcome(states)[1][1])
    value = mover * next_mover * value + 0.0
    is_worse = expected(value) < expected(before.value) and before.value - value >= LEAST_LOSS
    name, best_name = map(game.legal_names(states[0]).__getitem__, (move, before.move))
    player, mistake = "XO"[mover < 0], is_worse and move != before.move
    return ReviewedMove(move, name, player, before.value, value, before.move, best_name, mistake)


def expected(value: float) -> int:
    return (value > DECISIVE) - (value < -DECISIVE)

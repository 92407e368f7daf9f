"""Going over a game with an agent, to grade the moves that gave something away."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from deeptt.agents.agent import Agent, Analysis
from deeptt.agents.searching import RolloutAgent
from deeptt.games.chance import searched_options
from deeptt.games.notation.positions import Position
from deeptt.runtime.errors import UserError

DECISIVE = 1 / 3  # above this value a win is expected, and below its negative a loss
# The least value that a move must lose. For the last two, the expected result must change too.
GRADES = {"inaccuracy": 0.15, "mistake": 0.25, "blunder": 0.7}
SIGNS = {"inaccuracy": "?!", "mistake": "?", "blunder": "??"}
MOST_OUTCOMES = 23  # that are analysed for one value; of more, a sample is

Analyst = Callable[[Position], Analysis]


@dataclass(frozen=True)
class ReviewedMove:
    move: int
    name: str
    player: str  # X or O
    value_before: float  # for that player, as is the next
    value_after: float
    best: int  # what the agent would have played
    best_name: str
    mistake: bool  # or a blunder
    is_throw: bool = False
    grade: str | None = None
    doubt: str | None = None  # why the agent cannot grade it, and what would help

    @property
    def change(self) -> str:
        words = {1: "win", 0: "even", -1: "loss"}
        before, after = words[expected(self.value_before)], words[expected(self.value_after)]
        same = {"win": "still winning", "even": "still even", "loss": "still losing"}
        return f"{before} to {after}" if before != after else same[after]


def review(agent: Agent, game: Position) -> list[ReviewedMove]:
    if not agent.has_values:
        raise UserError(f"{agent.name} does not judge positions. Try pretrained or mcts:1000")
    plies = np.flatnonzero(agent.game.legal(game.states(agent.game)).any(axis=1)).tolist()
    positions = [*map(game.up_to, plies)]
    found = dict(zip(positions, agent.judge_all(positions), strict=True))

    def analysis(position: Position) -> Analysis:
        if position not in found:
            found[position] = agent.judge(position)
        return found[position]

    return [review_move(agent, game.up_to(ply + 1), analysis) for ply in range(len(game.moves))]


def summary(reviewed: list[ReviewedMove]) -> dict[str, dict[str, int]]:
    """For each side, how many moves have each grade."""
    counts = Counter((move.player, move.grade) for move in reviewed)
    return {side: {grade: counts[side, grade] for grade in GRADES} for side in "XO"}


def value_for_x(
    agent: Agent, position: Position, analysis: Analyst, most: int = MOST_OUTCOMES
) -> float:
    """Before a throw: that of the move that led here, or else the mean over the outcomes."""
    states = position.states(game := agent.game)[-2:]
    players, is_chance = game.player(states), game.is_chance(states)
    over, results = game.outcome(states)
    if not is_chance[-1]:
        return float(players[-1] * (results[-1] if over[-1] else analysis(position).value))
    if (known := agent.value_before_throw(states[-1])) is not None:
        return float(players[-1] * known)
    if position.moves and not is_chance[-2]:
        values = analysis(position.up_to(-1)).move_values
        if (known := values[position.moves[-1]]) is not None:
            return float(players[-2] * known)
    _, outcomes, odds = searched_options(game, states[-1:], most)
    fewer = max(1, most // len(odds))
    after = [value_for_x(agent, position.then(n), analysis, fewer) for n in outcomes.tolist()]
    return float(np.average(after, weights=odds))


def review_move(agent: Agent, position: Position, analysis: Analyst) -> ReviewedMove:
    """The last of its moves. A throw gets no grade, whatever it changes."""
    game, earlier, move = agent.game, position.up_to(-1), position.moves[-1]
    states = position.states(game)[-2:]
    mover, is_throw = int(game.player(states)[0]), bool(game.is_chance(states)[0])

    def value(at: Position) -> float:
        return mover * value_for_x(agent, at, analysis) + 0.0

    before, after, names = value(earlier), value(position), game.legal_names(states[0])
    best = move if is_throw else analysis(earlier).move
    is_forced = is_throw or len(names) == 1
    most_moves = int(game.legal(states).sum(axis=1).max())
    doubt = None if is_forced else agent.why_unreliable(most_moves)
    grade = None
    if not doubt and move != best and _grade(before, after):
        # One move further on, a search sees more. The best move must stand that test too.
        grade = _grade(min(before, value(earlier.then(best))) - _noise(agent, len(names)), after)
    player, is_mistake = "X" if mover > 0 else "O", grade in ("mistake", "blunder")
    verdict = is_mistake, is_throw, grade, doubt
    return ReviewedMove(move, names[move], player, before, after, best, names[best], *verdict)


def expected(value: float) -> int:
    """The result that a value promises."""
    return int(np.sign(value)) if abs(value) > DECISIVE else 0


def _grade(before: float, after: float) -> str | None:
    earned = [grade for grade, least in GRADES.items() if before - after >= least]
    if not earned:
        return None
    return earned[-1] if expected(after) < expected(before) else "inaccuracy"


def _noise(agent: Agent, moves: int) -> float:
    """Two standard errors of a move's share of the rollouts, whose results are about ±1."""
    return 2 * (moves / agent.sims) ** 0.5 if isinstance(agent, RolloutAgent) else 0.0

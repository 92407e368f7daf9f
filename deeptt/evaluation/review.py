"""Going over a game with an agent, to grade the moves that gave something away."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from deeptt.agents.agent import Agent, Analysis
from deeptt.agents.searching import RolloutAgent
from deeptt.games.chance import searched_options
from deeptt.games.notation.boards import view_of
from deeptt.games.notation.moves import listed
from deeptt.games.notation.positions import Position
from deeptt.games.probe import probe
from deeptt.games.protocol import names_along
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
    # Where whole turns are graded, at their last move: all of its moves, and the agent's instead.
    turn: tuple[int, ...] = ()
    turn_name: str = ""
    best_turn: tuple[int, ...] = ()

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


def move_values(agent: Agent, position: Position, found: Analysis, sims: int) -> dict[int, float]:
    """Of every legal move, for its player. One that the search `found` has tried less often than
    `sims` times gets a search of that many."""
    game, brief = agent.game, agent.with_fewer(sims)
    state = position.states(game)[-1:]
    values = {move: found.move_values[move] for move in np.flatnonzero(game.legal(state)).tolist()}
    values[found.move] = found.value if values[found.move] is None else values[found.move]
    others = [m for m, value in values.items() if value is None or found.visits[m] < sims]
    others = [move for move in others if move != found.move]
    after = game.step(state.repeat(len(others), 0), np.array(others, np.int64))
    asked = [
        position.then(m) for m, legal in zip(others, game.legal(after), strict=True) if legal.any()
    ]
    unknown = replace(found, move_values=[None] * len(found.move_values))
    known = dict(zip(asked, brief.judge_all(asked), strict=True)) | {position: unknown}
    for move in others:
        for_x = value_for_x(brief, position.then(move), lambda at: known.get(at) or brief.judge(at))
        values[move] = for_x * int(game.player(state)[0]) + 0.0
    return values  # type: ignore[return-value]


def review_move(agent: Agent, position: Position, analysis: Analyst) -> ReviewedMove:
    """The last of its moves. A throw gets no grade, whatever it changes. Where a turn has several
    moves after one throw, as in backgammon, its last move gets the grade of them all."""
    game, move, states = agent.game, position.moves[-1], position.states(agent.game)
    players, choices = game.player(states), game.legal(states).sum(axis=1)
    mover, is_throw, first = int(players[-2]), not choices[-2], len(states) - 2
    is_by_turns = probe(game).whole_turns and not is_throw
    while is_by_turns and first and choices[first - 1] and players[first - 1] == mover:
        first -= 1

    def value(at: Position) -> float:
        return mover * value_for_x(agent, at, analysis) + 0.0

    def goes_on(at: Position) -> bool:
        state = at.states(game)[-1:]
        return bool(is_by_turns and game.legal(state).any() and game.player(state)[0] == mover)

    earlier, turn = position.up_to(first), position.moves[first:]
    before, after, name = value(earlier), value(position), game.legal_names(states[-2])[move]
    best = earlier.then(move if is_throw else analysis(earlier).move)
    while goes_on(best):
        best = best.then(analysis(best).move)

    is_graded = choices[first:-1].max() > 1 and not goes_on(position)
    doubt = agent.why_unreliable(int(choices[first:].max())) if is_graded else None
    is_other = (
        not np.array_equal(best.states(game)[-1], states[-1]) if is_by_turns else best != position
    )
    grade, scale = None, view_of(game).grades
    if is_graded and not doubt and is_other and _grade(before, after, scale):
        # One move further on, a search sees more. The best move must stand that test too.
        grade = _grade(min(before, value(best)) - _noise(agent, int(choices[first])), after, scale)
    best_turn = best.moves[first:]
    turn_name, best_name = (
        listed(names_along(game, own, states[first])) for own in (turn, best_turn)
    )
    player, is_mistake = "X" if mover > 0 else "O", grade in ("mistake", "blunder")
    verdict = is_mistake, bool(is_throw), grade, doubt, turn, turn_name, best_turn
    return ReviewedMove(move, name, player, before, after, best_turn[0], best_name, *verdict)


def expected(value: float) -> int:
    """The result that a value promises."""
    return int(np.sign(value)) if abs(value) > DECISIVE else 0


def _grade(before: float, after: float, scale: dict[str, float] | None) -> str | None:
    """On a game's own `scale`, only the loss counts."""
    earned = [grade for grade, least in (scale or GRADES).items() if before - after >= least]
    if not earned:
        return None
    return earned[-1] if scale or expected(after) < expected(before) else "inaccuracy"


def _noise(agent: Agent, moves: int) -> float:
    """Two standard errors of a move's share of the rollouts, whose results are about ±1."""
    return 2 * (moves / agent.sims) ** 0.5 if isinstance(agent, RolloutAgent) else 0.0

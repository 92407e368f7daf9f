"""What the routes take, and what they answer. docs/web.md lists them."""

import re
from collections.abc import Callable
from dataclasses import asdict
from functools import lru_cache
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from deeptt.agents.agent import Agent, Analysis
from deeptt.evaluation.review import move_values, review_move, value_for_x
from deeptt.games import chance
from deeptt.games.names import is_user_game, require_recorded_game
from deeptt.games.notation.positions import Position
from deeptt.games.notation.records import (
    MAX_VARIATIONS,
    position_in,
    read_record,
    result_after,
    stated_winner,
    variations_in,
    write_record,
)
from deeptt.games.protocol import names_along
from deeptt.runtime.errors import UserError
from deeptt.settings import DEFAULT_SIMS
from deeptt.web.board import describe
from deeptt.web.catalogue import MAX_WEB_SIMS, SEARCHERS, Catalogue

MAX_REMEMBERED, SHOWN_LINES = 1000, 3
SEARCHES, LEAST_SIMS = 8, 16  # to value all moves takes as long as so many searches


class OfGame(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    game: str = Field(max_length=1000)


class OfPosition(OfGame):
    moves: list[int]
    board: str = Field("", max_length=1000)  # where those begin, if not at the start

    @property
    def position(self) -> Position:
        return Position(tuple(self.moves), self.board)


class OfAnalysis(OfPosition):
    agent: str = Field(max_length=1000)
    sims: int = Field(DEFAULT_SIMS, ge=0, le=MAX_WEB_SIMS)


class OfPlayedGame(OfPosition):
    x: str = Field(max_length=1000)
    o: str = Field(max_length=1000)
    variations: list[list[int]] = Field([], max_length=MAX_VARIATIONS)
    winner: Literal[1, 0, -1] | None = None  # if the moves stop before the end
    sims: int | None = Field(None, ge=0, le=MAX_WEB_SIMS)


class OfRecord(OfGame):
    text: str
    number: int = 1


def agents(catalogue: Catalogue, asked: OfGame) -> list[dict[str, Any]]:
    return [
        {"name": name, "group": entry.group, "has_network": entry.has_network}
        | {"snapshots": list(entry.snapshots())}
        for name, entry in catalogue.entries(catalogue.game(asked.game)).items()
    ]


def position(catalogue: Catalogue, asked: OfPosition) -> dict[str, Any]:
    return describe(catalogue.game(asked.game), asked.position)


def analyze(catalogue: Catalogue, asked: OfAnalysis) -> dict[str, Any]:
    agent = catalogue.agent(catalogue.game(asked.game), asked.agent, asked.sims)
    return _with_priors(catalogue, asked, agent.judge(asked.position))


def review(catalogue: Catalogue, asked: OfAnalysis) -> dict[str, Any]:
    """The position after `moves`, and a verdict on the last of them."""
    game, position = catalogue.game(asked.game), asked.position
    agent, state = catalogue.agent(game, asked.agent, asked.sims), position.states(game)[-1]
    analysis = _analyst(agent)
    answer: dict[str, Any] = {"analysis": None, "last_move": None}
    answer["value_for_x"] = value_for_x(agent, position, analysis)
    if game.legal(state[None]).any():
        found = analysis(position)
        answer["analysis"] = _with_priors(catalogue, asked, found) | {
            "line_names": names_along(game, found.line, state),
            "doubt": _on_offer(agent.why_unreliable(len(game.legal_names(state)))),
        }
    if position.moves:
        verdict = review_move(agent, position, analysis)
        answer["last_move"] = asdict(verdict) | {"change": verdict.change}
        answer["last_move"]["doubt"] = _on_offer(verdict.doubt)
    return answer


def values(catalogue: Catalogue, asked: OfAnalysis) -> dict[int, float]:
    """Of each legal move, for the player who makes it."""
    agent = catalogue.agent(catalogue.game(asked.game), asked.agent, asked.sims)
    return _move_values(agent, asked.position)


def lines(catalogue: Catalogue, asked: OfAnalysis) -> list[dict[str, Any]]:
    """The agent's move and the two next best, each with what may follow."""
    game, position = catalogue.game(asked.game), asked.position
    agent, state = catalogue.agent(game, asked.agent, asked.sims), position.states(game)[-1]
    found, valued = _analyst(agent)(position), _move_values(agent, position)
    listed: list[dict[str, Any]] = []

    def rank(move: int) -> tuple[bool, float, float]:
        return move == found.move, valued.get(move, 0), found.policy[move]

    for move in sorted(game.legal_names(state), key=rank, reverse=True)[:SHOWN_LINES]:
        line, value = found.line if move == found.move else [move], valued.get(move)
        after = position.then(move)
        if len(line) == 1 and game.legal(after.states(game)[-1:]).any():
            line = [move, *_analyst(agent)(after).line]
        for_x = None if value is None else value * int(game.player(state[None])[0]) + 0.0
        listed.append(
            {"moves": line, "names": names_along(game, line, state), "value_for_x": for_x}
        )
    return listed


def throw(catalogue: Catalogue, asked: OfPosition) -> dict[str, Any]:
    game = catalogue.game(asked.game)
    states = asked.position.states(game)[-1:]
    if not game.is_chance(states)[0]:
        raise UserError("no throw is due in this position")
    return {"move": int(chance.throw(game, states, catalogue.dice.random(1))[0])}


def to_record(catalogue: Catalogue, asked: OfPlayedGame) -> dict[str, Any]:
    game, position = catalogue.game(asked.game), asked.position
    winner = asked.winner if result_after(game, position) is None else None
    more = (winner, asked.variations, asked.sims)
    return {"text": write_record(game, asked.x, asked.o, position, *more)}


def from_record(catalogue: Catalogue, asked: OfRecord) -> dict[str, Any]:
    """It may be mere moves, or a board. `asked.game` is for a record that names none."""
    record, count = read_record(asked.text, asked.number)
    is_guess = record.source and is_user_game(asked.game)
    game = catalogue.game(asked.game if is_guess else record.game or asked.game)
    require_recorded_game("the record", record, game)
    found, (variations, left_out) = position_in(game, record), variations_in(game, record)
    answer = {"game": game.name, "moves": found.moves, "x": record.x, "o": record.o, "games": count}
    more = {
        "board": found.board or None,
        "variations": [line.moves for line in variations] or None,
        "left_out": left_out or None,
        "winner": stated_winner(record) if result_after(game, found) is None else None,
        "sims": min(int(record.sims), MAX_WEB_SIMS)
        if re.fullmatch("[0-9]{1,9}", record.sims)
        else None,
    }
    return answer | {key: value for key, value in more.items() if value is not None}


@lru_cache(64)
def _move_values(agent: Agent, position: Position) -> dict[int, float]:
    found = _analyst(agent)(position)
    if not agent.has_values:
        return {}
    moves = int(agent.game.legal(position.states(agent.game)[-1:]).sum())
    sims = min(found.simulations, max(LEAST_SIMS, SEARCHES * found.simulations // moves))
    return move_values(agent, position, found, sims)


def _on_offer(doubt: str | None) -> str | None:
    """The page has only a few of mcts:N."""

    def offered(advice: re.Match) -> str:
        enough = (name for name in SEARCHERS if int(name.partition(":")[2]) >= int(advice[1]))
        return f"Try {next(enough, 'an agent with a network')}"

    return doubt and re.sub(r"Try mcts:(\d+)", offered, doubt)


@lru_cache(4)
def _analyst(agent: Agent) -> Callable[[Position], Analysis]:
    """It remembers, since each position is needed twice: after one move, and before the next."""
    return lru_cache(MAX_REMEMBERED)(agent.judge)


def _with_priors(catalogue: Catalogue, asked: OfAnalysis, found: Analysis) -> dict[str, Any]:
    game, priors = catalogue.game(asked.game), None
    if catalogue.agent(game, asked.agent, asked.sims).has_policy:
        priors = catalogue.agent(game, asked.agent, 0).judge(asked.position).policy
    return asdict(found) | {"priors": priors}

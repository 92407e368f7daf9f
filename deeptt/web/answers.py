"""What the routes take, and what they answer. docs/web.md lists them."""

from collections.abc import Callable
from dataclasses import asdict
from functools import lru_cache
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from deeptt.agents.agent import Agent, Analysis
from deeptt.evaluation.review import review_move, value_for_x
from deeptt.games import chance
from deeptt.games.names import plain_name, require_same_game
from deeptt.games.notation.positions import Position
from deeptt.games.notation.records import position_in, read_record, write_record
from deeptt.games.protocol import names_along
from deeptt.runtime.errors import UserError
from deeptt.settings import DEFAULT_SIMS
from deeptt.web.board import describe
from deeptt.web.catalogue import MAX_WEB_SIMS, Catalogue

MAX_REMEMBERED, SHOWN_LINES = 1000, 3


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
            "doubt": agent.why_unreliable(len(game.legal_names(state))),
        }
    if position.moves:
        verdict = review_move(agent, position, analysis)
        answer["last_move"] = asdict(verdict) | {"change": verdict.change}
    return answer


def lines(catalogue: Catalogue, asked: OfAnalysis) -> list[dict[str, Any]]:
    """The three moves with the most weight, each with what may follow."""
    game, position = catalogue.game(asked.game), asked.position
    agent, state = catalogue.agent(game, asked.agent, asked.sims), position.states(game)[-1]
    found, listed = _analyst(agent)(position), list[dict[str, Any]]()

    def rank(move: int) -> tuple[bool, float, float]:
        return move == found.move, found.policy[move], found.move_values[move] or 0

    for move in sorted(game.legal_names(state), key=rank, reverse=True)[:SHOWN_LINES]:
        line, value = found.line if move == found.move else [move], found.move_values[move]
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
    return {"text": write_record(catalogue.game(asked.game), asked.x, asked.o, asked.position)}


def from_record(catalogue: Catalogue, asked: OfRecord) -> dict[str, Any]:
    """It may be mere moves, or a board. `asked.game` is for a record that names none."""
    record, count = read_record(asked.text, asked.number)
    game = catalogue.game(record.game or asked.game)
    if record.game:
        require_same_game("the record", plain_name(record.game), game)
    found = position_in(game, record)
    answer = {"game": game.name, "moves": found.moves, "x": record.x, "o": record.o, "games": count}
    return answer | ({"board": found.board} if found.board else {})


@lru_cache(4)
def _analyst(agent: Agent) -> Callable[[Position], Analysis]:
    """It remembers, since each position is needed twice: after one move, and before the next."""
    return lru_cache(MAX_REMEMBERED)(agent.judge)


def _with_priors(catalogue: Catalogue, asked: OfAnalysis, found: Analysis) -> dict[str, Any]:
    game, priors = catalogue.game(asked.game), None
    if catalogue.agent(game, asked.agent, asked.sims).has_policy:
        priors = catalogue.agent(game, asked.agent, 0).judge(asked.position).policy
    return asdict(found) | {"priors": priors}

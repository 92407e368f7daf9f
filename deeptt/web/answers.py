"""What the routes take, and what they answer. docs/web.md lists them."""

from dataclasses import asdict
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from pydantic import BaseModel, ConfigDict, Field

from deeptt.agents.agent import Agent, Analysis
from deeptt.evaluation.review import review_move, value_for_x
from deeptt.games.chance import random_moves
from deeptt.games.notation.moves import read_move_text
from deeptt.games.notation.records import read_record, write_record
from deeptt.games.protocol import names_along, position_after
from deeptt.runtime.errors import UserError
from deeptt.settings import DEFAULT_SIMS
from deeptt.web.board import describe
from deeptt.web.catalogue import MAX_WEB_SIMS, Catalogue

MAX_REMEMBERED = 1000
_ANALYSES: WeakKeyDictionary[Agent, dict[tuple[int, ...], Analysis]] = WeakKeyDictionary()


class OfGame(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    game: str = Field(max_length=1000)


class OfPosition(OfGame):
    moves: list[int]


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
    return describe(catalogue.game(asked.game), asked.moves)


def analyze(catalogue: Catalogue, asked: OfAnalysis) -> dict[str, Any]:
    agent = catalogue.agent(catalogue.game(asked.game), asked.agent, asked.sims)
    return _with_priors(catalogue, asked, agent.analyze([asked.moves])[0])


def review(catalogue: Catalogue, asked: OfAnalysis) -> dict[str, Any]:
    """The position after `moves`, and a verdict on the last of them."""
    game, moves = catalogue.game(asked.game), asked.moves
    agent, state = catalogue.agent(game, asked.agent, asked.sims), position_after(game, moves)
    analysis = partial(_remembered, agent)
    answer: dict[str, Any] = {"analysis": None, "last_move": None}
    answer["value_for_x"] = value_for_x(agent, moves, analysis)
    if game.legal(state[None]).any():
        line_names = names_along(game, (found := analysis(moves)).line, state)
        answer["analysis"] = _with_priors(catalogue, asked, found) | {"line_names": line_names}
    if moves:
        verdict = review_move(agent, moves, analysis)
        answer["last_move"] = asdict(verdict) | {"change": verdict.change}
    return answer


def throw(catalogue: Catalogue, asked: OfPosition) -> dict[str, Any]:
    states = position_after(game := catalogue.game(asked.game), asked.moves)[None]
    if not game.is_chance(states)[0]:
        raise UserError("no throw is due in this position")
    return {"move": int(random_moves(game, states, catalogue.dice)[0])}


def to_record(catalogue: Catalogue, asked: OfPlayedGame) -> dict[str, Any]:
    return {"text": write_record(catalogue.game(asked.game), asked.x, asked.o, asked.moves)}


def from_record(catalogue: Catalogue, asked: OfRecord) -> dict[str, Any]:
    """`asked.game` is for a record that names none."""
    record, count = read_record(asked.text, asked.number)
    game = catalogue.game(record.game or asked.game)
    moves = read_move_text(game, record.moves)
    return {"game": game.name, "moves": moves, "x": record.x, "o": record.o, "games": count}


def _remembered(agent: Agent, moves: list[int]) -> Analysis:
    """Each position is needed twice: after one move, and before the next."""
    known = _ANALYSES.setdefault(agent, {})
    if len(known) > MAX_REMEMBERED:
        known.clear()
    if (key := tuple(moves)) not in known:
        known[key] = agent.analyze([moves])[0]
    return known[key]


def _with_priors(catalogue: Catalogue, asked: OfAnalysis, found: Analysis) -> dict[str, Any]:
    game, priors = catalogue.game(asked.game), None
    if catalogue.entry(game, asked.agent).has_network:
        priors = catalogue.agent(game, asked.agent, 0).analyze([asked.moves])[0].policy
    return asdict(found) | {"priors": priors}

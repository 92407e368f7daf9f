"""Ask an agent about a position, or have it go over a recorded game."""

import json
import re
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import deeptt
from deeptt.agents.names import needs_game
from deeptt.cli.parser import AGENT_HELP, Parser
from deeptt.games.names import plain_name, require_recorded_game, saved_game
from deeptt.games.notation.formats import RESULTS, Record
from deeptt.games.notation.moves import MAX_TEXT, listed
from deeptt.games.notation.positions import Position, read_position
from deeptt.games.notation.records import (
    position_in,
    read_record_file,
    result_after,
    stated_winner,
)
from deeptt.games.protocol import Game, names_along
from deeptt.runtime.errors import UserError, printable
from deeptt.runtime.files import decode_text

if TYPE_CHECKING:
    from deeptt.agents.agent import Agent, Analysis
    from deeptt.evaluation.review import ReviewedMove

SHOWN_MOVES = 7


def main(arguments: list[str]) -> int:
    parser = Parser("analyze", __doc__)
    parser.add_argument("agent", metavar="AGENT", help=AGENT_HELP)
    asked = parser.add_mutually_exclusive_group()
    asked.add_argument("--moves", metavar="TEXT", help='from the start, as in "b2 a1"')
    asked.add_argument(
        "--board", metavar="TEXT", help="rows from the top, as in o../.x./...; - reads the input"
    )
    asked.add_argument("--record", type=Path, metavar="FILE", help="a recorded game to go over")
    parser.add_argument("--number", type=int, metavar="N", help="which of its games (default: 1)")
    parser.add_agent_options()
    parser.add_argument("--seed", type=int, metavar="N", help="seed of the agent's random choices")
    parser.add_json_option()

    flags = parser.read(_with_texts_attached(arguments))
    as_json = flags.pop("json")
    if "record" in flags:
        print(_review(flags.pop("record"), flags.pop("number", 1), flags, as_json))
        return 0
    if "number" in flags:
        raise UserError("--number needs --record")
    meant: Any = "board" if "board" in flags else "moves"
    text = flags.pop(meant, "")
    agent = deeptt.load(**flags)
    if text == "-":  # as bytes, since a file that is piped in need not have the console's encoding
        text = decode_text(sys.stdin.buffer.read(4 * MAX_TEXT + 4))
    print(_analysis(agent, read_position(agent.game, text, meant), as_json))
    return 0


def _with_texts_attached(arguments: list[str]) -> list[str]:
    """argparse would take a board such as -x-/---/--- for a flag."""
    joined: list[str] = []
    for argument in arguments:
        if joined[-1:] in (["--board"], ["--moves"]) and not re.match("--[a-np-wyz]", argument):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


def _analysis(agent: "Agent", position: Position, as_json: bool) -> str:
    state = position.states(agent.game)[-1]
    if agent.game.outcome(state[None])[0][0]:
        raise UserError("the game is over in this position, so there is no move to judge")
    game, found = agent.game, agent.judge(position)
    if not as_json:
        return _describe(agent, state, found)
    if game.has_own_moves:  # whose numbers would tell nothing
        found = found.in_terms_of(game.legal_names(state), names_along(game, found.line, state))
    return json.dumps(asdict(found) | {"simulations": found.simulations})


def _describe(agent: "Agent", state: np.ndarray, found: "Analysis") -> str:
    from deeptt.evaluation.report import align

    game, names = agent.game, agent.game.legal_names(state)
    player = "X" if game.player(state[None])[0] > 0 else "O"
    order = sorted(names, key=lambda a: (a != found.move, -found.policy[a], -found.visits[a]))
    rows = [["move", "value", "visits", "share"]]
    for action in order[:SHOWN_MOVES]:
        value = found.move_values[action]
        figures = ["" if value is None else f"{value:+.2f}", f"{found.visits[action]:,}"]
        rows.append([names[action], *figures, f"{found.policy[action]:.0%}"])
    verdict = f"{printable(agent.name)} plays {names[found.move]}."
    if agent.has_values:
        verdict += f" Value for {player}: {found.value:+.2f}, where +1 is a win and -1 a loss."
    line = listed(names_along(game, found.line, state))
    parts = [game.render(state), f"{player} to move", verdict, align(rows)]
    return "\n\n".join([*parts, f"Expected line: {line}"])


def _review(path: Path, number: int, flags: dict[str, Any], as_json: bool) -> str:
    record, count = read_record_file(path, number)
    if record.game and "game" not in flags and needs_game(flags["agent"]):
        flags["game"] = saved_game(plain_name(record.game), None, "the record")
    agent = deeptt.load(**flags)
    require_recorded_game("the record", record, agent.game)
    position = position_in(agent.game, record)
    if position.board and not position.moves:
        return _analysis(agent, position, as_json)

    from deeptt.evaluation.review import review, summary

    reviewed, result = review(agent, position), _result(agent.game, record, position)
    if as_json:
        about = {"game": agent.game.name, "x": record.x, "o": record.o, "result": result}
        return json.dumps(about | {"moves": [*map(asdict, reviewed)], "grades": summary(reviewed)})
    title = printable(f"{record.x or 'X'} against {record.o or 'O'}: {result}")
    if count > 1:
        title += f" (game {number} of {count}; --number picks another)"
    board = agent.game.render(position.states(agent.game)[-1])
    return "\n\n".join([title, board, *_review_tables(agent, reviewed)])


def _result(game: Game, record: Record, position: Position) -> str:
    found, stated = result_after(game, position), stated_winner(record)
    if found is None and stated is not None:
        return f"{RESULTS[stated].capitalize()} by the record, whose moves stop before the end"
    return RESULTS[found]


def _review_tables(agent: "Agent", reviewed: list["ReviewedMove"]) -> list[str]:
    from deeptt.evaluation.report import align
    from deeptt.evaluation.review import GRADES, SIGNS, summary

    rows, remarks = [["", "move", "value for X"]], [""]
    for ply, move in enumerate(reviewed, start=1):
        for_x = move.value_after if move.player == "X" else 0 - move.value_after  # never −0
        mover = "throw" if move.is_throw else move.player
        rows.append([f"{ply}.", f"{mover} {move.name}", f"{for_x:+.2f}"])
        why = f"{move.grade}, {move.change}; {move.best_name} was better"
        remarks.append(f"  {SIGNS[move.grade]} {why}" if move.grade else "")
    tables = ["\n".join(map("".join, zip(align(rows).splitlines(), remarks, strict=True)))]
    reasons = [move.doubt for move in reviewed if move.doubt]  # for giving no grade
    if len(reasons) < len(reviewed):
        counts = [[side, "", *map(str, own.values())] for side, own in summary(reviewed).items()]
        tables.append(f"By {printable(agent.name)}:\n{align([['', '', *GRADES], *counts])}")
    if reasons:
        why = printable(reasons[0])
        tables.append(f"It cannot tell how good {len(reasons)} of the moves are: {why}.")
    return tables

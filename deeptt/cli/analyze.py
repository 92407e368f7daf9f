"""Ask an agent about a position, or have it go over a recorded game."""

import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import deeptt
from deeptt.agents.names import needs_game
from deeptt.cli.parser import AGENT_HELP, Parser
from deeptt.games.names import plain_name, require_same_game, saved_game
from deeptt.games.notation.boards import read_board
from deeptt.games.notation.moves import MAX_TEXT, read_move_text
from deeptt.games.notation.records import RESULTS, read_record_file, result_after
from deeptt.games.protocol import names_along, position_after
from deeptt.runtime.errors import UserError, printable
from deeptt.runtime.files import decode_typed

if TYPE_CHECKING:
    from deeptt.agents.agent import Agent, Analysis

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

    flags = parser.read(arguments)
    as_json = flags.pop("json")
    if "record" in flags:
        print(_review(flags.pop("record"), flags.pop("number", 1), flags, as_json))
        return 0
    if "number" in flags:
        raise UserError("--number needs --record")
    board, names = flags.pop("board", None), flags.pop("moves", "")
    agent = deeptt.load(**flags)
    position: list[int] | str
    if board is None:
        state = position_after(agent.game, position := read_move_text(agent.game, names))
    else:
        position = _read_input() if board == "-" else board
        state = read_board(agent.game, position)
    if agent.game.outcome(state[None])[0][0]:
        raise UserError("the game is over in this position, so there is no move to judge")
    [found] = agent.analyze([position])
    fields = asdict(found) | {"simulations": found.simulations}
    print(json.dumps(fields) if as_json else _describe(agent, state, found))
    return 0


def _read_input() -> str:
    """As bytes, since a file that is piped in need not have the console's encoding."""
    try:
        return decode_typed(sys.stdin.buffer.read(4 * MAX_TEXT + 4))[0]
    except UnicodeDecodeError as error:
        raise UserError(f"the input is not text: {error}") from None


def _describe(agent: "Agent", state: np.ndarray, found: "Analysis") -> str:
    from deeptt.evaluation.report import align

    game, names = agent.game, agent.game.legal_names(state)
    player = "XO"[int(game.player(state[None])[0] < 0)]
    order = sorted(names, key=lambda a: (a != found.move, -found.policy[a], -found.visits[a]))
    rows = [["move", "value", "visits", "share"]]
    for action in order[:SHOWN_MOVES]:
        value = found.move_values[action]
        figures = ["" if value is None else f"{value:+.2f}", f"{found.visits[action]:,}"]
        rows.append([names[action], *figures, f"{found.policy[action]:.0%}"])
    verdict = f"{printable(agent.name)} plays {names[found.move]}."
    if agent.has_values:
        verdict += f" Value for {player}: {found.value:+.2f}, where +1 is a win and -1 a loss."
    line = " ".join(names_along(game, found.line, state))
    parts = [game.render(state), f"{player} to move", verdict, align(rows)]
    return "\n\n".join([*parts, f"Expected line: {line}"])


def _review(path: Path, number: int, flags: dict[str, Any], as_json: bool) -> str:
    record, count = read_record_file(path, number)
    if record.game and ("game" in flags or needs_game(flags["agent"])):
        flags["game"] = saved_game(plain_name(record.game), flags.get("game"), "the record")
    agent = deeptt.load(**flags)
    if record.game:
        require_same_game("the record", plain_name(record.game), agent.game)
    moves = read_move_text(agent.game, record.moves)

    from deeptt.evaluation.report import align
    from deeptt.evaluation.review import review

    reviewed, result = review(agent, moves), RESULTS[result_after(agent.game, moves)]
    if as_json:
        about = {"game": agent.game.name, "x": record.x, "o": record.o, "result": result}
        return json.dumps(about | {"moves": [asdict(one) for one in reviewed]})

    rows, remarks = [["", "move", "value for X"]], [""]
    for ply, one in enumerate(reviewed, start=1):
        value = one.value_after * (1 if one.player == "X" else -1) + 0.0
        rows.append(
            [f"{ply}.", f"{'throw' if one.is_throw else one.player} {one.name}", f"{value:+.2f}"]
        )
        remarks.append(f"  ? {one.change}; {one.best_name} was better" * one.mistake)
    table = "\n".join(map("".join, zip(align(rows).splitlines(), remarks, strict=True)))
    title = printable(f"{record.x or 'X'} against {record.o or 'O'}: {result}")
    title += f" (game {number} of {count}; --number picks another)" * (count > 1)
    board = agent.game.render(position_after(agent.game, moves))
    mistakes = sum(one.mistake for one in reviewed)
    verdict = f"Moves that changed the expected result, by {printable(agent.name)}: {mistakes}"
    return "\n\n".join([title, board, table, verdict])

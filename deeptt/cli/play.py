"""Play against an agent, in the terminal or in the browser."""

import deeptt
from deeptt.cli.parser import AGENT_HELP, Parser
from deeptt.cli.terminal_game import play
from deeptt.games.names import DEFAULT_GAME, make_game
from deeptt.games.notation.records import RecordFile
from deeptt.runtime.errors import UserError, require_extra
from deeptt.runtime.files import shipped_games

SEATS = ["first", "second"]


def main(arguments: list[str]) -> int:
    parser = Parser("play", __doc__)
    parser.add_argument(
        "agent",
        nargs="?",
        default=None,
        metavar="AGENT",
        help=f"{AGENT_HELP} (default: pretrained, engine or mcts:1000, as the game has them)",
    )
    parser.add_argument("--seat", choices=SEATS, default="first", help="yours (default: first)")
    parser.add_agent_options()
    parser.add_argument(
        "--seed", type=int, metavar="N", help="seed of the agent's choices, and the dice"
    )
    parser.add_record_option()
    parser.add_argument("--web", action="store_true", default=False, help="play in the browser")
    parser.add_argument("--port", type=int, metavar="N", help="for --web (default: 8000, if free)")

    flags = parser.read(arguments)
    seat = SEATS.index(flags.pop("seat"))
    in_browser, port = flags.pop("web"), flags.pop("port", None)
    record = flags.pop("record", None)
    if in_browser and record is not None:
        raise UserError("--record is for the terminal. The page has a button that saves a game")
    if in_browser:
        require_extra("web", "starlette", "uvicorn")
    elif port is not None:
        raise UserError("--port needs --web")
    if flags["agent"] is None:
        game = make_game(flags.get("game", DEFAULT_GAME)).name
        shipped = (name for name in ("pretrained", "engine") if game in shipped_games(name))
        flags["agent"] = next(shipped, "mcts:1000")
    if in_browser:
        from deeptt.web.catalogue import Catalogue
        from deeptt.web.server import serve

        serve(Catalogue(seat=seat, **flags), port)
    else:
        agent, moves, winner = deeptt.load(**flags), list[int](), None
        file = None if record is None else RecordFile(record)
        try:
            winner = play(agent, seat, moves, flags.get("seed"))
        finally:  # after Ctrl-C too
            if file and (moves or winner):
                x, o = (agent.name, "you") if seat else ("you", agent.name)
                file.add(agent.game, x, o, moves, winner)
    return 0

"""Play against an agent, in the terminal or in the browser."""

from typing import TYPE_CHECKING

import numpy as np

import deeptt
from deeptt.cli.parser import AGENT_HELP, Parser
from deeptt.errors import UserError, require_extra
from deeptt.files import shipped_games
from deeptt.games import DEFAULT_GAME, Game, make_game
from deeptt.games.protocol import parse_move, position_after

if TYPE_CHECKING:
    from deeptt.agents.agent import Agent

SEATS = ["first", "second"]


def main(arguments: list[str]) -> int:
    parser = Parser("play", __doc__)
    parser.add_argument(
        "agent",
        nargs="?",
        default=None,
        metavar="AGENT",
        help=f"{AGENT_HELP} (default: pretrained, or mcts:1000 if the game has none)",
    )
    parser.add_argument("--seat", choices=SEATS, default="first", help="yours (default: first)")
    parser.add_agent_options()
    parser.add_argument("--seed", type=int, metavar="N", help="seed of the agent's random choices")
    parser.add_argument("--web", action="store_true", default=False, help="play in the browser")
    parser.add_argument("--port", type=int, metavar="N", help="for --web (default: 8000, if free)")

    flags = parser.read(arguments)
    seat = SEATS.index(flags.pop("seat"))
    in_browser, port = flags.pop("web"), flags.pop("port", None)
    if in_browser:
        require_extra("web", "starlette", "uvicorn")
    elif port is not None:
        raise UserError("--port needs --web")
    if flags["agent"] is None:
        game = make_game(flags.get("game", DEFAULT_GAME)).name
        flags["agent"] = "pretrained" if game in shipped_games("pretrained") else "mcts:1000"
    if in_browser:
        from deeptt.web.catalogue import Catalogue
        from deeptt.web.server import serve

        serve(Catalogue(seat=seat, **flags), port)
    else:
        _play(deeptt.load(**flags), seat)
    return 0


def _play(agent: "Agent", seat: int) -> None:
    game = agent.game
    print(f"You are {'XO'[seat]} against {agent.name} in {game.name}. Type quit to leave.")
    moves: list[int] = []
    while True:
        state = position_after(game, moves)
        [over], [result] = game.outcome(state[None])
        your_turn = game.player(state[None])[0] == 1 - 2 * seat
        if over or your_turn:
            print(f"\n{game.render(state)}\n")
        if over:
            print({1: "You win!", 0: "Draw.", -1: "You lose."}[result if your_turn else -result])
            return
        if your_turn:
            move = _ask(game, state)
            if move is None:
                print("\nBye.")
                return
        else:
            [analysis] = agent.analyze([moves])
            move = analysis.move
            print(f"{agent.name} plays {game.legal_names(state)[move]}.")
        moves.append(move)


def _ask(game: Game, state: np.ndarray) -> int | None:
    """A legal move, however many tries it takes, or None if the player leaves."""
    legal = game.legal_names(state)
    names = (", " if any(" " in name for name in legal.values()) else " ").join(
        sorted(legal.values())
    )
    while True:
        try:
            text = input(f"Your move ({names}): " if len(legal) <= 9 else "Your move: ")
        except (EOFError, NotImplementedError):  # the latter in a notebook that runs unattended
            return None
        if text.strip().lower() in ("q", "quit", "exit"):
            return None
        try:
            move = parse_move(game, text, state)
        except UserError as error:
            print(f"{error}. Choose from: {names}")
            continue
        if move in legal:
            return move
        print(f"{game.move_name(move)} is not legal here. Choose from: {names}")

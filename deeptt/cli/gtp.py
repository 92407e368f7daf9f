"""Let a GUI or a tournament manager drive an agent, by the Go Text Protocol."""

import re
import sys
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from inspect import signature
from typing import TYPE_CHECKING

import deeptt
from deeptt.cli.parser import AGENT_HELP, Parser
from deeptt.games.notation.vertices import PASS, board_size, colour, require_vertices, vertices
from deeptt.games.protocol import position_after
from deeptt.runtime.errors import ResignationError, UserError

if TYPE_CHECKING:
    from deeptt.agents.agent import Agent

COLOURS = {"b": "b", "black": "b", "w": "w", "white": "w"}
SYNTAX_ERROR = "syntax error"


def main(arguments: list[str]) -> int:
    parser = Parser("gtp", __doc__)
    parser.add_argument("agent", metavar="AGENT", help=AGENT_HELP)
    parser.add_agent_options()
    parser.add_argument("--seed", type=int, metavar="N", help="seed of the agent's random choices")
    flags, answers = parser.read(arguments), sys.stdout
    with redirect_stdout(sys.stderr):  # a user's rules may print
        commands = Commands(deeptt.load(**flags))
        for line in sys.stdin:
            line = re.sub(r"[\0-\x08\x0a-\x1f\x7f\ufeff]", "", line).partition("#")[0]
            if not (words := line.lower().split()):
                continue
            number = words.pop(0) if words[0].isascii() and words[0].isdigit() else ""
            try:
                answer = f"={number} {commands.run(*words) or ''}"
            except UserError as error:
                answer = f"?{number} {error}"
            print(answer, end="\n\n", file=answers, flush=True)
            if words[:1] == ["quit"]:
                break
    return 0


class Commands:
    """Each method that is named in `known` is a command of GTP 2."""

    def __init__(self, agent: "Agent") -> None:
        require_vertices(agent.game)
        self.agent, self.game = agent, agent.game
        self.history: list[list[int]] = [[]]  # the moves so far, after each command that made any
        self.known: dict[str, Callable[..., str | None]] = {
            "protocol_version": lambda: "2",
            "name": lambda: "deeptt",
            "version": lambda: deeptt.__version__,
            "known_command": lambda name: str(name in self.known).lower(),
            "list_commands": lambda: "\n".join(self.known),
            "quit": lambda *_: None,
        }
        own = "boardsize clear_board komi play genmove reg_genmove undo showboard final_score"
        self.known |= {name: getattr(self, name) for name in own.split()}

    def run(self, name: str = "", *arguments: str) -> str | None:
        if name not in self.known:
            raise UserError("unknown command")
        try:
            signature(self.known[name]).bind(*arguments)
        except TypeError:
            raise UserError(SYNTAX_ERROR) from None
        return self.known[name](*arguments)

    def boardsize(self, columns: str, rows: str | None = None) -> None:
        if not re.fullmatch(r"[0-9]+", columns + (rows or "")):
            raise UserError(SYNTAX_ERROR)
        if (columns if rows in (None, columns) else f"{columns} {rows}") != board_size(self.game):
            raise UserError("unacceptable size")
        self.clear_board()

    def clear_board(self) -> None:
        self.history = [[]]
        self.agent.forget()

    def komi(self, points: str) -> None:
        """The protocol lets no engine refuse one."""
        try:
            wanted = float(points)
        except ValueError:
            raise UserError(SYNTAX_ERROR) from None
        if (own := getattr(self.game, "komi", None)) not in (None, wanted):
            print(f"{self.game.name} is played with a komi of {own}, not {wanted}", file=sys.stderr)

    def play(self, side: str, vertex: str) -> None:
        if not re.fullmatch(r"[a-z][0-9]{1,2}|pass", vertex):
            raise UserError(SYNTAX_ERROR)
        moves = self._up_to_turn_of(side)
        legal = {} if moves is None else self._legal(moves)
        if moves is not None and vertex in legal:
            self.history.append([*moves, legal[vertex]])
        elif vertex == PASS and moves is None and self._has_no_turn(side):
            self.history.append(self.history[-1])
        else:
            raise UserError("illegal move")

    def genmove(self, side: str) -> str:
        if (vertex := self.reg_genmove(side)) != "resign":
            self.play(side, vertex)
        return vertex

    def reg_genmove(self, side: str) -> str:
        if (moves := self._up_to_turn_of(side)) is None:
            if self._has_no_turn(side):
                return PASS
            raise UserError(f"it is not the turn of {side}")
        with suppress(ResignationError):
            move = self.agent.analyze([moves])[0].move
            return next(name for name, action in self._legal(moves).items() if action == move)
        return "resign"

    def undo(self) -> None:
        if len(self.history) == 1:
            raise UserError("cannot undo")
        self.history.pop()

    def showboard(self) -> str:
        lines = self.game.render(position_after(self.game, self.history[-1])).splitlines()
        return "".join(f"\n{line}" for line in lines if line.strip())  # an empty one would end it

    def final_score(self) -> str:
        """Who has won. The rules do not say by how many points."""
        states = position_after(self.game, self.history[-1])[None]
        [over], [result] = self.game.outcome(states)
        if not over:
            raise UserError("cannot score")
        return "0" if not result else "B+" if result * self.game.player(states)[0] > 0 else "W+"

    def _legal(self, moves: list[int]) -> dict[str, int]:
        return vertices(self.game, position_after(self.game, moves))

    def _mover(self, moves: list[int]) -> str:
        return colour(self.game, position_after(self.game, moves))

    def _up_to_turn_of(self, side: str) -> list[int] | None:
        """The moves so far, and the other's pass if that was left out. None if it cannot move."""
        if side not in COLOURS:
            raise UserError(SYNTAX_ERROR)
        moves = self.history[-1]
        if self._mover(moves) != COLOURS[side] and PASS in (legal := self._legal(moves)):
            moves = [*moves, legal[PASS]]
        return moves if self._mover(moves) == COLOURS[side] and self._legal(moves) else None

    def _has_no_turn(self, side: str) -> bool:
        """Whether the game is over, or the rules have skipped that side."""
        moves = self.history[-1]
        is_skipped = bool(moves) and self._mover(moves[:-1]) == self._mover(moves) != COLOURS[side]
        return is_skipped or not self._legal(moves)

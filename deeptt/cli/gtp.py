"""Let a GUI or a tournament manager drive an agent, by the Go Text Protocol."""

import re
import sys
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from inspect import signature
from string import ascii_lowercase
from typing import TYPE_CHECKING

import deeptt
from deeptt.cli.parser import AGENT_HELP, Parser
from deeptt.games.grid import GO_LETTERS
from deeptt.games.notation.positions import Position
from deeptt.games.notation.records import result_after
from deeptt.games.notation.vertices import (
    PASS,
    black,
    board_size,
    colour,
    handicap,
    require_vertices,
    stones,
    vertices,
)
from deeptt.games.protocol import position_after
from deeptt.runtime.errors import ResignationError, UserError

if TYPE_CHECKING:
    from deeptt.agents.agent import Agent

COLOURS = {"b": "b", "black": "b", "w": "w", "white": "w"}
SIDES = {"b": "black", "w": "white"}
SYNTAX_ERROR = "syntax error"
WITHOUT_I = dict(zip(ascii_lowercase, GO_LETTERS, strict=False))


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
    """`known` has the commands of GTP 2, and those that HexGui, Sabaki and GoGui add."""

    def __init__(self, agent: "Agent") -> None:
        require_vertices(agent.game)
        self.agent, self.game = agent, agent.game
        self.scored = self.game  # with the komi that was given
        self.lacking = handicap(self.game)  # stones that the other program has yet to hear of
        self.letters: dict[str, str] = {}  # the other program's, where they are not the game's
        self.history: list[list[int]] = [[]]  # the moves so far, after each command that made any
        self.known: dict[str, Callable[..., str | None]] = {
            "protocol_version": lambda: "2",
            "name": lambda: "deeptt",
            "version": lambda: deeptt.__version__,
            "known_command": lambda name: str(name in self.known).lower(),
            "list_commands": lambda: "\n".join(self.known),
            "quit": lambda *_: None,
            "hexgui-analyze_commands": lambda: None,
            "rectangular_boardsize": self.boardsize,
            "gogui-interrupt": lambda: None,  # listed so that GoGui sends it, and so is known
            "gogui-rules_game_id": lambda: self.game.name,
            "gogui-rules_board_size": lambda: board_size(self.game),
            "gogui-rules_board": self._stones_as_text,
            "gogui-rules_side_to_move": lambda: SIDES[self._mover(self.history[-1])],
            "gogui-rules_legal_moves": lambda: " ".join(
                name if name == PASS else name.upper() for name in self._legal(self.history[-1])
            ),
            "gogui-rules_final_result": self.final_score,
        }
        own = "boardsize clear_board komi play genmove reg_genmove undo showboard final_score"
        if self.lacking:
            own += " set_free_handicap fixed_handicap place_free_handicap"
        self.known |= {name: getattr(self, name) for name in own.split()}

    def run(self, name: str = "", *arguments: str) -> str | None:
        if name not in self.known:
            raise UserError("unknown command")
        try:
            signature(self.known[name]).bind(*arguments)
        except TypeError:
            raise UserError(SYNTAX_ERROR) from None
        if name.startswith("gogui-"):  # which has no column I, whatever the game
            start = self.game.initial(1)[0]
            cells = [*stones(self.game, start), *vertices(self.game, start)]
            self.letters = WITHOUT_I if any(cell[0] == "i" for cell in cells) else {}
        return self.known[name](*arguments)

    def boardsize(self, columns: str, rows: str | None = None) -> None:
        if not re.fullmatch(r"[0-9]+", columns + (rows or "")):
            raise UserError(SYNTAX_ERROR)
        if (columns if rows in (None, columns) else f"{columns} {rows}") != board_size(self.game):
            raise UserError("unacceptable size")
        self.clear_board()

    def clear_board(self) -> None:
        self.history, self.lacking = [[]], handicap(self.game)
        self.agent.forget()

    def set_free_handicap(self, *placed: str) -> None:
        if sorted(placed) != sorted(self.lacking):
            raise self._other_handicap()
        self.lacking = []

    def fixed_handicap(self, count: str) -> str:
        placed = self.lacking
        if count != str(len(placed)):
            raise self._other_handicap()
        self.lacking = []
        return " ".join(placed)

    place_free_handicap = fixed_handicap

    def komi(self, points: str) -> None:
        """The protocol lets no engine refuse one."""
        try:
            wanted = float(points)
        except ValueError:
            raise UserError(SYNTAX_ERROR) from None
        if getattr(self.scored, "komi", None) not in (None, wanted):
            self.scored = self.game.with_komi(wanted)  # type: ignore[attr-defined]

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
            move = self.agent.judge(Position(tuple(moves))).move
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
        winner = result_after(self.scored, Position(tuple(self.history[-1])))
        if winner is None:
            raise UserError("cannot score")
        for_black = winner * black(self.game)
        return "B+" if for_black > 0 else "W+" if for_black < 0 else "0"

    def _stones_as_text(self) -> str:
        """As GoGui reads them: row 1 comes last, and X is black."""
        rows = dict[int, str]()
        for vertex, stone in stones(self.game, position_after(self.game, self.history[-1])).items():
            row = int(vertex[1:])
            rows[row] = rows.get(row, "") + {"b": "X", "w": "O"}.get(stone, stone)
        return "\n".join(rows[row] for row in sorted(rows, reverse=True))

    def _legal(self, moves: list[int]) -> dict[str, int]:
        return {
            name if name == PASS else self.letters.get(name[0], name[0]) + name[1:]: action
            for name, action in vertices(self.game, position_after(self.game, moves)).items()
        }

    def _other_handicap(self) -> UserError:
        return UserError(
            f"{self.game.name} starts with the handicap {' '.join(handicap(self.game))}"
        )

    def _mover(self, moves: list[int]) -> str:
        return colour(self.game, position_after(self.game, moves))

    def _up_to_turn_of(self, side: str) -> list[int] | None:
        """The moves so far, and the other's pass if that was left out. None if it cannot move."""
        if side not in COLOURS:
            raise UserError(SYNTAX_ERROR)
        if self.lacking:
            raise self._other_handicap()
        moves = self.history[-1]
        if self._mover(moves) != COLOURS[side] and PASS in (legal := self._legal(moves)):
            moves = [*moves, legal[PASS]]
        return moves if self._mover(moves) == COLOURS[side] and self._legal(moves) else None

    def _has_no_turn(self, side: str) -> bool:
        """Whether the game is over, or the rules have skipped that side."""
        moves = self.history[-1]
        is_skipped = bool(moves) and self._mover(moves[:-1]) == self._mover(moves) != COLOURS[side]
        return is_skipped or not self._legal(moves)

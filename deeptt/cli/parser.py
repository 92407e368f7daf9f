"""What the commands' argument parsers share."""

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

from deeptt.games.names import GAME_NAMES
from deeptt.runtime.errors import UserError, unknown
from deeptt.settings import DEFAULT_EVAL_GAMES, DEFAULT_SIMS, DEVICE_HELP

AGENT_HELP = (
    "a run's NAME or NAME@ITERATION, a checkpoint's path, pretrained, engine, random, left, "
    "minimax, mcts:N, FILE.py:function or gtp:COMMAND"
)


class Parser(argparse.ArgumentParser):
    """Errors are one line, and a flag that is not given is absent from the result."""

    def __init__(self, command: str, description: str | None, **options: Any) -> None:
        super().__init__(
            prog=f"deeptt {command}",
            description=description,
            allow_abbrev=False,
            argument_default=argparse.SUPPRESS,
            **options,
        )

    def error(self, message: str) -> NoReturn:
        raise UserError(message)

    def read(self, arguments: Sequence[str]) -> dict[str, Any]:
        given, extra = self.parse_known_args([_with_hyphens(argument) for argument in arguments])
        if extra and extra[0].startswith("-"):
            flags = [flag for flag in self._option_string_actions if flag.startswith("--")]
            raise unknown("flag", extra[0].partition("=")[0], flags)
        if extra:
            raise UserError(f"unexpected argument {extra[0]!r}. See {self.prog} --help")
        return vars(given)

    def add_match_options(self) -> None:
        counts = {
            "--games": f"games per match, half from each seat (default: {DEFAULT_EVAL_GAMES})",
            "--opening-moves": "random first moves (default: 4, or 2 in short games)",
            "--seed": "seed of the openings and of the agents' choices (default: 0)",
        }
        for flag, text in counts.items():
            self.add_argument(flag, type=int, metavar="N", help=text)
        self.add_agent_options()
        self.add_record_option()
        self.add_json_option()

    def add_record_option(self) -> None:
        self.add_argument("--record", metavar="FILE", help="a text file to add the games to")

    def add_json_option(self) -> None:
        self.add_argument(
            "--json", action="store_true", default=False, help="print JSON, not a table"
        )

    def add_code_options(self) -> None:
        games = ", ".join(GAME_NAMES)
        self.add_argument("--game", help=f"{games} (default: the checkpoint's, or tictactoe)")
        self.add_argument(
            "--network",
            action="append",
            metavar="FILE.py:Class",
            help="the class of a checkpoint's own network; repeat it for several",
        )

    def add_agent_options(self) -> None:
        self.add_code_options()
        self.add_argument(
            "--sims",
            type=int,
            metavar="N",
            help=f"a network's simulations per move; 0: network alone (default: {DEFAULT_SIMS})",
        )
        self.add_movetime_option(
            "a network's time per move, in milliseconds; it lifts the default of --sims"
        )
        self.add_argument(
            "--threads",
            type=int,
            metavar="N",
            help="for a search with --movetime (default: all, or one for each side of a match)",
        )
        self.add_device_option()

    def add_movetime_option(self, text: str) -> None:
        flags = ("--movetime", "--movetime-ms")
        self.add_argument(*flags, type=int, dest="movetime_ms", metavar="MS", help=text)

    def add_device_option(self) -> None:
        self.add_argument("--device", help=f"{DEVICE_HELP} (default: auto)")


def _with_hyphens(argument: str) -> str:
    """--batch_size, as a config file spells it, is --batch-size."""
    flag, equals, value = argument.partition("=")
    return flag.replace("_", "-") + equals + value if flag.startswith("--") else argument

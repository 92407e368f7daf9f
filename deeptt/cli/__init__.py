"""The `deeptt` command. Nothing here imports torch before there is work to do."""

import argparse
import io
import re
import sys
from collections.abc import Sequence

from deeptt import __version__
from deeptt.cli import check_game, evaluate, experiment, play, tournament, train
from deeptt.errors import UserError, match_name

COMMANDS = {
    "train": train,
    "play": play,
    "eval": evaluate,
    "tournament": tournament,
    "experiment": experiment,
    "check-game": check_game,
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Exit status: 0 done, 1 failed, 2 a mistake in the input, 130 interrupted."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdin, sys.stdout):
        if isinstance(stream, io.TextIOWrapper) and stream.errors == "strict":
            stream.reconfigure(errors="backslashreplace")  # the console may not be UTF-8
    try:
        if not arguments or arguments[0].startswith("-"):
            _overview().parse_args(arguments)  # prints help, the version or an error, and exits
        return COMMANDS[match_name("command", arguments[0], COMMANDS)].main(arguments[1:])
    except (UserError, FloatingPointError, OSError, MemoryError) as error:
        print(f"deeptt: error: {str(error) or type(error).__name__}", file=sys.stderr)
        return 2 if isinstance(error, UserError) else 1
    except RuntimeError as error:  # how torch reports a lack of memory, on any device
        if not re.search("out of memory|can't allocate memory|not enough memory", str(error)):
            raise
        print("deeptt: error: out of memory; try a smaller network or batch", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("\nInterrupted.", file=sys.stderr)
        return 130


def _overview() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="deeptt", description="Learn board games by self-play.")
    parser.add_argument("--version", action="version", version=f"deeptt {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, module in COMMANDS.items():
        commands.add_parser(name, help=module.__doc__)
    return parser

"""The `deeptt` command. It loads no torch itself, so that `deeptt --help` is quick."""

import argparse
import io
import sys
from collections.abc import Sequence

from deeptt import __version__
from deeptt.cli import (
    analyze,
    check_game,
    describe,
    doctor,
    evaluate,
    experiment,
    export,
    gtp,
    play,
    tournament,
    train,
)
from deeptt.runtime.errors import UserError, is_lack_of_memory, match_name
from deeptt.runtime.notices import announcing_compilation, is_watched

COMMANDS = {
    "train": train,
    "play": play,
    "analyze": analyze,
    "eval": evaluate,
    "tournament": tournament,
    "describe": describe,
    "experiment": experiment,
    "export": export,
    "gtp": gtp,
    "check-game": check_game,
    "doctor": doctor,
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Exit status: 0 done, 1 failed, 2 a mistake in the input, 130 interrupted."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdin, sys.stdout):
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")  # the console may not be UTF-8
    try:
        if not arguments or arguments[0].startswith("-"):
            _overview().parse_args(arguments)  # prints help, the version or an error, and exits
        command = COMMANDS[match_name("command", arguments[0], COMMANDS)]
        with announcing_compilation(is_watched() and command is not train):  # it has its own
            return command.main(arguments[1:])
    except (UserError, FloatingPointError, OSError, MemoryError) as error:
        print(f"deeptt: error: {str(error) or type(error).__name__}", file=sys.stderr)
        return 2 if isinstance(error, UserError) else 1
    except RuntimeError as error:  # how torch reports a lack of memory, on any device
        if not is_lack_of_memory(error):
            raise
        print(
            "deeptt: error: out of memory; try --device cpu, or fewer --games or --sims",
            file=sys.stderr,
        )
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

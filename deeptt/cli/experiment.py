"""Run an experiment over several seeds, and write its figures and tables."""

from pathlib import Path
from typing import Any

from deeptt.cli.parser import Parser
from deeptt.experiments import PUBLISHED
from deeptt.games.names import DEFAULT_GAME
from deeptt.runtime.errors import match_name
from deeptt.training.algorithms import NEURAL

NAMES = ["compare", *PUBLISHED]


def main(arguments: list[str]) -> int:
    if not arguments or arguments[0].startswith("-"):
        parser = Parser("experiment", __doc__, epilog="Each has its own --help.")
        parser.add_argument("name", metavar="NAME", help=", ".join(NAMES))
        parser.read(arguments[:1])  # prints help or an error, and exits
    name = match_name("experiment", arguments[0], NAMES)
    folder = _compare(arguments[1:]) if name == "compare" else _published(name, arguments[1:])
    print((folder / "table.md").read_text(encoding="utf-8"))
    print(f"The figures, this table and a CSV are in {folder}")
    return 0


def _compare(arguments: list[str]) -> Path:
    about = "Train algorithms or config files on one game for equally long."
    parser = Parser("experiment compare", about)
    for flag, metavar, kind, text in (
        ("--algo", "ALGO", str, "built-in ones or FILE.py:Class (default: the neural ones)"),
        ("--config", "FILE.toml", Path, "settings to compare"),
    ):
        listed: dict[str, Any] = {"nargs": "+", "action": "extend", "dest": "entries"}
        parser.add_argument(flag + "s", flag, metavar=metavar, type=kind, help=text, **listed)
    parser.add_argument("--game", help=f"default: the config files', or {DEFAULT_GAME}")
    parser.add_argument("--network", help="for every run: a built-in one, or FILE.py:Class")
    _add_number(parser, "--seeds", 3, "runs of each algorithm, with seeds from 0")
    _add_number(parser, "--minutes", 0.5, "training time of each run")
    _add_number(parser, "--points", 10, "evaluations of each run")
    _add_number(parser, "--jobs", 1, "runs at a time; share the cores with --threads")
    parser.add_argument("--threads", type=int, metavar="N", help="CPU threads of each run")
    parser.add_device_option()
    flags = parser.read(arguments)

    from deeptt.experiments.compare import compare

    return compare(flags.pop("entries", list(NEURAL)), **flags)


def _published(name: str, arguments: list[str]) -> Path:
    summary, seeds = PUBLISHED[name]
    parser = Parser(f"experiment {name}", summary)
    _add_number(parser, "--seeds", seeds, "repeats")
    _add_number(parser, "--scale", 1.0, "share of the published games to play")
    flags = parser.read(arguments)

    from deeptt.experiments.published import rerun

    return rerun(name, **flags)


def _add_number(parser: Parser, flag: str, default: float, text: str) -> None:
    text = f"{text} (default: {default:g})"
    parser.add_argument(flag, type=type(default), default=default, metavar="N", help=text)

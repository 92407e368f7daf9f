"""Run an experiment over several seeds, and write its figures and tables."""

import re
from pathlib import Path
from typing import Any

import deeptt
from deeptt.cli.parser import Parser
from deeptt.experiments import PUBLISHED
from deeptt.games.names import DEFAULT_GAME
from deeptt.runtime.errors import UserError, match_name

NAMES = ["compare", *PUBLISHED]


def main(arguments: list[str]) -> int:
    if not arguments or arguments[0].startswith("-"):
        parser = Parser("experiment", __doc__, epilog="Each has its own --help.")
        parser.add_argument("name", metavar="NAME", help=", ".join(NAMES))
        parser.read(arguments[:1])  # prints help or an error, and exits
    name = match_name("experiment", arguments[0], NAMES)
    if name == "compare":
        return _compare(arguments[1:])
    folder = _published(name, arguments[1:])
    print((folder / "table.md").read_text(encoding="utf-8"))
    print(f"The figures, this table and a CSV are in {folder}")
    return 0


def _compare(arguments: list[str]) -> int:
    about = "Train algorithms or config files on one game with equal budgets, on several seeds."
    parser = Parser("experiment compare", about)
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    for flag, metavar, kind, text in (
        ("--algo", "ALGO", str, "built-in ones or FILE.py:Class (default: the neural ones)"),
        ("--config", "FILE.toml", Path, "settings to compare"),
    ):
        options: Any = several | {"metavar": metavar, "type": kind, "help": text}
        parser.add_argument(flag + "s", flag, dest="entries", **options)
    parser.add_argument("--sweep", metavar="KEY=A,B", help="a setting's values to try", **several)
    parser.add_argument("--game", help=f"default: the config files', or {DEFAULT_GAME}")
    parser.add_argument("--network", help="for every run: a built-in one, or FILE.py:Class")
    budget = parser.add_mutually_exclusive_group()
    budget.add_argument("--total-games", metavar="N", help="self-play games of each run")
    budget.add_argument("--iterations", metavar="N", help="or its iterations")
    budget.add_argument("--minutes", metavar="M", help="or its time (default: 0.5)")
    parser.add_argument("--vs", metavar="AGENT", help="default: random mcts:100", **several)
    _add_number(parser, "--seeds", 3, "runs of each entry, with seeds from 0")
    _add_number(parser, "--points", 10, "evaluations of each run")
    _add_number(parser, "--games", 100, "in each match of an evaluation")
    _add_number(parser, "--sims", 0, "a network's simulations per move there")
    parser.add_argument("--name", help="an experiment of this name goes on where it stopped")
    parser.add_argument("--only", metavar="I/N", help="train only share I of N, counted from 1")
    parser.add_argument("--out", metavar="FOLDER", help="for runs/ and checkpoints/")
    _add_number(parser, "--jobs", 1, "runs at a time, which share the cores or GPUs")
    parser.add_argument("--threads", type=int, metavar="N", help="CPU threads of each run")
    parser.add_device_option()
    flags = parser.read(arguments)

    sweep: dict[str, list[str]] = {}
    for text in flags.pop("sweep", []):
        key, _, values = text.partition("=")
        # A comma in brackets belongs to a value, as in net.py:Net(4,2).
        listed = [value.strip() for value in re.split(r",(?![^()]*\))", values)]
        if not (key and all(listed)):
            raise UserError(
                f"--sweep takes KEY=A,B with no spaces, as in width=64,128, not {text!r}"
            )
        sweep.setdefault(key, []).extend(listed)
    result = deeptt.compare(sweep=sweep, **flags)
    print(f"{result}\n\nThe figures, these tables and the CSV files are in {result.folder}")
    return 1 if result.failed else 0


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

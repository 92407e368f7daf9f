"""Train an agent by self-play."""

import argparse
import gc
import os
import shlex
import shutil
import subprocess
import sys
from contextlib import suppress
from math import ceil
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

import deeptt
from deeptt.cli.parser import Parser
from deeptt.games.names import DEFAULT_GAME, GAME_NAMES
from deeptt.runtime.errors import UserError
from deeptt.runtime.notices import say
from deeptt.runtime.user_code import is_code, require_named
from deeptt.settings import NeuralSettings, fields_of
from deeptt.training.algorithms import (
    ALGORITHMS,
    DEFAULT_ALGORITHM,
    NEURAL,
    match_algorithm,
    settings_class,
)
from deeptt.training.config import (
    MAY_NAME_CODE,
    Values,
    overlay,
    preset,
    read_toml,
    shipped_values,
    user_values,
)
from deeptt.training.folders import as_root, find_run
from deeptt.training.progress import summarise

if TYPE_CHECKING:
    from deeptt.training.loop import TrainingResult

OTHER_FLAGS = {"eval_opponents": ["--vs"], "exploring_moves": ["--opening-moves"]}


def main(arguments: list[str]) -> int:
    result = deeptt.train(**_parser(arguments).read(arguments))
    if _is_first_rank():
        _report(result)
        _print_next_commands(result)
    if result.finished:
        return 0
    return 130 if result.stopped_early else 1  # 130 is a shell's status for Ctrl-C


def _parser(arguments: list[str]) -> Parser:
    """The flags depend on the algorithm and their defaults on the game, so those are read first."""
    parser = Parser("train", __doc__, usage="%(prog)s [--algo ALGO] [--game GAME] [options]")
    parser.add_argument("--config", metavar="FILE.toml", help="settings that override the preset")
    parser.add_argument(
        "--resume", action="store_true", help="go on with the run --name, or the only one that fits"
    )
    parser.add_argument(
        "--out", metavar="FOLDER", help="for runs/ and checkpoints/; a run that is there is resumed"
    )
    parser.add_argument("--record", metavar="FILE", help="a text file for a sample of its games")
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    wants_help = "--help" in arguments or "-h" in arguments
    if wants_help and len(arguments) == 1:  # an algorithm's own file needs seconds to load torch
        files = (shipped_values(DEFAULT_ALGORITHM, name) for name in ("default", DEFAULT_GAME))
        defaults = overlay({"algo": DEFAULT_ALGORITHM, "game": DEFAULT_GAME}, *files)
        _add_settings(parser, fields_of(NeuralSettings), defaults, defaults)
        parser.epilog = "Add --algo ALGO to see that algorithm's own settings too, such as --sims."
        return parser

    algo, game = _algo_and_game(arguments)
    if algo in NEURAL and "torch" not in sys.modules:
        if _is_first_rank() and not (wants_help or "--quiet" in arguments):
            say("Loading PyTorch.")
        gc.disable()  # or the import spends a second looking for garbage among its own objects
        settings_class(algo)
        gc.freeze()
        gc.enable()
    on_cpu = on_gpu = {"algo": algo, "game": game}
    if wants_help:
        on_cpu, on_gpu = preset(algo, game), preset(algo, game, on_gpu=True)
    _add_settings(parser, fields_of(settings_class(algo)), on_cpu, on_gpu)
    return parser


def _algo_and_game(arguments: list[str]) -> tuple[Any, Any]:
    """From the flags, the config file, or the run that is to be resumed."""
    parser = Parser("train", None, add_help=False)
    for flag in ("--algo", "--game", "--config", "--name", "--out"):
        parser.add_argument(flag)
    flags = vars(parser.parse_known_args(arguments)[0])
    config, out = flags.pop("config", None), flags.pop("out", None)
    given = user_values(config, flags)
    run = find_run(given, as_root(out), may_be_new=bool(out)) if "--resume" in arguments else None
    if run:
        if run.config.is_file():
            stored = read_toml(run.config)
        else:
            from deeptt.runtime import checkpoint

            stored = checkpoint.load(run.latest)["settings"]
        require_named({"algo": stored.get("algo")}, given, "the run")
        given = stored | given
    return match_algorithm(given.get("algo", DEFAULT_ALGORITHM)), given.get("game", DEFAULT_GAME)


def _add_settings(
    parser: Parser, fields: dict[str, FieldInfo], on_cpu: Values, on_gpu: Values
) -> None:
    group = parser.add_argument_group(
        f"settings, with the defaults for {on_cpu['algo']} on {_shown(on_cpu['game'])}",
        "These are for two cores. With more, the games, batches and steps grow.",
    )
    choices = {"algo": [*ALGORITHMS, "FILE.py:Class"], "game": GAME_NAMES}
    for name, field in fields.items():
        text = field.description or ""
        if name in choices:
            text += f": {', '.join(choices[name])}"
        default = on_cpu.get(name, None if field.is_required() else field.default)
        if default is not None:
            text += f" (default: {_shown(default)})"
        if on_gpu.get(name, default) != default:
            text += f" (on a GPU: {on_gpu[name]})"
        flags = [_flag(name), *OTHER_FLAGS.get(name, [])]
        group.add_argument(*flags, help=text.replace("%", "%%"), **_flag_form(name, field))


def _flag_form(name: str, field: FieldInfo) -> dict[str, Any]:
    """Values stay text here: the settings convert and check them, as they do a config file's."""
    kind: Any = field.annotation
    if kind in (bool, bool | None):
        return {"action": argparse.BooleanOptionalAction}
    if get_origin(kind) is list:
        metavar = "AGENT" if name.startswith("eval_") else "X"
        return {"nargs": "*", "action": "extend", "metavar": metavar}
    if get_origin(kind) is Literal:
        return {"metavar": "|".join(map(str, get_args(kind)))}
    return {"metavar": {int: "N", int | None: "N", float: "X", float | None: "X"}.get(kind)}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(map(str, value)) or "none"
    return str(getattr(value, "name", value))  # a user's game is an object


def _is_first_rank() -> bool:
    """Under torchrun, that one speaks for all."""
    return os.environ.get("RANK", "0") == "0"


def _report(result: "TrainingResult") -> None:
    from deeptt.runtime import checkpoint  # with torch, for which --help should not wait

    state = "Finished" if result.finished else "Stopped and saved"
    if result.iterations:
        print(f"{state} after {result.iterations} iterations and {result.seconds:.0f} s.")
    else:
        print(f"{state} after {result.seconds:.0f} s, with no iteration finished.")
    sims = result.settings["eval_sims"]
    print(summarise(result.metrics, sims))
    with suppress(UserError):  # whoever loads a damaged file is told so
        best = checkpoint.load(result.best)["progress"]
        if best["iteration"] != result.iterations:
            figures = summarise(best["metrics"], sims)
            print(f"Its best agent, which plays, is from iteration {best['iteration']}: {figures}")
    print()


def _print_next_commands(result: "TrainingResult") -> None:
    settings = result.settings
    root = result.logs.parents[1]
    out = ["--out", str(root)] if root != Path() else []
    agent = [str(result.best) if out else result.name, *_code_flags(settings, "game", "network")]
    if settings.get("opponent", "self") != "self" and "network" in settings:
        agent += ["--sims", "0"]  # a search would expect best play, and not that opponent's
    resume = ["--name", result.name, *_code_flags(settings, "algo", "game", *MAY_NAME_CODE)]
    resume += [*out, "--resume"]
    if not result.stopped_early:
        resume += ["--minutes", str(ceil(2 * result.seconds / 60))]
    if result.finished and settings["until_unbeatable"]:
        resume.append("--no-until-unbeatable")
    hint = " (or the same flags under torchrun)" if "TORCHELASTIC_RUN_ID" in os.environ else ""
    print("go on:   ", _command("deeptt", "train", *resume) + hint)
    print("play:    ", _command("deeptt", "play", *agent))
    print("evaluate:", _command("deeptt", "eval", *agent))
    print("plot:    ", _command("tensorboard", "--logdir", str(result.logs)))


def _code_flags(settings: Values, *keys: str) -> list[str]:
    """Those that name the user's code, since a checkpoint alone never makes deeptt run any."""
    flags = []
    for key in keys:
        value = settings.get(key)
        names = value if isinstance(value, list) else [value]
        if any(map(is_code, names)):
            flags += [_flag(key), *names]
    return flags


def _command(program: str, *arguments: str) -> str:
    """A line that works if pasted, even where the virtual environment is not activated."""
    installed = shutil.which(program, path=Path(sys.executable).parent)
    on_path = shutil.which(program)
    if installed and on_path != installed:
        is_below = Path(installed).is_relative_to(Path.cwd())
        start = [os.path.relpath(installed) if is_below else installed]
    else:
        start = [program] if on_path or program != "deeptt" else [sys.executable, "-m", program]
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return join([*start, *arguments])

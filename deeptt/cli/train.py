"""Train an agent by self-play."""

import argparse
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
from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError
from deeptt.runtime.user_code import is_code, require_named
from deeptt.training.algorithms import (
    ALGORITHMS,
    DEFAULT_ALGORITHM,
    match_algorithm,
    settings_class,
)
from deeptt.training.config import MAY_NAME_CODE, RENAMED, preset, read_toml, user_values
from deeptt.training.folders import find_run
from deeptt.training.progress import summarise

if TYPE_CHECKING:
    from deeptt.training.loop import TrainingResult


def main(arguments: list[str]) -> int:
    flags = _parser(arguments).read(arguments)
    result = deeptt.train(**flags)
    if os.environ.get("RANK", "0") == "0":  # under torchrun, one rank speaks for all
        _report(result)
    return 0 if result.finished else 130 if result.stopped_early else 1


def _report(result: "TrainingResult") -> None:
    from deeptt.runtime import checkpoint  # with torch, for which --help should not wait

    state = "Finished" if result.finished else "Stopped and saved"
    if result.iterations:
        print(f"{state} after {result.iterations} iterations and {result.seconds:.0f} s.")
    else:
        print(f"{state} after {result.seconds:.0f} s, with no iteration finished.")
    print(summarise(result.metrics, sims := result.settings["eval_sims"]))
    with suppress(UserError):  # whoever loads a damaged file is told so
        if (best := checkpoint.load(result.best)["progress"])["iteration"] != result.iterations:
            figures = summarise(best["metrics"], sims)
            print(f"Its best agent, which plays, is from iteration {best['iteration']}: {figures}")
    print()

    def own_code(*keys: str) -> list[str]:
        """The flags that name it, since a checkpoint alone never makes deeptt run any."""
        flags = []
        for key in keys:
            names = value if isinstance(value := result.settings.get(key), list) else [value]
            flags += ["--" + key.replace("_", "-"), *names] * any(map(is_code, names))
        return flags

    agent = [result.name, *own_code("game", "network")]
    if result.settings.get("opponent", "self") != "self" and "network" in result.settings:
        agent += ["--sims", "0"]  # a search would expect best play, and not that opponent's
    resume = ["--name", result.name, *own_code("algo", "game", *MAY_NAME_CODE), "--resume"]
    if not result.stopped_early:
        resume += ["--minutes", str(ceil(result.seconds / 30))]
        resume += ["--no-until-unbeatable"] * (
            result.finished and result.settings["until_unbeatable"]
        )
    next_steps = {
        "go on": _command("deeptt", "train", *resume),
        "play": _command("deeptt", "play", *agent),
        "evaluate": _command("deeptt", "eval", *agent),
        "plot": _command("tensorboard", "--logdir", str(result.logs)),
    }
    if "TORCHELASTIC_RUN_ID" in os.environ:
        next_steps["go on"] += " (or the same flags under torchrun)"
    for purpose, command in next_steps.items():
        print(f"{purpose + ':':10}{command}")


def _parser(arguments: list[str]) -> Parser:
    """The flags depend on the algorithm and their defaults on the game, so those are read first."""
    first = Parser("train", None, add_help=False)
    for flag in ("--algo", "--game", "--config", "--name"):
        first.add_argument(flag, default=None)
    first.add_argument("--resume", action="store_true", default=False)
    known = first.parse_known_args(arguments)[0]
    chosen = user_values(known.config, {"algo": known.algo, "game": known.game, "name": known.name})
    stored: dict[str, Any] = {}
    if known.resume and (run := find_run(chosen)):
        if run.config.is_file():
            stored = read_toml(run.config)
        else:
            from deeptt.runtime import checkpoint

            stored = checkpoint.load(run.latest)["settings"]
    require_named({"algo": stored.get("algo")}, chosen, "the run")
    chosen = stored | chosen
    algo = match_algorithm(chosen.get("algo", DEFAULT_ALGORITHM))
    game = chosen.get("game", DEFAULT_GAME)
    game, shown = (game, game.name) if isinstance(game, Game) else (str(game), str(game))

    parser = Parser("train", __doc__, usage="%(prog)s [--algo ALGO] [--game GAME] [options]")
    parser.add_argument("--config", metavar="FILE.toml", help="settings that override the preset")
    parser.add_argument(
        "--resume", action="store_true", help="go on with the run --name, or the only one that fits"
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    group = parser.add_argument_group(
        f"settings, with the defaults for {algo} on {shown}",
        "These are for two cores. With more, the games, batches and steps grow.",
    )
    defaults, on_gpu = (preset(algo, game, on_gpu=gpu) | {"game": shown} for gpu in (False, True))
    choices = {"algo": [*ALGORITHMS, "FILE.py:Class"], "game": GAME_NAMES}
    for name, field in settings_class(algo).model_fields.items():
        name = name.removesuffix("_")
        text = field.description or ""
        if name in choices:
            text += f": {', '.join(choices[name])}"
        if (
            default := defaults.get(name, None if field.is_required() else field.default)
        ) is not None:
            listed = " ".join(map(str, default)) or "none" if isinstance(default, list) else default
            text += f" (default: {listed})"
        if on_gpu.get(name, default) != default:
            text += f" (on a GPU: {on_gpu[name]})"
        others = [old for old, new in (RENAMED | {"vs": "eval_opponents"}).items() if new == name]
        flags = ["--" + spelling.replace("_", "-") for spelling in [name, *others]]
        group.add_argument(
            *flags, dest=name, help=text.replace("%", "%%"), **_flag_form(name, field)
        )
    return parser


def _flag_form(name: str, field: FieldInfo) -> dict[str, Any]:
    """Values stay text here: the settings convert and check them, as they do a config file's."""
    kind: Any = field.annotation
    if kind in (bool, bool | None):
        return {"action": argparse.BooleanOptionalAction}
    if get_origin(kind) is list:
        return {
            "nargs": "*",
            "action": "extend",
            "metavar": "AGENT" if name.startswith("eval_") else "X",
        }
    if get_origin(kind) is Literal:
        return {"metavar": "|".join(map(str, get_args(kind)))}
    return {"metavar": {int: "N", float: "X"}.get((*get_args(kind), kind)[0])}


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

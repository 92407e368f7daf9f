"""A run's settings, in four layers: defaults, the game's preset, a config file, flags."""

import inspect
import os
import re
import tomllib
from math import inf
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from deeptt.games.names import DEFAULT_GAME, is_user_game, make_game, saved_game
from deeptt.games.probe import probe
from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError, check_type, match_name, unknown
from deeptt.runtime.files import PRESETS, read_text
from deeptt.runtime.upgrade import RENAMED_SETTINGS, upgrade_settings
from deeptt.runtime.user_code import bare_name, is_code, is_same_code, name_of, require_named
from deeptt.settings import (
    BUDGETS,
    NETWORKS,
    NeuralSettings,
    RunSettings,
    ValueSettings,
    fields_of,
    is_fixed,
    limits_of,
    plays_an_opponent,
)
from deeptt.training.algorithms import (
    DEFAULT_ALGORITHM,
    FAMILIES,
    NEURAL,
    TABULAR,
    learner_class,
    match_algorithm,
    settings_class,
)
from deeptt.training.defaults import (
    TUNED_CORES,
    Values,
    choose_network,
    for_game,
    for_games,
    for_hardware,
)

LEARNED_BY_PATTERNS = ("ultimate",)  # where TD and DQN are known to gain by that network
MAY_NAME_CODE = ("network", "eval_opponents", "opponent")


def layered(
    given: Values, on_gpu: bool = False, cores: int = TUNED_CORES, speed: float = inf
) -> Values:
    """The four layers. `given` is the last two, from `user_values`: flags over a config file."""
    algo, game = given.get("algo", DEFAULT_ALGORITHM), given.get("game", DEFAULT_GAME)
    given = overlay(_own_defaults(algo), given)
    defaults = shipped_values(_tuned_as(algo), "default")
    preset = _preset(defaults, algo, game, given, on_gpu, cores, speed)
    values = overlay(defaults, preset)
    return overlay({"algo": algo, "game": game}, _that_apply(algo, values), given)


def user_values(config: str | os.PathLike[str] | None, flags: Values) -> Values:
    """What the user asked for: the config file's values, overridden by the flags."""
    check_type("config", config, str | os.PathLike | None, "the path of a TOML file")
    file = read_config(Path(config)) if config is not None else {}
    flags = overlay(flags)
    require_named(file, flags, str(config), may_name_code=True)
    if "algo" in file:  # as in a run's own config.toml
        file = _as_stored(file | {"algo": match_algorithm(flags.get("algo", file["algo"]))})
    values = overlay(file, flags)
    if "algo" in values:
        values["algo"] = match_algorithm(values["algo"])
    if "game" in values:
        values["game"] = _as_setting(make_game(values["game"]))
    return values


def preset(
    algo: Any = DEFAULT_ALGORITHM,
    game: Game | str = DEFAULT_GAME,
    given: Values | None = None,
    on_gpu: bool = False,
) -> Values:
    """The settings for two cores, with or without a GPU."""
    return layered({"algo": algo, "game": game} | (given or {}), on_gpu)


def new_settings(given: Values) -> RunSettings:
    """For this machine."""
    settings = validated(layered(given))  # the device and the threads are settings too
    if not isinstance(settings, NeuralSettings):
        return settings
    # Only now, since these load torch.
    from deeptt.runtime import ranks
    from deeptt.runtime.devices.choice import CPU, choose_device
    from deeptt.runtime.devices.threads import usable_threads

    game = make_game(settings.game)
    own = choose_device(settings.device) != CPU, usable_threads(settings.threads, CPU)
    machine = ranks.from_first(lambda: (*own, probe(game).speed))  # all must take as many steps
    return validated(layered(given, *machine))


def resumed_settings(saved: Values, given: Values, rules: Values | None = None) -> RunSettings:
    """The settings that a run was saved with, and those of the user's changes that are safe."""
    saved_algo = match_algorithm(saved.get("algo"))
    require_named({"algo": saved_algo}, given, "the run")
    algo = given.get("algo", saved_algo)
    _require_same("algo", saved_algo, name_of(algo))
    game = _as_setting(saved_game(str(saved.get("game")), given.get("game"), "the run", rules))
    before = validated(layered(_as_stored(saved | {"algo": algo, "game": game})))
    after = validated(overlay(dict(before), given))
    stored, wanted = before.stored(), after.stored()
    for key, field in type(before).model_fields.items():
        if is_fixed(field):
            _require_same(key, stored.get(key), wanted.get(key))
    require_named({key: stored.get(key) for key in MAY_NAME_CODE}, given, "the run")
    return after


def _as_stored(values: Values) -> Values:
    """If a run has stored them, they are complete, and no preset may add to them."""
    values = overlay(values)
    fields = fields_of(settings_class(values["algo"]))
    if any(field.is_required() and key not in values for key, field in fields.items()):
        return values  # a person wrote them, and presets fill the gaps
    # A setting that is newer than the run gets the value that changes nothing, and not a preset's.
    optional = {key: field.default for key, field in fields.items() if not field.is_required()}
    return overlay(optional, values)


def overlay(*layers: Values) -> Values:
    """Later layers win. None is no value, and any kind of budget replaces the others."""
    values: Values = {}
    for layer in layers:
        changes: Values = {}
        for key, value in layer.items():
            name = key.strip().lower().replace("-", "_").removesuffix("_")  # lambda_ in Python
            name = RENAMED_SETTINGS.get(name, name)
            if name in changes:
                raise UserError(f"the setting {name} is given twice")
            if value is not None:
                changes[name] = value
        if changes.keys() & BUDGETS:
            values = {key: value for key, value in values.items() if key not in BUDGETS}
        values |= changes
    return values


def read_config(path: Path) -> Values:
    return upgrade_settings(overlay(read_toml(path)))


def read_toml(path: Path) -> Values:
    text = read_text(path, "config file")
    # A key with thousands of dots takes tomllib gigabytes, and Python prints no huge number.
    for number, line in enumerate(text.split("\n"), start=1):
        is_comment = line.lstrip().startswith("#")
        if not is_comment and (line.count(".") > 500 or re.search("[0-9a-fA-F_]{400}", line)):
            raise UserError(f"line {number} of {path} has a key or a number that is far too long")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise UserError(f"{path} is not valid TOML: {error}") from error


def shipped_values(algo: str, name: str | None) -> Values:
    """configs/ALGO/NAME.toml, over the file of that name that its family shares."""
    paths = [PRESETS / folder / f"{name}.toml" for folder in (FAMILIES.get(algo, algo), algo)]
    return overlay(*(read_toml(path) for path in paths if path.is_file()))


def _preset(
    defaults: Values,
    algo: Any,
    game: Game | str,
    given: Values,
    on_gpu: bool,
    cores: int,
    speed: float,
) -> Values:
    """The game's file, or else what follows from the game; then fitted to the hardware."""
    if isinstance(game, str) and is_user_game(game):  # from a stored file, so it must not be run
        return {"network": "mlp", "width": 128, "depth": 3}
    game = make_game(game)
    tuned = shipped_values(_tuned_as(algo), game.preset)
    values = overlay(defaults, tuned)
    if _tuned_as(algo) in TABULAR:
        return values

    kind = getattr(learner_class(algo), "agent_kind", "q")
    network = given.get("network")
    if network is not None:
        network = "mlp" if is_code(network) else match_name("network", network, NETWORKS)
    # A user's learner that names no presets may count on `online` being the latest step's.
    is_tuned_alike = not is_code(algo) or learner_class(algo).presets
    for_patterns = shipped_values(_tuned_as(algo), "patterns") if is_tuned_alike else {}
    has_size = "width" in given or "depth" in given  # which, with no network, is meant for an MLP
    if for_patterns and game.preset in LEARNED_BY_PATTERNS and not (network or has_size or on_gpu):
        network = "patterns"
    if not tuned:
        # With a GPU, only td-search still plays by tables.
        can_bake = kind == "best-first" if on_gpu else bool("sims" in values or for_patterns)
        usual = network or choose_network(game, kind, given, can_bake, "sims" in values)
        values = for_game(values, game, kind, usual, speed)
    elif network not in (None, values["network"]) and (
        network == "windows" or not probe(game).is_small
    ):
        values = for_game(values, game, kind, str(network))
    if network == "patterns" and not probe(game).is_small:
        values = overlay(values, for_patterns)

    changes = for_hardware(values, game, kind, given.get("network"), cores, on_gpu)
    if is_code(algo):  # which may not expect a second thread
        changes["steps_beside_moves"] = False
    games = changes.pop("parallel_games", values["parallel_games"])
    # An opponent is asked from Python, game by game; and a pace that is given could not follow.
    has_own_pace = "batch_size" in given and "steps_per_move" in given
    if plays_an_opponent(given.get("opponent", "self")) or has_own_pace:
        games = values["parallel_games"]
    values |= changes | for_games(_count(given, "parallel_games", games), values, given)
    room = _count(given, "buffer_size", values["buffer_size"])
    return values | {"batch_size": min(values["batch_size"], room)}


def _count(given: Values, key: str, default: int) -> int:
    """The default also stands in for a wrong value, which `validated` names later."""
    try:
        return max(int(float(given.get(key, default))), 1)
    except (OverflowError, TypeError, ValueError):
        return default


def _tuned_as(algo: Any) -> str:
    """The built-in algorithm whose files in configs/ it gets."""
    if not is_code(algo):
        return algo
    learner = learner_class(algo)
    return match_name(f"{learner.__name__}.presets", learner.presets or "dqn", NEURAL)


def _own_defaults(algo: Any) -> Values:
    """What a user's class says itself, which counts for more than any preset."""
    kind, values = settings_class(algo), {}
    for base in kind.__mro__:
        if not base.__module__.startswith(("deeptt.", "pydantic.")):
            for key in inspect.get_annotations(base).keys() & kind.model_fields.keys():
                if not kind.model_fields[key].is_required():
                    values[key] = kind.model_fields[key].default
    return values


def _that_apply(algo: Any, values: Values) -> Values:
    kind = settings_class(algo)
    if is_code(algo) and not learner_class(algo).presets:  # it may use our names for other things
        kind = ValueSettings if issubclass(kind, ValueSettings) else NeuralSettings
    fields = fields_of(kind)
    return {key: value for key, value in values.items() if key in fields}


def _require_same(key: str, old: Any, new: Any) -> None:
    if old != new and not (is_code(old) and is_same_code(old, new)):
        raise UserError(f"{key} cannot change on resume: the run has {old}, not {new}")


def _as_setting(game: Game) -> Game | str:
    """A name could not bring back an instance, or a class from a notebook."""
    return game if is_user_game(game) else game.name


def validated(values: Values) -> RunSettings:
    kind = settings_class(values["algo"])
    names = dict(zip(fields_of(kind), kind.model_fields, strict=True))  # lambda is lambda_
    typed: Values = dict.fromkeys(BUDGETS)  # whatever a user's class has
    for key, value in values.items():
        if key not in names:
            raise unknown(f"{bare_name(values['algo'])} setting", key, names)
        typed[names[key]] = _as_meant(key, value, kind.model_fields[names[key]].annotation)
    try:
        return kind(**typed)
    except ValidationError as error:
        problems = (_describe(problem, kind.model_fields) for problem in error.errors())
        raise UserError("; ".join(problems)) from None


def _as_meant(name: str, value: Any, kind: Any) -> Any:
    """Put right what pydantic would refuse needlessly, and refuse what it would misread."""
    if isinstance(value, bool) and kind not in (bool, bool | None):
        raise UserError(f"{name} cannot be {str(value).lower()}: it is not a switch")
    if get_origin(kind) is Literal:  # a flag gives the number 2 as text
        return {str(choice): choice for choice in get_args(kind)}.get(str(value), value)
    if get_origin(kind) is list and not isinstance(value, list | tuple | set):
        return [value]
    is_exponent = isinstance(value, str) and re.fullmatch(r"(?i)\d+(\.\d*)?e[+-]?\d+", value)
    return float(value) if is_exponent and kind in (int, int | None) else value


def _describe(problem: ErrorDetails, fields: dict[str, FieldInfo]) -> str:
    message = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if not problem["loc"]:  # about several settings
        return message
    name = str(problem["loc"][0])
    if problem["type"] == "missing":
        return f"{name} has no value: give it as a flag, or give its setting() a default"
    if isinstance(problem.get("ctx", {}).get("error"), UserError):
        return message
    if problem["type"].startswith(("greater_than", "less_than")):
        words = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
        limits = limits_of(fields[name])
        bounds = [f"{word} {limits[key]:,}" for key, word in words.items() if key in limits]
        message = "must be " + " and ".join(bounds)
    return f"{name} {message}, not {problem['input']!r:.80}"

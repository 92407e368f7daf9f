"""A run's settings: the defaults for its game and device, then a config file, then flags."""

import inspect
import os
import re
import tomllib
from contextlib import suppress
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
from deeptt.runtime.user_code import bare_name, is_code, is_same_code, name_of, require_named
from deeptt.settings import (
    NETWORKS,
    NeuralSettings,
    RunSettings,
    ValueSettings,
    is_fixed,
    plays_an_opponent,
)
from deeptt.training.algorithms import (
    ALGORITHMS,
    DEFAULT_ALGORITHM,
    NEURAL,
    match_algorithm,
    own_learner,
    settings_class,
)
from deeptt.training.defaults import Values, choose_network, from_game
from deeptt.training.hardware import TUNED_CORES, for_hardware, paced_for

MAY_NAME_CODE = ("network", "eval_opponents", "opponent")
RENAMED = {"opening_moves": "exploring_moves"}  # released spellings, which keep working
RETIRED = {"compile"}  # settings that stored files still have
PACE = {"batch_size", "steps_per_move"}
PLAIN_PRESETS = "dqn"  # where a user's learner gets the settings that it inherits
KINDS = {"alphazero": "policy-value", "td-search": "best-first"}  # without loading their torch
KINDS |= {"td0": "afterstate", "td-lambda": "afterstate"}
FOR_ANY_GAME = {"network": "mlp", "width": 128, "depth": 3}  # where its rules cannot be tried


def user_values(config: str | os.PathLike[str] | None, flags: Values) -> Values:
    """What the user asked for: the config file's values, overridden by the flags."""
    check_type("config", config, str | os.PathLike | None, "the path of a TOML file")
    values = _overlay({}, read_toml(Path(config)) if config is not None else {})
    require_named(values, _overlay({}, flags), str(config), may_name_code=True)
    values = _overlay(_as_when_stored(_without_retired(values)), flags)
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
    cores: int = TUNED_CORES,
) -> Values:
    """The defaults. They fit the network and the number of games that the user has `given`."""
    own = _own_defaults(algo)
    given, source = own | (given or {}), _source(algo)
    values = read_toml(PRESETS / source / "default.toml")
    if isinstance(game, str) and is_user_game(game):  # a stored name is never run
        values |= FOR_ANY_GAME
    else:
        rules = make_game(game)
        if is_tuned := (path := PRESETS / source / f"{rules.preset}.toml").is_file():
            values = _overlay(values, read_toml(path))
        if source in NEURAL:
            values = _fitted(values, algo, rules, given, is_tuned)
            values = _grown(values, algo, rules, given, cores, on_gpu)
    names = _inherited(algo)
    values = {key: value for key, value in values.items() if key in names}
    values = _overlay({"algo": algo, "game": game} | values, own)
    with suppress(KeyError, OverflowError, TypeError, ValueError):  # a wrong size is named later
        room = int((values | given)["buffer_size"])
        values["batch_size"] = min(values["batch_size"], max(1, room))
    return values


def cpu_settings(values: Values) -> RunSettings:
    algo, game = values.get("algo", DEFAULT_ALGORITHM), values.get("game", DEFAULT_GAME)
    return _validate(preset(algo, game, values), values)


def new_settings(values: Values) -> RunSettings:
    settings = cpu_settings(values)
    if not isinstance(settings, NeuralSettings):
        return settings
    # Only now, since torch is slow to load.
    from deeptt.runtime import ranks
    from deeptt.runtime.devices.choice import CPU, choose_device
    from deeptt.runtime.devices.threads import usable_threads

    own = choose_device(settings.device) != CPU, usable_threads(settings.threads, CPU)
    hardware = ranks.from_first(lambda: own)  # all ranks must take as many steps
    return _validate(preset(settings.algo, settings.game, values, *hardware), values)


def resumed_settings(saved: Values, values: Values, rules: Values | None = None) -> RunSettings:
    """The settings that a run was saved with, and those of the user's changes that are safe."""
    algo = match_algorithm(saved.get("algo"))
    require_named({"algo": algo}, values, "the run")
    if (given := values.get("algo", algo)) != algo and not (
        is_code(algo) and is_same_code(algo, given)
    ):
        raise UserError(f"algo cannot change on resume: the run has {algo}, not {name_of(given)}")
    algo = given
    game = saved_game(str(saved.get("game")), values.get("game"), "the run", rules)
    before = cpu_settings(
        _overlay(_defaults(algo), _without_retired(saved))
        | {"algo": algo, "game": _as_setting(game)}
    )
    after = _validate(dict(before), values)
    stored, wanted = before.stored(), after.stored()
    for key in (key for key, field in type(before).model_fields.items() if is_fixed(field)):
        old, new = stored.get(key), wanted.get(key)
        if old != new and not (is_code(old) and is_same_code(old, new)):
            raise UserError(f"{key} cannot change on resume: the run has {old}, not {new}")
    require_named({key: stored.get(key) for key in MAY_NAME_CODE}, values, "the run")
    return after


def read_toml(path: Path) -> Values:
    text = read_text(path, "config file")
    # A key with thousands of dots takes tomllib gigabytes, and Python prints no huge number.
    for number, line in enumerate(text.split("\n"), start=1):
        is_comment = line.lstrip().startswith("#")
        if not is_comment and (line.count(".") > 500 or re.search("[0-9a-fA-F_]{400}", line)):
            raise UserError(f"line {number} of {path} has a key or a number that is far too long")
    try:
        values = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise UserError(f"{path} is not valid TOML: {error}") from error
    return values


def _defaults(algo: Any) -> Values:
    """For settings that are newer than a stored run, whatever the preset says by now."""
    fields = settings_class(algo).model_fields.items()
    return {key.removesuffix("_"): one.default for key, one in fields if not one.is_required()}


def _own_defaults(algo: Any) -> Values:
    """What a user's class says itself, which counts for more than any preset."""
    if not is_code(algo):
        return {}
    declared = {
        key.removesuffix("_")
        for one in settings_class(algo).__mro__
        if not one.__module__.startswith(("deeptt.", "pydantic."))
        for key in inspect.get_annotations(one)
    }
    return _overlay({}, {key: value for key, value in _defaults(algo).items() if key in declared})


def _source(algo: Any) -> str:
    """The built-in learner whose presets it gets."""
    if not is_code(algo):
        return algo
    learner = own_learner(algo)
    return match_name(f"{learner.__name__}.presets", learner.presets or PLAIN_PRESETS, NEURAL)


def _inherited(algo: Any) -> set[str]:
    """Unless a user's learner names its presets, its own settings may share our names by chance."""
    kind = settings_class(algo)
    if is_code(algo) and not own_learner(algo).presets:
        kind = ValueSettings if issubclass(kind, ValueSettings) else NeuralSettings
    return {key.removesuffix("_") for key in kind.model_fields}


def _fitted(values: Values, algo: Any, game: Game, given: Values, is_tuned: bool) -> Values:
    """What was tuned by hand stands, unless the user wants another network for a large game."""
    if "discount" in values and probe(game).has_luck_or_scores:
        values = values | {"discount": 1.0}  # or a worse result soon would beat a better one later
    network = given.get("network")
    if network is not None:
        network = "mlp" if is_code(network) else match_name("network", network, NETWORKS)
    if is_tuned and network in (None, values["network"]):
        return values
    traits = probe(game)
    if is_tuned and traits.is_small:
        return values
    kind = _kind(algo)
    network = network or choose_network(values, kind, game, traits, has_width="width" in given)
    return _overlay(values, from_game(values, kind, game, traits, network))


def _grown(values: Values, algo: Any, game: Game, given: Values, cores: int, gpu: bool) -> Values:
    """For the hardware, and for the number of games that the user has `given`."""
    changes, traits = {}, probe(game) if gpu or cores > TUNED_CORES else None
    if traits:
        changes = for_hardware(values, _kind(algo), game, traits, given, cores, gpu)
    if is_code(algo):  # which may not expect a second thread
        changes.pop("steps_beside_moves", None)
    games = changes.pop("parallel_games", values["parallel_games"])
    # An opponent is asked from Python, game by game; and a pace that is given could not follow.
    if plays_an_opponent(given.get("opponent", "self")) or given.keys() >= PACE:
        games = values["parallel_games"]
    with suppress(OverflowError, TypeError, ValueError):  # a wrong number is named later
        games = int(float(given["parallel_games"])) if "parallel_games" in given else games
        changes |= paced_for(games, values, given)
    return values | changes


def _kind(algo: Any) -> str:
    kind = KINDS.get(_source(algo), "q")
    return getattr(own_learner(algo), "agent_kind", kind) if is_code(algo) else kind


def _without_retired(stored: Values) -> Values:
    return {key: value for key, value in stored.items() if key not in RETIRED}


def _as_when_stored(config: Values) -> Values:
    """A config that has every required setting is a run's own, and takes nothing from presets."""
    if (algo := str(config.get("algo"))) not in ALGORITHMS:
        return config
    names = {key.removesuffix("_") for key in settings_class(algo).model_fields}
    is_whole = names - _defaults(algo).keys() <= config.keys()
    defaults = {key: value for key, value in _defaults(algo).items() if value is not None}
    return _overlay(defaults, config) if is_whole else config


def _as_setting(game: Game) -> Game | str:
    """A name could not bring back an instance, or a class from a notebook."""
    return game if is_user_game(game) else game.name


def _overlay(base: Values, changes: Values) -> Values:
    """`base` with `changes`. None is no change, and either kind of budget replaces the other."""
    clean: Values = {}
    for key, value in changes.items():
        name = key.strip().lower().replace("-", "_").removesuffix("_")  # lambda_ in Python
        name = RENAMED.get(name, name)
        if name in clean:
            raise UserError(f"the setting {name} is given twice")
        if value is not None:
            clean[name] = value
    budgets = {"iterations", "minutes"}
    replaced = budgets if budgets & clean.keys() else set()
    return {key: value for key, value in base.items() if key not in replaced} | clean


def _validate(base: Values, changes: Values) -> RunSettings:
    kind = settings_class(base["algo"])
    fields = kind.model_fields
    names = {name.removesuffix("_"): name for name in fields}
    values: Values = {"iterations": None, "minutes": None}  # whatever a user's class has
    for key, value in _overlay(_overlay({}, base), changes).items():
        if key not in names:
            raise unknown(f"{bare_name(base['algo'])} setting", key, names)
        values[names[key]] = _as_meant(key, value, fields[names[key]])
    try:
        return kind(**values)
    except ValidationError as error:
        problems = (_describe(problem, fields) for problem in error.errors())
        raise UserError("; ".join(problems)) from None


def _as_meant(name: str, value: Any, field: FieldInfo) -> Any:
    """Put right what pydantic would refuse needlessly, and refuse what it would misread."""
    if isinstance(value, bool) and field.annotation not in (bool, bool | None):
        raise UserError(f"{name} cannot be {str(value).lower()}: it is not a switch")
    if get_origin(field.annotation) is Literal:  # a flag gives the number 2 as text
        return {str(choice): choice for choice in get_args(field.annotation)}.get(str(value), value)
    if get_origin(field.annotation) is list and not isinstance(value, list | tuple | set):
        return [value]
    if isinstance(value, str) and field.annotation in (int, int | None) and "e" in value.lower():
        try:
            return float(value)  # 1e5
        except ValueError:
            return value
    return value


def _describe(problem: ErrorDetails, fields: dict[str, FieldInfo]) -> str:
    if not problem["loc"]:  # about several settings
        return problem["msg"].removeprefix("Value error, ")
    name = str(problem["loc"][0])
    if problem["type"] == "missing":
        return f"{name} has no value: give it as a flag, or give its setting() a default"
    if isinstance(cause := problem.get("ctx", {}).get("error"), UserError):
        return str(cause)
    words = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
    limits = [
        f"{word} {getattr(limit, key):,}"
        for limit in fields[name].metadata
        for key, word in words.items()
        if hasattr(limit, key)
    ]
    is_range = problem["type"].startswith(("greater_than", "less_than"))
    rule = "must be " + " and ".join(limits) if is_range else problem["msg"].removeprefix("Input ")
    return f"{name} {rule.removeprefix('Value error, ')}, not {problem['input']!r:.80}"

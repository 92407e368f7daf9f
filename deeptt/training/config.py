"""A run's settings, merged from the preset and its GPU layer, then a config file, then flags."""

import inspect
import logging
import os
import tomllib
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from deeptt.games.batching import KernelGame
from deeptt.games.names import DEFAULT_GAME, is_user_game, make_game, saved_game
from deeptt.games.playouts import has_luck_or_scores, is_small
from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError, check_type, match_name, unknown
from deeptt.runtime.files import PRESETS, read_typed_text
from deeptt.runtime.user_code import bare_name, call, is_code, is_same_code, name_of, require_named
from deeptt.settings import NeuralSettings, RunSettings, ValueSettings, is_fixed
from deeptt.training.algorithms import (
    ALGORITHMS,
    DEFAULT_ALGORITHM,
    NEURAL,
    match_algorithm,
    own_learner,
    settings_class,
)

Values = dict[str, Any]
MAY_NAME_CODE = ("network", "eval_opponents", "opponent")
RENAMED = {"opening_moves": "exploring_moves"}  # released spellings, which keep working
PLAIN_PRESETS = "dqn"  # where a user's learner gets the settings that it inherits
NETWORK_SHAPE = {"network", "width", "depth", "symmetric"}

_log = logging.getLogger(__name__)


def user_values(config: str | os.PathLike[str] | None, flags: Values) -> Values:
    """What the user asked for: the config file's values, overridden by the flags."""
    check_type("config", config, str | os.PathLike | None, "the path of a TOML file")
    values = _overlay({}, read_toml(Path(config)) if config is not None else {})
    values = _overlay(_as_when_stored(values), flags)
    if "algo" in values:
        values["algo"] = match_algorithm(values["algo"])
    if "game" in values:
        values["game"] = _as_setting(make_game(values["game"]))
    return values


def preset(algo: Any = DEFAULT_ALGORITHM, game: Game | str = DEFAULT_GAME) -> Values:
    """The algorithm's default.toml, overridden by the game's file if it has one."""
    values = {"algo": algo, "game": game}
    for layer in _layers(algo, "", game):
        values = _overlay(values, layer)
    is_stored_name = isinstance(game, str) and is_user_game(game)
    if "discount" in values and not is_stored_name and has_luck_or_scores(make_game(game)):
        values["discount"] = 1.0  # or a worse result soon would beat a better one later
    return _overlay(values, _own_defaults(algo))


def gpu_layer(algo: Any, game: Game | str) -> Values:
    """What changes on an accelerator: the game's file in gpu/, or else the default one there."""
    layer, kept = [{}, *_layers(algo, "gpu", game)][-1], {*_own_defaults(algo)}
    if game == "backgammon":  # which is shown as a list of numbers, with no grid for a ResNet
        kept |= NETWORK_SHAPE
    return {key: value for key, value in layer.items() if key not in kept}


def cpu_settings(values: Values) -> RunSettings:
    defaults = preset(values.get("algo", DEFAULT_ALGORITHM), values.get("game", DEFAULT_GAME))
    return _validate(defaults, values)


def new_settings(values: Values) -> RunSettings:
    settings = cpu_settings(values)
    if not isinstance(settings, NeuralSettings):
        return settings
    from deeptt.runtime.devices.choice import choose_device  # only now, since torch is slow to load

    if choose_device(settings.device).type == "cpu":
        return settings
    layer = gpu_layer(settings.algo, settings.game)
    values = _overlay(_own_defaults(settings.algo), values)
    # A width that was meant for the preset's MLP is far too much for the layer's ResNet.
    if values.keys() & NETWORK_SHAPE and layer.get("network", settings.network) != settings.network:
        layer = {key: value for key, value in layer.items() if key not in NETWORK_SHAPE}
    if "buffer_size" in values and "batch_size" in layer:
        layer["batch_size"] = min(layer["batch_size"], settings.buffer_size)
    return _validate(preset(settings.algo, settings.game) | layer, values)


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
        _overlay(_defaults(algo), saved) | {"algo": algo, "game": _as_setting(game)}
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
    text, guessed = read_typed_text(path, "config file")
    try:
        values = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise UserError(f"{path} is not valid TOML: {error}") from error
    if guessed and (unsure := [key for key, value in values.items() if not str(value).isascii()]):
        readings = ", ".join(f"{key} = {values[key]!r}" for key in unsure)
        _log.warning("%s is not UTF-8. Read as %s, it has %s", path, guessed, readings)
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


def _layers(algo: Any, folder: str, game: Game | str) -> list[Values]:
    if not is_code(algo):
        return [*map(read_toml, _preset_files(PRESETS / algo / folder, game))]
    learner = own_learner(algo)
    source = match_name(f"{learner.__name__}.presets", learner.presets or PLAIN_PRESETS, NEURAL)
    # Unless it names its presets, a setting of its own may share a name with one of ours by chance.
    inherited = ValueSettings if issubclass(learner.Settings, ValueSettings) else NeuralSettings
    names = {
        key.removesuffix("_")
        for key in (learner.Settings if learner.presets else inherited).model_fields
    }
    return [{key: one[key] for key in one if key in names} for one in _layers(source, folder, game)]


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


def _preset_files(folder: Path, game: Game | str) -> list[Path]:
    if isinstance(game, str) and is_user_game(game):  # a stored name is never run
        stems = ["default", "own-game", "no-patterns"]
    else:
        stems = ["default", (rules := make_game(game)).preset]
        if rules.preset == "own-game" and is_small(rules):
            stems.append("own-small-game")
        if (folder / "no-patterns.toml").is_file():
            if rules.preset == "own-game" or (
                not isinstance(rules, KernelGame) and not call(rules.compiled)
            ):
                stems.append("no-patterns")
            elif rules.preset == "own-compiled" and not rules.compiled():
                stems.append("funnel")
    return [path for stem in stems if (path := folder / f"{stem}.toml").is_file()]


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

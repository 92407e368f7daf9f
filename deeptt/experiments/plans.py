"""From an experiment's entries and sweep to its variants, each checked and named.

A *variant* is an entry with one value of each swept setting. It has a run for each seed.
"""

import inspect
import json
import re
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count, product
from os import PathLike
from pathlib import Path
from typing import Any

from deeptt.agents.loading import find_checkpoint
from deeptt.games.names import DEFAULT_GAME, make_game, recorded_rules
from deeptt.games.protocol import Game
from deeptt.runtime.devices.choice import choose_device
from deeptt.runtime.errors import UserError, check_type, unknown
from deeptt.runtime.files import CHECKPOINTS, RUNS, write_atomically
from deeptt.runtime.user_code import bare_name, is_code
from deeptt.settings import NEVER, RunSettings, as_text, fields_of
from deeptt.training.algorithms import DEFAULT_ALGORITHM, make_learner, settings_class
from deeptt.training.config import Values, new_settings, overlay, user_values
from deeptt.training.judge import Judge
from deeptt.training.recorded_games import read_records
from deeptt.training.starting_weights import with_shape_of_init

OF_THE_MACHINE = ("threads", "device")
AGENTS = ("eval_opponents", "opponent", "init")
OF_THE_EXPERIMENT = ("seed", "name", "game", "eval_every", "eval_opponents", "eval_sims")


@dataclass
class Variant:
    entry: str
    swept: Values
    given: Values  # by the user, perhaps as objects
    settings: Values = field(default_factory=dict)  # all of them, as a config.toml has them
    prefix: str = ""  # of its runs' names

    @property
    def label(self) -> str:
        return " ".join([self.entry, *(f"{key}={value}" for key, value in self.swept.items())])

    def run_name(self, seed: int) -> str:
        return f"{self.prefix}-seed{seed}"


def read_entries(entries: Any, flags: Values) -> tuple[dict[str, Values], Game]:
    """What the user gave for each entry, by its name; and their game."""
    is_one = isinstance(entries, str | PathLike | type)
    check_type("entries", [entries] if is_one else entries, Iterable, "a list of algorithms")
    named = entries.items() if isinstance(entries, Mapping) else []
    found: dict[str, Values] = {}
    for name, entry in named or [(None, entry) for entry in ([entries] if is_one else entries)]:
        if isinstance(entry, PathLike) or str(entry).lower().endswith(".toml"):
            given = user_values(path := Path(entry), flags)
            name = name or (path.parent.name if path.stem == "config" else "") or path.stem
        else:
            own = overlay(dict(entry)) if isinstance(entry, Mapping) else {"algo": entry}
            given = user_values(None, overlay(flags, own))
            name = name or bare_name(given.get("algo", DEFAULT_ALGORITHM))
        name = _safe(str(name), 40) or "config"
        while found.get(name, given) != given:
            name += "-again"
        found[name] = given
    if not found:
        raise UserError("give at least one algorithm or config file to compare")
    games = {(game := make_game(v["game"])).name: game for v in found.values() if "game" in v}
    if len(games) > 1:
        raise UserError(f"the configs name {' and '.join(sorted(games))}. Choose one with --game")
    return found, games.popitem()[1] if games else make_game(DEFAULT_GAME)


def variants_of(entries: dict[str, Values], sweep: Any, game: Game, fixed: Values) -> list[Variant]:
    """An entry that lacks a swept setting has one variant for all its values."""
    check_type("sweep", sweep, Mapping, 'a dict of lists, as in {"width": [64, 128]}')
    sweep = overlay(sweep)
    fields = {
        name: fields_of(settings_class(given.get("algo", DEFAULT_ALGORITHM)))
        for name, given in entries.items()
    }
    for key, values in sweep.items():
        if key in OF_THE_EXPERIMENT:
            raise UserError(f"{key} cannot be swept: the experiment sets it for all runs")
        if not any(key in own for own in fields.values()):
            raise unknown(
                "setting to sweep", key, {name for own in fields.values() for name in own}
            )
        sweep[key] = (
            [] if isinstance(values, str) or not isinstance(values, Iterable) else [*values]
        )
        if not sweep[key] or any(value is None for value in sweep[key]):
            raise UserError(f"the sweep needs a list of values for {key}, not {values!r:.60}")

    variants: dict[str, Variant] = {}
    for name, given in entries.items():
        keys = [key for key in sweep if key in fields[name]]
        for values in product(*(sweep[key] for key in keys)):
            own = user_values(None, overlay(given, fixed, dict(zip(keys, values, strict=True))))
            own = with_shape_of_init(own | {"game": game, "name": None, "seed": 0})
            stored = _checked(own, game).stored()
            swept = {key: stored.get(key, stored.get(f"{key}_")) for key in keys}
            variant = Variant(name, swept, overlay(own), overlay(stored))
            variants[variant.label] = variant
    return [*variants.values()]


def _checked(given: Values, game: Game) -> RunSettings:
    """So that a mistake shows now, and not in an hour."""
    settings = new_settings(overlay(given, {"eval_every": NEVER}))
    make_learner(game, settings)
    read_records(game, settings)
    Judge(game, settings)
    return settings


def name_runs(variants: list[Variant], points: int, folder: Path, root: Path) -> None:
    """A variant that the experiment knows gets its former runs, and the settings of those, even if
    this machine would choose others. Any other gets a new name, so results are never mixed."""
    path = folder / "plan.json"
    try:
        known = json.loads(path.read_text("utf-8")) if path.exists() else {}
        by_identity = {plan["identity"]: prefix for prefix, plan in known.items()}
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise UserError(f"{path} is damaged ({error}). Give the experiment a new name") from error
    for variant in variants:
        if (identity := _identity(variant, points)) not in by_identity:
            by_identity[identity] = _new_prefix(f"{folder.name}-{variant.label}", known, root)
            known[by_identity[identity]] = {"identity": identity, "settings": variant.settings}
        variant.prefix = by_identity[identity]
        variant.settings = known[variant.prefix]["settings"]
    write_atomically(path, json.dumps(known, indent=1).encode())


def _new_prefix(wanted: str, known: Iterable[str], root: Path) -> str:
    runs = [path.name for parent in (RUNS, CHECKPOINTS) for path in (root / parent).glob("*-seed*")]
    taken = {name.lower() for name in (*known, *(run.rpartition("-seed")[0] for run in runs))}
    prefixes = (_safe(wanted, 80) + f"-v{number}" * (number > 1) for number in count(1))
    return next(prefix for prefix in prefixes if prefix.lower() not in taken)


def _identity(variant: Variant, points: int) -> str:
    """All that the user has chosen, down to the contents of the files that it names."""
    keys = sorted(
        variant.given.keys() & variant.settings.keys() - ({*OF_THE_MACHINE} - {*variant.swept})
    )
    chosen = {key: variant.settings[key] for key in keys}
    chosen["rules"] = recorded_rules(variant.given["game"])
    if "minutes" in chosen:  # then the machine's share decides how far a run gets
        device = choose_device(variant.settings["device"]).type
        chosen["machine"] = [device, variant.settings.get("threads")]
    parts = []
    for key in (key for key in keys if key != "game"):
        items = given if isinstance(given := variant.given[key], list | tuple) else [given]
        parts += [
            _file_of(item, variant.given["game"]) if key in AGENTS else item for item in items
        ]
    chosen["contents"] = [zlib.crc32(data) for data in map(_contents, parts) if data]
    return json.dumps([variant.entry, points, chosen], sort_keys=True)


def _file_of(agent: Any, game: Game) -> Any:
    """A run that is named may have been trained anew."""
    with suppress(UserError, TypeError):
        return find_checkpoint(agent, game.name)
    return agent


def _contents(value: Any) -> bytes:
    """Of the file that it is or is defined in. A notebook has only each function's source."""
    if not (callable(value) or isinstance(value, str | PathLike)):
        return b""
    name = str(as_text(value))
    with suppress(OSError, ValueError):
        return Path(re.sub(r"(?is)(?<=\.py):.*", "", name) if is_code(name) else name).read_bytes()
    functions = [value, *getattr(value, "__dict__", {}).values()]
    with suppress(OSError):
        return "".join(map(inspect.getsource, filter(inspect.isfunction, functions))).encode()
    return b""


def _safe(name: str, length: int) -> str:
    """In characters that are harmless in a path, a table and a spreadsheet."""
    return re.sub(r"[^\w.=-]+", "-", name)[:length].strip("-_.=")

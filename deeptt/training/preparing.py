"""Making a run's learner and judge, new or from a checkpoint, and refusing what cannot work."""

import logging
from pathlib import Path
from typing import Any

from deeptt.agents.saved import as_learned
from deeptt.games.adapters.conformance import COMPILED, DOUBTS, check_game
from deeptt.games.names import is_user_game, make_game
from deeptt.games.protocol import Game
from deeptt.learning.learner import Learner
from deeptt.runtime import checkpoint, ranks
from deeptt.runtime.errors import UserError
from deeptt.search.solver import require_solvable
from deeptt.settings import NeuralSettings, RunSettings
from deeptt.training import saving
from deeptt.training.advice import explaining_lack_of_memory
from deeptt.training.algorithms import Trainable, make_learner
from deeptt.training.config import new_settings, read_config, resumed_settings
from deeptt.training.folders import HERE, RunFolders, create_run, default_name
from deeptt.training.judge import Judge
from deeptt.training.recorded_games import read_records
from deeptt.training.starting_weights import as_init_learned, start_from_init, with_shape_of_init
from deeptt.training.state import RunState


def new_run(values: dict[str, Any], root: Path) -> tuple[RunState, Judge | None]:
    return _untrained(new_settings(with_shape_of_init(values)), root=root)


def resumed_run(folders: RunFolders, values: dict[str, Any]) -> tuple[RunState, Judge | None]:
    if not folders.latest.is_file():  # it was killed before its first save
        return _untrained(resumed_settings(read_config(folders.config), values), folders)
    saved = checkpoint.load(folders.latest)
    with checkpoint.unpacking(folders.latest, "settings"):
        settings = resumed_settings(saved["settings"], values, saved["rules"])
        game = as_learned(make_game(settings.game), saved["agent"])
    learner, judge = _learner_and_judge(game, settings)
    state = RunState(settings, learner, folders, recorded_games=[])
    with (
        explaining_lack_of_memory(settings),
        checkpoint.unpacking(folders.latest, "a training state"),
    ):
        saving.restore(state, judge, saved)
    if not state.iteration and state.record_passes < getattr(settings, "record_passes", 0):
        state.recorded_games = read_records(game, settings)
    if settings.stored() != saved["settings"]:  # or a kill would undo the user's changes
        saving.save(state, judge)
    return state, judge


def _untrained(
    settings: RunSettings, folders: RunFolders | None = None, root: Path = HERE
) -> tuple[RunState, Judge | None]:
    game = make_game(settings.game)
    if (init := getattr(settings, "init", None)) is not None:
        game = as_init_learned(game, init)
    recorded_games = read_records(game, settings)
    learner, judge = _learner_and_judge(game, settings, is_new=True)
    if not folders:  # last, so that a refused run leaves nothing behind
        name = default_name(settings.algo, settings.game)
        folders = ranks.from_first(lambda: create_run(settings.name, name, root))
    return RunState(settings, learner, folders, recorded_games), judge


def _learner_and_judge(
    game: Game, settings: RunSettings, is_new: bool = False
) -> tuple[Trainable, Judge | None]:
    if is_user_game(game):  # a wrong symmetry would spoil the run unnoticed
        _check_rules(game, settings)
    if settings.until_unbeatable:
        require_solvable(game, "until_unbeatable")
    if ranks.count() > 1 and not isinstance(settings, NeuralSettings):
        raise UserError(f"{settings.algo} has no network, and cannot run under torchrun")
    with explaining_lack_of_memory(settings):
        learner = make_learner(game, settings)
        if is_new and isinstance(learner, Learner) and learner.settings.init:
            start_from_init(learner)
        saving.require_resumable(learner)
        return learner, Judge(game, settings) if ranks.rank() == 0 else None


def _check_rules(game: Game, settings: RunSettings) -> None:
    harmless = DOUBTS if getattr(settings, "network", None) == "patterns" else [*DOUBTS, COMPILED]
    for requirement, violation in check_game(game, games=20).items():
        if violation and requirement not in harmless:
            raise UserError(f"{game.name} fails deeptt check-game: {violation}")
        if violation:
            logging.getLogger(__name__).warning("%s may be wrong: %s", game.name, violation)

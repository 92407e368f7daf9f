"""The settings that tabular rules share."""

from typing import Any

from deeptt.settings import (
    MAX_GAMES,
    MAX_SIMS,
    OPPONENT_HELP,
    OPPONENT_SIMS_HELP,
    SEAT_HELP,
    RunSettings,
    Seat,
    setting,
)


class TabularSettings(RunSettings):
    opponent: Any = setting(OPPONENT_HELP)
    opponent_sims: int = setting(OPPONENT_SIMS_HELP, 0, ge=0, le=MAX_SIMS)
    seat: Seat = setting(SEAT_HELP)
    games_per_iteration: int = setting("games, one after another", ge=1, le=MAX_GAMES)


class GreedySettings(TabularSettings):
    epsilon: float = setting("share of random moves", ge=0, le=1)


class StepSettings(GreedySettings):
    step_size: float = setting("alpha, the size of an update", gt=0, le=1)


class SarsaSettings(StepSettings):
    halve_every: int = setting("games after which epsilon is halved", ge=1, le=10**12)

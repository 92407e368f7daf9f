"""One run of an experiment, and several side by side."""

import json
import os
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from math import floor, inf
from multiprocessing import get_context, parent_process
from pathlib import Path
from typing import Any

from deeptt.experiments.output import Row
from deeptt.games.names import make_game
from deeptt.learning.checks import naming_mistakes
from deeptt.runtime.devices.choice import choose_device, device_count
from deeptt.runtime.devices.threads import torch_threads
from deeptt.runtime.user_code import name_of
from deeptt.training.algorithms import make_learner
from deeptt.training.config import Values, new_settings, user_values
from deeptt.training.folders import RunFolders
from deeptt.training.loop import Callback, Run, open_run

Outcome = list[Row] | str  # a run's metrics at each evaluation, or why it failed
SMALL = {"parallel_games": 8, "batch_size": 8, "steps_per_move": 1, "games_per_iteration": 8}

_warmed_up: set[tuple] = set()
_worker = 0  # this process's number, among those that train side by side


class Trial(Run):
    """It is evaluated after equal parts of its budget, with the clock stopped.

    It saves only there. So however it is stopped, it goes on as if it had not been.
    """

    points = 1

    def _loop(self, callback: Callback | None) -> None:
        state = self.state
        assert self.judge
        self.judge.keeps_latest = True  # the agent that its last row describes
        while state.budget_spent < 1:
            self._aim_at(goal := (self._point + 1) / self.points)
            if not self._finishes(self._iterate) and not self.stop.is_asked:
                raise TimeoutError("its time ran out inside an iteration. Give it more --minutes")
            if self.stop.is_asked:
                return
            if is_due := state.budget_spent + 1e-9 >= goal:
                state.metrics |= self.judge.assess(state.contents()) | {"eval/point": self._point}
            self._write_log()
            if is_due:
                (self._save if state.budget_spent >= 1 else self._save_if_cheap)()
                state.start_clock()

    @property
    def _point(self) -> int:
        return min(floor(self.state.budget_spent * self.points + 1e-6), self.points)

    def _aim_at(self, share: float) -> None:
        limits, settings = self.learner.limits, self.settings
        limits.games = share * (settings.total_games or inf)
        limits.time = self.state.started + 60 * share * (settings.minutes or inf)

    def _review(self, evaluates: bool, must_rate: bool) -> None:
        """Nothing else is measured: a rating takes time, and depends on the clock."""


def run_trials(
    runs: list[Values], points: int, root: Path, jobs: int
) -> Iterator[tuple[str, Outcome]]:
    """Each run's name and outcome, as it ends."""
    if jobs == 1:
        yield from ((values["name"], _trial(values, points, root)) for values in runs)
        return
    context = get_context("spawn")
    pool = ProcessPoolExecutor(jobs, context, _become_worker, (context.Value("i", 0),))
    try:
        sent = (values | {"game": values["game"].name} for values in runs)
        names = {pool.submit(_trial, values, points, root): values["name"] for values in sent}
        for future in as_completed(names):
            error = future.exception()  # as when the system has killed a worker
            yield (
                names[future],
                _in_words(error) if isinstance(error, Exception) else future.result(),
            )
    finally:
        pool.shutdown(cancel_futures=True)


def _become_worker(counter: Any) -> None:
    global _worker
    with counter.get_lock():
        counter.value += 1
        _worker = counter.value
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """Or a killed experiment's runs would go on, and stay locked."""
    if parent := parent_process():
        parent.join()
        os._exit(1)


def _trial(given: Values, points: int, root: Path) -> Outcome:
    try:
        values, folders = user_values(None, given), RunFolders(given["name"], root)
        device = choose_device(name := values.get("device", "auto"))
        if _worker and device.type != "cpu" and ":" not in name:
            values["device"] = f"{device.type}:{(_worker - 1) % device_count(device.type)}"
        _warm_up(values)
        with open_run(values, folders.can_resume, out=root, kind=Trial) as run:
            run.points = points
            result = run.train(quiet=True)
    except Exception as error:  # one run's failure must not cost the others
        return _in_words(error)
    if result.stopped_early:
        raise KeyboardInterrupt
    lines = map(json.loads, folders.metrics.read_text("utf-8").splitlines())
    return [row for row in lines if "eval/point" in row] or "it finished no iteration"


def _warm_up(values: Values) -> None:
    """A tiny learner loads or compiles the kernels, so that the first seed is not the slowest."""
    key = (name_of(values["algo"]), make_game(values["game"]).name, str(values.get("network")))
    if key not in _warmed_up:
        settings = new_settings(values | {name: SMALL[name] for name in SMALL.keys() & values})
        with torch_threads(settings.threads):
            learner = make_learner(make_game(settings.game), settings)
            learner.limits.time = 0
            with naming_mistakes(learner):
                learner.iterate()
        _warmed_up.add(key)


def _in_words(error: BaseException) -> str:
    return " ".join(f"{type(error).__name__}: {error}".removeprefix("UserError: ").split())

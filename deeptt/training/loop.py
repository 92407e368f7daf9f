"""The one run loop: iterate, log, and now and then evaluate and save. It knows no algorithm."""

import logging
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from math import ceil, inf, isqrt
from pathlib import Path
from statistics import mean
from time import perf_counter
from typing import Any

from deeptt.agents.saved import as_learned
from deeptt.games.adapters.conformance import COMPILED, DOUBTS, check_game
from deeptt.games.names import is_user_game, make_game, recorded_rules, short_name
from deeptt.games.protocol import Game
from deeptt.learning import checks
from deeptt.learning.learner import Learner
from deeptt.runtime import checkpoint, ranks
from deeptt.runtime.devices.choice import choose_device
from deeptt.runtime.devices.threads import torch_threads
from deeptt.runtime.errors import UserError
from deeptt.runtime.interruption import (
    Interrupted,
    LastCompilation,
    interruptible,
    watching_compilation,
)
from deeptt.runtime.notices import heartbeat
from deeptt.runtime.user_code import bare_name
from deeptt.search.solver import require_solvable
from deeptt.settings import NEVER, NeuralSettings, RunSettings
from deeptt.training.advice import (
    explaining_lack_of_memory,
    what_to_try,
    why_no_gain,
    why_no_iteration,
    why_slow,
)
from deeptt.training.algorithms import make_learner
from deeptt.training.config import read_toml, resumed_settings
from deeptt.training.dropping import SLOW_SECONDS, StoppedLearner, copy_of
from deeptt.training.folders import RunFolders, create_run
from deeptt.training.judge import Judge
from deeptt.training.log import RunLog
from deeptt.training.progress import Progress
from deeptt.training.recorded_games import learn_from_records, read_records
from deeptt.training.saving import require_resumable, restore, save_latest
from deeptt.training.starting_weights import start_from_init
from deeptt.training.stop_signals import Stop, stop_requests

Callback = Callable[[dict[str, float]], bool | None]

ADDED_UP = ("selfplay/games", "train/buffer_positions", "speed/")
SAVING_SHARE = 0.03  # of a run's time; while saves have taken more, the next ones are skipped
# Seconds for which work may go on: after a signal, and after the budget is spent.
ITERATION_GRACE, EVALUATION_GRACE, BUDGET_GRACE = 1.5, 3.0, 4.0

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TrainingResult:
    name: str
    game: str
    logs: Path  # runs/NAME
    best: Path
    latest: Path
    iterations: int
    seconds: float
    finished: bool  # whether it spent its budget, and made an iteration in it
    metrics: dict[str, float]  # of the last iteration, with its evaluation
    settings: dict[str, Any]  # as in its config.toml
    stopped_early: bool  # by a signal or the callback


class Run:
    """Under torchrun every rank has one. Only that of rank 0 has a judge, and logs."""

    def __init__(
        self, settings: RunSettings, folders: RunFolders | None = None, resumed: Game | None = None
    ) -> None:
        self.settings, is_new = settings, resumed is None
        self.game = resumed or make_game(settings.game)
        if is_user_game(self.game):  # a wrong symmetry would spoil the run unnoticed
            _check_rules(self.game, settings)
        if settings.until_unbeatable:
            require_solvable(self.game, "until_unbeatable")
        if ranks.count() > 1 and not isinstance(settings, NeuralSettings):
            raise UserError(f"{settings.algo} has no network, and cannot run under torchrun")
        self.recorded = read_records(self.game, settings) if is_new else []
        with explaining_lack_of_memory(settings):
            self.learner = make_learner(self.game, settings)
            if is_new and isinstance(self.learner, Learner) and self.learner.settings.init:
                start_from_init(self.learner)
            require_resumable(self.learner)
            self.judge = Judge(self.game, settings) if ranks.rank() == 0 else None
        self.log: RunLog | None = None
        # Last, so that a refused run leaves nothing behind.
        default_name = f"{bare_name(settings.algo).strip('_').lower()}-{short_name(settings.game)}"
        self.folders = folders or ranks.from_first(lambda: create_run(settings.name, default_name))
        self.iteration, self.seconds, self.saving_seconds = 0, 0.0, 0.0
        self.record_passes = 0.0  # made so far
        self.last_seconds = inf  # that the last iteration took, or the last part of the records
        self.metrics: dict[str, float] = {}  # empty until the first save
        self.stop = Stop()
        self.stopped: StoppedLearner | None = None  # what counts once an iteration was dropped

    @classmethod
    def resume(cls, folders: RunFolders, values: dict[str, Any]) -> "Run":
        if not folders.latest.is_file():
            return cls(resumed_settings(read_toml(folders.config), values), folders)
        saved = checkpoint.load(folders.latest)
        with checkpoint.unpacking(folders.latest, "settings"):
            settings = resumed_settings(saved["settings"], values, saved.get("rules"))
            game = as_learned(make_game(settings.game), saved["agent"])
        run = cls(settings, folders, resumed=game)
        start = run._contents()
        with (
            explaining_lack_of_memory(settings),
            checkpoint.unpacking(folders.latest, "a training state"),
        ):
            restore(folders, saved, run.learner)
            progress = saved["progress"]
            run.iteration, run.seconds = int(progress["iteration"]), float(progress["seconds"])
            run.record_passes = float(progress.get("record_passes", 0))
            run.metrics = {tag: value + 0 for tag, value in progress["metrics"].items()}
            run.saving_seconds = run.metrics.get("time/saving_seconds", 0.0)
            if run.judge:
                run.judge.restore(saved.get("snapshots"), start, folders)
        if not run.iteration and run.record_passes < getattr(settings, "record_passes", 0):
            run.recorded = read_records(run.game, settings)
        if settings.stored() != saved["settings"]:  # or a kill would undo the user's changes
            run._save()
        return run

    @property
    def reached_goal(self) -> bool:
        is_unbeatable = bool(self.iteration and self.metrics.get("exact/unbeatable"))
        return self.settings.until_unbeatable and is_unbeatable

    @property
    def budget_spent(self) -> float:
        if self.reached_goal:
            return 1.0
        if self.settings.iterations:
            return self.iteration / self.settings.iterations
        return self.seconds / 60 / (self.settings.minutes or 0)

    def train(self, quiet: bool, callback: Callback | None = None) -> TrainingResult:
        folders, is_new = self.folders, not self.metrics
        with ExitStack() as stack:
            stack.enter_context(torch_threads(self.settings.threads))
            stack.enter_context(explaining_lack_of_memory(self.settings))
            self.stop = stack.enter_context(stop_requests())
            if ranks.rank() == 0:
                self.log = RunLog(folders, self.settings, 0 if is_new else self.iteration + 1)
            quiet = quiet or ranks.rank() > 0
            self.progress = progress = Progress(self.budget_spent, quiet, self.settings.eval_sims)
            stack.enter_context(closing(progress)).say(self._greeting(is_new))
            before = self.seconds
            stack.enter_context(heartbeat(lambda more: progress.news(before + more), not quiet))
            for advice in (why_no_gain(self.learner, self.settings), why_slow(self.learner)):
                if advice:
                    progress.say(advice)
            if is_new:  # curves start from the untrained agent, and there is always a checkpoint
                self.metrics = {"time/seconds": 0.0}
                self._review(evaluates=True, must_rate=True)
                self._write_log()
                self._save()
            self._loop(stack.enter_context(watching_compilation()), callback)

        if self.budget_spent >= 1 and not self.iteration and ranks.rank() == 0:
            _log.warning(why_no_iteration(self.settings, self.record_passes))
        return TrainingResult(
            name=folders.name,
            game=self.game.name,
            logs=folders.logs,
            best=folders.best,
            latest=folders.latest,
            iterations=self.iteration,
            seconds=self.seconds,
            finished=self.budget_spent >= 1 and self.iteration > 0,
            metrics=self.metrics,
            settings=self.settings.stored(),
            stopped_early=self.budget_spent < 1,
        )

    def _loop(self, compilation: LastCompilation, callback: Callback | None) -> None:
        self.started, progress = perf_counter() - self.seconds, self.progress
        stopping = self.budget_spent >= 1 or self._anyone_asks()
        end = self.started + 60 * (self.settings.minutes or inf)

        def deadline() -> float:
            return min(
                self.stop.asked_at + ITERATION_GRACE, max(end, compilation.end) + BUDGET_GRACE
            )

        if self.recorded and not stopping:
            stopping = not self._learn_from_records(deadline)
        while not stopping:
            progress.activity = f"in iteration {self.iteration + 1}"
            if not self._attempt(self._iterate, deadline):
                self._end_before_iteration()
                return
            if stopping := self._anyone_asks():
                self._save()  # at once, since whoever asks may not wait for an evaluation
            stopping |= self.budget_spent >= 1
            evaluates = stopping or self.iteration % self.settings.eval_every == 0
            self._review(evaluates, must_rate=stopping)
            # An evaluation may have found the goal reached.
            stopping |= not self._goes_on(callback) or self._anyone_asks() or self.budget_spent >= 1
            if stopping:
                self._review(not evaluates, must_rate=True)
            self._write_log()
            if stopping or (evaluates and self._saving_is_cheap()):
                self._save()
            progress.update(self.budget_spent, self.iteration, self.metrics, evaluates or stopping)
            if self.judge and (since := self.judge.newly_stalled_since()) is not None:
                progress.say(what_to_try(self.settings, since))

    def _learn_from_records(self, deadline: Callable[[], float]) -> bool:
        """Whether self-play may follow. What was learned is saved in any case."""
        assert isinstance(self.learner, Learner)
        self.progress.say(f"Learning from {len(self.recorded):,} recorded games first.")
        parts, goes_on = learn_from_records(self.learner, self.recorded, self.record_passes), True

        def learn_a_part() -> None:
            self.record_passes = next(parts)
            self._take_metrics({})

        while goes_on and self.record_passes < self.learner.settings.record_passes:
            self.progress.activity = f"in pass {int(self.record_passes) + 1} over the records"
            goes_on = self._attempt(learn_a_part, deadline)
            goes_on &= not any(ranks.gather(self.stop.is_asked or perf_counter() > deadline()))
            if not goes_on or (self.record_passes % 1 == 0 and self._saving_is_cheap()):
                self._save()
        self.recorded, self.last_seconds = [], inf
        if self.judge:  # best.pt gives way unrated, since it is of the same iteration, 0
            self.judge.record = None
        self._review(evaluates=True, must_rate=False)
        if self.judge:
            self.judge.unsaved_best = self._contents()
        self._save()
        return goes_on and not self._anyone_asks()

    def _attempt(self, work: Callable[[], None], deadline: Callable[[], float]) -> bool:
        """False if the work had to be dropped. The run then counts as it was before it."""
        # Ranks wait for each other inside an iteration, so none may leave it.
        may_drop = self.last_seconds >= SLOW_SECONDS and ranks.count() == 1
        copy, began = copy_of(self.learner) if may_drop else None, perf_counter()
        try:
            with interruptible(deadline if copy else lambda: inf):
                work()
        except Interrupted:
            self.stopped, self.seconds = copy, perf_counter() - self.started
        except FloatingPointError as error:
            is_neural = isinstance(self.settings, NeuralSettings)
            remedy = "--learning-rate, or --precision float32" if is_neural else "--step-size"
            raise FloatingPointError(
                f"{error} {self.progress.activity}. {self.folders.latest} holds the last good "
                f"state: try --resume with a lower {remedy}"
            ) from error
        self.last_seconds = perf_counter() - began
        return not self.stopped

    def _saving_is_cheap(self) -> bool:
        return self.metrics["time/saving_seconds"] <= SAVING_SHARE * self.seconds

    def _end_before_iteration(self) -> None:
        self.progress.say(
            f"Iteration {self.iteration + 1} is dropped, unfinished after {self.last_seconds:.0f} "
            "s. Fewer --parallel-games or --moves-per-iteration make iterations shorter."
        )
        self._save()
        if not self.stop.is_asked and self.iteration % self.settings.eval_every:
            self._review(evaluates=True, must_rate=True)
            self._write_log()
            self._save()

    def _anyone_asks(self) -> bool:
        return any(ranks.gather(self.stop.is_asked))

    def _goes_on(self, callback: Callback | None) -> bool:
        """Rank 0 asks the callback. If that raises, all ranks save first."""
        if callback is None:
            return True
        answer, failure = None, None
        try:
            if ranks.rank() == 0:
                answer = callback({"iteration": self.iteration} | self.metrics)
        except (Exception, SystemExit) as error:
            failure = error
        goes_on, has_failed = ranks.from_first(lambda: (answer not in (False,), bool(failure)))
        if has_failed:
            self._write_log()
            self._save()
            raise failure or ConnectionError("the callback raised an exception on rank 0")
        return goes_on

    def _iterate(self) -> None:
        self._take_metrics(checks.run(self.learner.iterate))
        self.iteration += 1

    def _take_metrics(self, metrics: dict[str, float]) -> None:
        times = {
            "time/seconds": perf_counter() - self.started,
            "time/saving_seconds": self.saving_seconds,
        }
        self.metrics = _combine(ranks.gather(metrics | times))  # so all ranks keep the same time
        self.seconds = self.metrics["time/seconds"]

    def _review(self, evaluates: bool, must_rate: bool) -> None:
        self.metrics |= ranks.from_first(lambda: self._judge(evaluates, must_rate))

    def _judge(self, evaluates: bool, must_rate: bool) -> dict[str, float]:
        assert self.judge
        assert self.log
        snapshots = self.judge.snapshots
        # Also at each of the first four iterations, and then at 9, 16, 25 and so on, since an
        # agent changes fastest at first.
        is_early = self.iteration < 4 or isqrt(self.iteration) ** 2 == self.iteration
        is_due = evaluates or (is_early and self.settings.eval_every != NEVER)
        rates = must_rate or (is_due and snapshots.has_time(self.seconds))
        if not ((rates := rates and self.iteration not in snapshots.kept) or evaluates):
            return {}
        contents = self._contents()
        metrics = contents["progress"]["metrics"]
        self.progress.activity = f"evaluating iteration {self.iteration}"
        with suppress(Interrupted), interruptible(lambda: self.stop.asked_at + EVALUATION_GRACE):
            if evaluates:
                metrics |= self.judge.assess(contents)
                sample = self.judge.sample_game(contents["agent"])
                self.log.write_text("sample_game", sample, self.iteration)
            if rates:
                metrics |= self.judge.rate(contents)
                metrics["time/rating_seconds"] = snapshots.seconds
        return metrics

    def _write_log(self) -> None:
        if self.log:
            self.log.write(self.iteration, self.metrics)

    def _save(self) -> None:
        started, contents = perf_counter(), self._contents()
        if judge := self.judge:
            if judge.unsaved_best or not (self.iteration or self.folders.best.exists()):
                checkpoint.save(self.folders.best, judge.unsaved_best or contents)
                judge.unsaved_best = None
            judge.snapshots.write_new(self.folders)
            contents["snapshots"] = judge.snapshots.state_dict()
        save_latest(self.folders, contents, (self.stopped or self.learner).state_dict())
        if judge:
            judge.snapshots.delete_old(self.folders)
        self.saving_seconds += perf_counter() - started

    def _contents(self) -> dict[str, Any]:
        progress = {"iteration": self.iteration, "seconds": self.seconds}
        progress["record_passes"] = self.record_passes
        return {
            "game": self.game.name,
            "rules": recorded_rules(self.game),
            "settings": self.settings.stored(),
            "progress": progress | {"metrics": dict(self.metrics)},
            "agent": (self.stopped or self.learner).packed_agent(),
        }

    def _greeting(self, is_new: bool) -> str:
        name, settings = self.folders.name, self.settings
        if self.reached_goal:
            return f"{name} is unbeatable. To go on, add --no-until-unbeatable."
        if self.budget_spent >= 1:
            more = f"--iterations {2 * self.iteration or 1} or --minutes {ceil(self.seconds / 30)}"
            return f"{name} has spent its budget. To go on, add a larger total, such as {more}."
        action = f"Starting {name}" if is_new else f"Resuming {name} at iteration {self.iteration}"
        device = choose_device(settings.device if isinstance(settings, NeuralSettings) else "cpu")
        crew = f", with {ranks.count()} ranks" if ranks.count() > 1 else ""
        return (
            f"{action}: {bare_name(settings.algo)} learns {self.game.name} on {device.type}{crew}."
        )


def _check_rules(game: Game, settings: RunSettings) -> None:
    harmless = DOUBTS if getattr(settings, "network", None) == "patterns" else [*DOUBTS, COMPILED]
    for requirement, violation in check_game(game, games=20).items():
        if violation and requirement not in harmless:
            raise UserError(f"{game.name} fails deeptt check-game: {violation}")
        if violation:
            _log.warning("%s may be wrong: %s", game.name, violation)


def _combine(per_rank: list[dict[str, float]]) -> dict[str, float]:
    """Counts and speeds add up over the ranks; any other metric is their mean."""
    combined = {}
    for tag in dict.fromkeys(tag for metrics in per_rank for tag in metrics):
        values = [metrics[tag] for metrics in per_rank if tag in metrics]
        combined[tag] = sum(values) if tag.startswith(ADDED_UP) else mean(values)
    return combined

"""The one run loop: iterate, log, and now and then evaluate and save. It knows no algorithm."""

import logging
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from math import ceil, inf
from pathlib import Path
from time import perf_counter
from typing import Any

import torch

from deeptt.games.names import DEFAULT_GAME
from deeptt.games.notation.records import RecordFile
from deeptt.learning.checks import naming_mistakes
from deeptt.learning.learner import Learner
from deeptt.runtime import ranks
from deeptt.runtime.devices.choice import choose_device
from deeptt.runtime.devices.threads import torch_threads
from deeptt.runtime.errors import UserError
from deeptt.runtime.files import CHECKPOINTS, RUNS
from deeptt.runtime.interruption import Interrupted, Stop, interruptible
from deeptt.runtime.notices import heartbeat
from deeptt.runtime.user_code import bare_name
from deeptt.settings import NeuralSettings
from deeptt.training import advice, saving
from deeptt.training.algorithms import DEFAULT_ALGORITHM
from deeptt.training.folders import HERE, RunFolders, default_name, find_run
from deeptt.training.judge import Judge
from deeptt.training.log import RunLog
from deeptt.training.preparing import new_run, resumed_run
from deeptt.training.progress import ProgressBar
from deeptt.training.recorded_games import pretrain
from deeptt.training.state import RunState

Callback = Callable[[dict[str, float]], bool | None]

SAVING_SHARE = 0.03  # of a run's time; while saves have taken more, the next ones are skipped
# Seconds for which work may go on: after a signal, and after the budget is spent.
ITERATION_GRACE, EVALUATION_GRACE, BUDGET_GRACE = 2.5, 3.0, 4.0
RECORDED_GAMES = 10  # at each evaluation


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


@contextmanager
def open_run(
    values: dict[str, Any],
    resume: bool,
    speaks: bool = False,
    out: Path | None = None,
    kind: Any = None,
) -> Iterator[Any]:
    """From what the user asked for to a `Run`, or one of that `kind`, that this process alone
    writes. In a folder `out`, a run that is there is resumed, and any other is started."""
    kind, root = kind or Run, out or HERE
    if out and not resume and "name" not in values:
        algo, game = values.get("algo", DEFAULT_ALGORITHM), values.get("game", DEFAULT_GAME)
        values = values | {"name": default_name(algo, game)}
    # Whatever mode the caller is in, training needs gradients.
    with ranks.joined(), torch.inference_mode(False), torch.enable_grad(), ExitStack() as stack:
        with heartbeat(lambda seconds: f"Still preparing the run, {seconds:.0f} s.", speaks):
            find = partial(find_run, values, root, may_be_new=bool(out))
            if folders := ranks.from_first(find) if resume or out else None:
                _lock(folders, stack)
                run = kind.resume(folders, values)
            else:
                run = kind(*new_run(values, root))
                _lock(run.state.folders, stack)
        yield run


class Run:
    """Under torchrun every rank has one. Only that of rank 0 evaluates, logs and speaks."""

    def __init__(self, state: RunState, judge: Judge | None) -> None:
        self.state, self.judge = state, judge
        self.settings, self.learner = state.settings, state.learner
        self.log: RunLog | None = None
        self.stop = Stop()
        self.record: RecordFile | None = None
        if ranks.count() == 1:  # ranks must all take as many steps
            self.learner.limits.games = self.settings.total_games or inf

    @classmethod
    def resume(cls, folders: RunFolders, values: dict[str, Any]) -> "Run":
        return cls(*resumed_run(folders, values))

    def keep_games_in(self, record: RecordFile) -> None:
        """A few of those that the learner has just played, at each evaluation."""
        assert isinstance(self.learner, Learner)
        self.record, self.learner.selfplay.sample = record, deque(maxlen=RECORDED_GAMES)

    def train(self, quiet: bool, callback: Callback | None = None) -> TrainingResult:
        state, settings, is_new = self.state, self.settings, not self.state.metrics
        self.bar = ProgressBar(state.budget_spent, quiet or not self.judge, settings.eval_sims)
        with (
            torch_threads(settings.threads),
            advice.explaining_lack_of_memory(settings),
            self.stop.listening(),
            self.bar.shown(state.seconds),
            self._logging_from(0 if is_new else state.iteration + 1),
        ):
            self.bar.say(self._greeting(is_new))
            self.bar.say(advice.why_no_gain(self.learner, settings))
            self.bar.say(advice.why_slow(self.learner))
            if is_new:  # curves start from the untrained agent, and there is always a checkpoint
                state.metrics = {"time/seconds": 0.0, "selfplay/games": 0}
                self._review(evaluates=True, must_rate=True)
                self._write_log()
                self._save()
            state.start_clock()
            if not self._must_end() and self._pretrain():
                self._loop(callback)
                if state.iteration and not self.stop.is_asked:
                    self.bar.say(advice.why_no_better_than_random(settings, state.metrics))

        is_spent = state.budget_spent >= 1
        if is_spent and not state.iteration and self.judge:
            why = advice.why_no_iteration(settings, state.record_passes)
            logging.getLogger(__name__).warning(why)
        return TrainingResult(
            name=state.folders.name,
            game=self.learner.game.name,
            logs=state.folders.logs,
            best=state.folders.best,
            latest=state.folders.latest,
            iterations=state.iteration,
            seconds=state.seconds,
            finished=is_spent and state.iteration > 0,
            metrics=state.metrics,
            settings=settings.stored(),
            stopped_early=not is_spent,
        )

    def _loop(self, callback: Callback | None) -> None:
        state, is_last = self.state, False
        while not is_last:
            self.bar.activity = f"in iteration {state.iteration + 1}"
            if not self._finishes(self._iterate):
                self._end_inside_iteration()
                return
            if self._is_asked():
                self._save()  # at once, since whoever asks may not wait for an evaluation

            is_last = self._must_end()
            evaluates = is_last or state.iteration % self.settings.eval_every == 0
            self._review(evaluates, must_rate=is_last)
            # The evaluation may have found the goal reached, and the last agent is always reviewed.
            if not self._callback_goes_on(callback) or self._must_end():
                self._review(evaluates=not evaluates, must_rate=True)  # but not evaluated twice
                is_last = evaluates = True

            self._write_log()
            if evaluates:
                self._write_games()
            if is_last:
                self._save()
            elif evaluates:
                self._save_if_cheap()
            self.bar.update(state.budget_spent, state.iteration, state.metrics, evaluates)
            if self.judge:
                self.bar.say(self.judge.news_of_standstill())

    def _iterate(self) -> None:
        self.state.take_metrics(self.learner.iterate())
        self.state.iteration += 1

    def _pretrain(self) -> bool:
        """Learn from the recorded games, if any. Returns whether self-play may follow."""
        if not self.state.recorded_games:
            return True
        work = partial(pretrain, self.state, self.bar, self._is_late, self._save_if_cheap)
        is_done = self._finishes(work) and not self._is_late()
        self._save()
        self._review(evaluates=True, must_rate=False)
        self._save()
        return is_done and not self._is_asked()

    def _review(self, evaluates: bool, must_rate: bool) -> None:
        """Rank 0 evaluates and rates the agent, as far as that is due. All get the metrics."""
        metrics = {}
        if self.judge and self.log:
            self.bar.activity = f"evaluating iteration {self.state.iteration}"
            with interruptible(lambda: self.stop.asked_at + EVALUATION_GRACE):
                metrics = self.judge.review(self.state, self.log, evaluates, must_rate)
        self.state.metrics |= ranks.from_first(lambda: metrics)

    # Logging and saving.

    @contextmanager
    def _logging_from(self, iteration: int) -> Iterator[None]:
        if not self.judge:
            yield
            return
        with closing(RunLog(self.state.folders, self.settings, iteration)) as self.log:
            yield

    def _write_log(self) -> None:
        if self.log:
            self.log.write(self.state.iteration, self.state.metrics)

    def _write_games(self) -> None:
        if self.record and isinstance(learner := self.learner, Learner):
            name = f"{self.state.folders.name}@{self.state.iteration}"
            name += f" or {self.settings.stored()['opponent']}" * self.settings.has_opponent
            while learner.selfplay.sample:
                self.record.add(learner.game, name, name, learner.selfplay.sample.popleft())

    def _save(self) -> None:
        saving.save(self.state, self.judge)

    def _save_if_cheap(self) -> None:
        if self.state.metrics["time/saving_seconds"] <= SAVING_SHARE * self.state.seconds:
            self._save()

    # Stopping.

    def _finishes(self, work: Callable[[], None]) -> bool:
        """False if the work was stopped between two moves or steps. What it has learned stays."""
        # Ranks wait for each other inside an iteration, so none may leave it.
        deadline = self._deadline if ranks.count() == 1 else lambda: inf
        try:
            with suppress(Interrupted), interruptible(deadline), naming_mistakes(self.learner):
                work()
                return True
            self.state.seconds = self.state.clock()
            saving.require_finite(self.learner)
            return False
        except FloatingPointError as error:
            is_neural = isinstance(self.settings, NeuralSettings)
            remedy = "--learning-rate, or --precision float32" if is_neural else "--step-size"
            raise FloatingPointError(
                f"{error} {self.bar.activity}. {self.state.folders.latest} holds the last good "
                f"state: try --resume with a lower {remedy}"
            ) from error

    def _deadline(self) -> float:
        """Compiling is slow but happens only once, so the budget's grace begins after it."""
        end = max(self.state.started + 60 * (self.settings.minutes or inf), self.stop.compiled_at)
        return min(self.stop.asked_at + ITERATION_GRACE, end + BUDGET_GRACE)

    def _is_asked(self) -> bool:
        return any(ranks.gather(self.stop.is_asked))

    def _is_late(self) -> bool:
        return self._is_asked() or any(ranks.gather(perf_counter() > self._deadline()))

    def _must_end(self) -> bool:
        return self._is_asked() or self.state.budget_spent >= 1

    def _end_inside_iteration(self) -> None:
        state = self.state
        self.bar.say(
            f"Iteration {state.iteration + 1} is unfinished, and its steps so far are kept. Fewer "
            "--parallel-games or --moves-per-iteration make iterations shorter."
        )
        self._save()
        self._write_games()
        if self.stop.is_asked:
            return
        if state.iteration:  # the last row of the log gets the last evaluation
            with self._logging_from(state.iteration):
                self._review(evaluates=True, must_rate=True)
                self._write_log()
        else:  # but the first row stays that of the untrained agent
            self._review(evaluates=True, must_rate=False)
        self._save()

    def _callback_goes_on(self, callback: Callback | None) -> bool:
        """Rank 0 asks it. If it raises an exception, all ranks save first."""
        if callback is None:
            return True
        says_stop, failure = False, None
        try:
            if ranks.rank() == 0:
                answer = callback({"iteration": self.state.iteration} | self.state.metrics)
                says_stop = answer in (False,)  # NumPy's False too, but not None
        except (Exception, SystemExit) as error:
            failure = error
        says_stop, has_failed = ranks.from_first(lambda: (says_stop, failure is not None))
        if has_failed:
            self._write_log()
            self._save()
            raise failure or ConnectionError("the callback raised an exception on rank 0")
        return not says_stop

    def _greeting(self, is_new: bool) -> str:
        state, settings, name = self.state, self.settings, self.state.folders.name
        if state.reached_goal:
            return f"{name} is unbeatable. To go on, add --no-until-unbeatable."
        if state.budget_spent >= 1:
            iterations, minutes = 2 * state.iteration or 1, ceil(2 * state.seconds / 60)
            more = f"--iterations {iterations} or --minutes {minutes}"
            return f"{name} has spent its budget. To go on, add a larger total, such as {more}."
        action = f"Starting {name}" if is_new else f"Resuming {name} at iteration {state.iteration}"
        device = choose_device(settings.device if isinstance(settings, NeuralSettings) else "cpu")
        where = f"{device.type}, with {ranks.count()} ranks" if ranks.count() > 1 else device.type
        return f"{action}: {bare_name(settings.algo)} learns {self.learner.game.name} on {where}."


def _lock(folders: RunFolders, stack: ExitStack) -> None:
    ranks.from_first(lambda: stack.enter_context(folders.locked()))
    if not all(ranks.gather(folders.latest.parent.is_dir())):
        raise UserError(f"all machines must share the folders {RUNS}/ and {CHECKPOINTS}/")

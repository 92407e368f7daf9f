"""The one run loop: iterate, log, and now and then evaluate and save. It knows no algorithm."""

import os
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

from deeptt import checkpoint
from deeptt.algorithms import make_learner
from deeptt.errors import UserError
from deeptt.games import make_game
from deeptt.search.solver import is_solvable
from deeptt.settings import NeuralSettings, RunSettings
from deeptt.training.config import new_settings, resumed_settings, user_values
from deeptt.training.folders import RunFolders, create_run, find_run
from deeptt.training.judge import Judge
from deeptt.training.log import RunLog
from deeptt.training.process import stop_requests, torch_threads
from deeptt.training.progress import Progress


@dataclass(frozen=True)
class TrainingResult:
    name: str
    logs: Path  # runs/NAME
    best: Path
    latest: Path
    iterations: int
    seconds: float
    finished: bool  # False if Ctrl-C or SIGTERM stopped the run before its budget was spent
    metrics: dict[str, float]  # of the last iteration, with its evaluation


def train(
    algo: str | None = None,
    game: str | None = None,
    *,
    config: str | os.PathLike[str] | None = None,
    resume: bool = False,
    quiet: bool = False,
    **settings: Any,
) -> TrainingResult:
    """Do what `deeptt train` does. Each of its flags is a keyword, as in `batch_size=256`."""
    values = user_values(config, {"algo": algo, "game": game} | settings)
    if resume:
        folders = find_run(values)
        with folders.locked():
            return Run.resume(folders, values).train(quiet)
    run = Run(new_settings(values))
    with run.folders.locked():
        return run.train(quiet)


class Run:
    def __init__(self, settings: RunSettings, folders: RunFolders | None = None) -> None:
        self.settings = settings
        self.game = make_game(settings.game)
        self.learner = make_learner(self.game, settings)
        if settings.until_unbeatable and not is_solvable(self.game):
            raise UserError(
                f"until_unbeatable needs a game that minimax can solve, not {settings.game}"
            )
        self.judge = Judge(self.game, settings)
        # Last, so that a refused run leaves nothing behind.
        self.folders = folders or create_run(settings.name, f"{settings.algo}-{settings.game}")
        self.iteration, self.seconds = 0, 0.0
        self.metrics: dict[str, float] = {}  # empty until the first save

    @classmethod
    def resume(cls, folders: RunFolders, values: dict[str, Any]) -> "Run":
        saved = checkpoint.load(folders.latest)
        if "learner" not in saved:
            raise UserError(f"cannot resume: {folders.latest} holds an agent but no training state")
        run = cls(resumed_settings(saved["settings"], values), folders)
        run.learner.load_state_dict(saved["learner"])
        progress = saved["progress"]
        run.iteration, run.seconds = progress["iteration"], progress["seconds"]
        run.metrics = progress["metrics"]
        with suppress(UserError):  # missing or damaged: the next evaluation writes a new one
            run.judge.best = checkpoint.load(folders.best)["agent"]
        return run

    @property
    def reached_goal(self) -> bool:
        return self.settings.until_unbeatable and bool(self.metrics.get("exact/unbeatable"))

    @property
    def budget_spent(self) -> float:
        if self.reached_goal:
            return 1.0
        if self.settings.iterations:
            return self.iteration / self.settings.iterations
        return self.seconds / 60 / (self.settings.minutes or 0)

    def train(self, quiet: bool) -> TrainingResult:
        folders, is_new = self.folders, not self.metrics
        with (
            torch_threads(self.settings.threads),
            stop_requests() as stop,
            closing(
                RunLog(folders.logs, self.settings, 0 if is_new else self.iteration + 1)
            ) as log,
            closing(Progress(self.budget_spent, quiet)) as progress,
        ):
            progress.say(self._greeting(is_new))
            if is_new:  # curves start from the untrained agent, and there is always a checkpoint
                self.metrics = {"time/seconds": 0.0}
                self._evaluate_and_save(log)

            started, stopping = perf_counter() - self.seconds, self.budget_spent >= 1
            while not stopping:
                metrics = self._iterate()
                self.iteration, self.seconds = self.iteration + 1, perf_counter() - started
                self.metrics = metrics | {"time/seconds": self.seconds}
                stopping = self.budget_spent >= 1 or stop.is_set()
                if saving := stopping or self.iteration % self.settings.eval_every == 0:
                    self._evaluate_and_save(log)
                else:
                    log.write(self.iteration, self.metrics)
                progress.update(self.budget_spent, self.iteration, self.metrics, saving)
                # The evaluation may have ended the run, or a stop been asked for meanwhile.
                stopping |= saving and (self.budget_spent >= 1 or stop.is_set())

        return TrainingResult(
            name=folders.name,
            logs=folders.logs,
            best=folders.best,
            latest=folders.latest,
            iterations=self.iteration,
            seconds=self.seconds,
            finished=self.budget_spent >= 1,
            metrics=self.metrics,
        )

    def _iterate(self) -> dict[str, float]:
        try:
            return self.learner.iterate()
        except FloatingPointError as error:
            is_neural = isinstance(self.settings, NeuralSettings)
            remedy = "--learning-rate, or --precision float32" if is_neural else "--step-size"
            raise FloatingPointError(
                f"{error} in iteration {self.iteration + 1}. {self.folders.latest} holds the last "
                f"good state: try --resume with a lower {remedy}"
            ) from error

    def _evaluate_and_save(self, log: RunLog) -> None:
        agent = self.learner.packed_agent()
        scores, is_best = self.judge.assess(agent, self.iteration)
        self.metrics |= scores
        log.write(self.iteration, self.metrics)
        log.write_text("sample_game", self.judge.sample_game(agent), self.iteration)
        log.flush()  # before the save, so that a resumed run has no gap in its curves

        progress = {"iteration": self.iteration, "seconds": self.seconds, "metrics": self.metrics}
        contents = {
            "game": self.game.name,
            "settings": self.settings.model_dump(exclude={"name"}, exclude_none=True),
            "progress": progress,
            "agent": agent,
        }
        if is_best:
            checkpoint.save(self.folders.best, contents)
            self.judge.best = agent
        checkpoint.save(self.folders.latest, contents | {"learner": self.learner.state_dict()})

    def _greeting(self, is_new: bool) -> str:
        name, settings = self.folders.name, self.settings
        if self.reached_goal:
            return f"{name} is unbeatable. To go on, add --no-until-unbeatable."
        if self.budget_spent >= 1:
            return f"{name} has spent its budget. To go on, give more --iterations or --minutes."
        action = f"Starting {name}" if is_new else f"Resuming {name} at iteration {self.iteration}"
        device = self.judge.device if isinstance(settings, NeuralSettings) else "cpu"
        return f"{action}: {settings.algo} learns {settings.game} on {device}."

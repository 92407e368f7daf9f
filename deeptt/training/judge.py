"""Evaluation during a run. It only reads the learner's agent, so it cannot affect learning."""

from contextlib import suppress
from functools import partial
from math import isqrt
from typing import Any

import numpy as np

from deeptt.agents.agent import Agent
from deeptt.agents.loading import as_agent
from deeptt.agents.saved import unpack_agent
from deeptt.agents.searching import Budget
from deeptt.evaluation.exact import ExactScores, exact_scores
from deeptt.evaluation.matches import play_games, seeded_match
from deeptt.games.probe import probe
from deeptt.games.protocol import Game, names_along, position_after
from deeptt.runtime import checkpoint
from deeptt.runtime.devices.choice import choose_device
from deeptt.runtime.errors import UserError, match_name
from deeptt.runtime.interruption import Interrupted
from deeptt.search.solver import is_solvable
from deeptt.settings import NEVER, NeuralSettings, RunSettings
from deeptt.training.advice import what_to_try
from deeptt.training.algorithms import TABULAR, make_learner
from deeptt.training.config import new_settings
from deeptt.training.folders import RunFolders
from deeptt.training.log import RunLog
from deeptt.training.snapshots import Snapshots
from deeptt.training.state import Contents, RunState

SETTLING_SECONDS = 30  # a run may show no gain for this long, and then learn


class Judge:
    """It also knows the best agent so far: by exact figures where there are any, or else by Elo.

    Neither measures how well a network exploits a fixed opponent, so there the latest is the best.
    """

    def __init__(self, game: Game, settings: RunSettings) -> None:
        self.game, self.settings = game, settings
        self.device = choose_device(settings.device)
        self.network = getattr(settings, "network", None)
        options = {"network": self.network, "sims": settings.eval_sims, "device": settings.device}
        opponents = [as_agent(given, game, **options) for given in settings.eval_opponents]
        opponents += [self._train_baseline(algo) for algo in settings.eval_baselines]
        self.opponents: dict[str, Agent] = {}
        for number, agent in enumerate(opponents, start=1):
            is_taken = agent.name in self.opponents  # two lambdas share a name
            self.opponents[f"{agent.name}_{number}" if is_taken else agent.name] = agent
        self.snapshots = Snapshots(
            partial(self._unpack, sims=0), settings.seed, 4 * settings.eval_games
        )
        self.keeps_latest = isinstance(settings, NeuralSettings) and settings.has_opponent
        self.unsaved_best: Contents | None = None
        self.best_exact: ExactScores | None = None
        self.silent_until = 0  # the iteration before which a standstill is no news

    def review(
        self, state: RunState, log: RunLog, evaluates: bool, must_rate: bool
    ) -> dict[str, float]:
        """Evaluate the agent if asked to, and rate it if that is due. Returns the metrics."""
        iteration = state.iteration
        # Also at each of the first four iterations, and then at 9, 16, 25 and so on, since an
        # agent changes fastest at first.
        is_early = iteration < 4 or isqrt(iteration) ** 2 == iteration
        is_due = evaluates or (is_early and self.settings.eval_every != NEVER)
        is_wanted = must_rate or (is_due and self.snapshots.has_time(state.seconds))
        rates = is_wanted and iteration not in self.snapshots.kept
        if not (evaluates or rates):
            return {}
        contents = state.contents()
        metrics = contents["progress"]["metrics"]  # so a snapshot and best.pt get them too
        with suppress(Interrupted):  # what was measured by then still counts
            if evaluates:
                metrics |= self.assess(contents)
                log.write_text("sample_game", self._sample_game(contents["agent"]), iteration)
            if rates:
                metrics |= self.rate(contents)
                metrics["time/rating_seconds"] = self.snapshots.seconds
        return metrics

    def assess(self, contents: Contents) -> dict[str, float]:
        """The agent's scores against the fixed opponents, and its exact figures."""
        settings, agent = self.settings, self._unpack(contents["agent"])
        games, seed = settings.eval_games, settings.seed
        metrics = {
            f"eval/score_vs_{name}": seeded_match(agent, opponent, games, seed).total.score
            for name, opponent in self.opponents.items()
        }
        if exact := exact_scores(agent, with_responses=False):
            metrics |= _exact_metrics(exact)
            holder = self.best_exact if contents["progress"]["iteration"] else None
            if holder is None or self._rank(exact) >= self._rank(holder):
                self.unsaved_best, self.best_exact = contents, exact
        if self.keeps_latest:
            self.unsaved_best = contents
        return metrics

    def rate(self, contents: Contents) -> dict[str, float]:
        """Scores against fixed opponents stop rising long before the agent does. Elo goes on."""
        holder = self.snapshots.best if self.snapshots.kept else None
        metrics = self.snapshots.add(contents)
        if is_solvable(self.game) or self.keeps_latest:
            metrics.pop("eval/score_vs_best", None)
        elif self.snapshots.best != holder:
            self.unsaved_best = self.snapshots.kept[self.snapshots.best]
        return metrics

    def news_of_standstill(self) -> str | None:
        """Where Elo measures the agent, and shows no gain. It comes once for each doubling."""
        kept = self.snapshots.kept
        if self.best_exact or self.keeps_latest or not kept or max(kept) < self.silent_until:
            return None
        since = self.snapshots.stalled_since()
        if since is None or kept[since]["progress"]["seconds"] < SETTLING_SECONDS:
            return None
        self.silent_until = 2 * max(kept)
        return what_to_try(self.settings, since)

    def write_agents(self, latest: Contents, folders: RunFolders) -> None:
        """best.pt and the new snapshots. Until an iteration is finished, the latest is the best."""
        if latest["progress"]["iteration"] == 0:
            self.unsaved_best = latest
        if self.unsaved_best:
            checkpoint.save(folders.best, self.unsaved_best)
            self.unsaved_best = None
        self.snapshots.write_new(folders)

    def restore(self, state: dict[str, Any], start: Contents, folders: RunFolders) -> None:
        """A run that has no snapshots gets two: the untrained `start`, and its best agent."""
        self.snapshots.restore(state, folders)
        if has_none := not self.snapshots.kept:
            self.snapshots.add(start)
        try:
            with checkpoint.unpacking(folders.best, "an agent"):
                best = checkpoint.load(folders.best)
                self.best_exact = exact_scores(self._unpack(best["agent"]), with_responses=False)
                if has_none and best["progress"]["iteration"] > 0:
                    self.snapshots.add(best)
        except UserError:  # it is missing or damaged, so the next save writes a new one
            self.snapshots.best = -1

    def _sample_game(self, packed: dict[str, Any]) -> str:
        """A game of the agent against itself, as its moves and the final board."""
        agent, rng = self._unpack(packed), np.random.default_rng(0)
        [played] = play_games(agent, agent, openings=[[]], seats=[0], rng=rng)
        self.game.recheck([(self.game.initial(1)[0], played.moves)])  # self-play also explores
        names = names_along(self.game, played.moves)
        moves = [" ".join(names[start : start + 10]) for start in range(0, len(names), 10)]
        board = self.game.render(position_after(self.game, played.moves))
        verdict = {1: "X wins", 0: "Draw", -1: "O wins"}[int(np.sign(played.result))]
        return "\n".join([f"{verdict} after {len(names)} moves:", *moves, "", board])

    def _rank(self, exact: ExactScores) -> tuple[bool, float]:
        """With luck or scores, the best play may well risk a loss."""
        return exact.unbeatable and not probe(self.game).has_luck_or_scores, exact.optimal_share

    def _train_baseline(self, name: str) -> Agent:
        """Always with its preset and seed 0, so that all runs meet the same opponent."""
        algo = match_name("tabular learner", name, TABULAR)
        settings = new_settings({"algo": algo, "game": self.game, "seat": "both"})
        learner = make_learner(self.game, settings)
        for _ in range(settings.iterations or 1):
            learner.iterate()
            if settings.until_unbeatable:
                exact = exact_scores(self._unpack(learner.packed_agent()), with_responses=False)
                if exact and exact.unbeatable:
                    break
        return self._unpack(learner.packed_agent(), algo)

    def _unpack(
        self, packed: dict[str, Any], name: str = "learner", sims: int | None = None
    ) -> Agent:
        budget = Budget(self.settings.eval_sims if sims is None else sims)
        return unpack_agent(packed, self.game, name, budget, self.device, network=self.network)


def _exact_metrics(exact: ExactScores) -> dict[str, float]:
    metrics = {"exact/unbeatable": float(exact.unbeatable), "exact/optimal": exact.optimal_share}
    for name, seat in (("first", exact.first), ("second", exact.second)):
        metrics[f"exact/unbeatable_{name}"] = float(not seat.beatable)
        for result in ("win", "draw", "loss"):
            metrics[f"exact_vs_random/{name}_{result}"] = getattr(seat, result)
    return metrics

"""Evaluation during a run. It only reads the learner's agent, so it cannot affect learning."""

from typing import Any

import numpy as np

from deeptt.agents.agent import Agent
from deeptt.agents.loading import load
from deeptt.agents.saved import unpack_agent
from deeptt.agents.searching import Budget
from deeptt.algorithms import TABULAR, make_learner
from deeptt.devices.choice import choose_device
from deeptt.errors import match_name
from deeptt.evaluation.exact import ExactScores, exact_scores
from deeptt.evaluation.matches import draw_openings, play_games, play_match, seeded_match
from deeptt.games import Game
from deeptt.games.protocol import position_after
from deeptt.settings import RunSettings
from deeptt.training.config import new_settings

CHALLENGE_OPENINGS = 200


class Judge:
    def __init__(self, game: Game, settings: RunSettings) -> None:
        self.game, self.settings = game, settings
        self.device = choose_device(settings.device)
        self.opponents = [
            load(name, game=game.name, sims=settings.eval_sims, device=settings.device)
            for name in settings.eval_opponents
        ]
        self.opponents += [self._train_baseline(algo) for algo in settings.eval_baselines]
        self.best: Agent | None = None  # the agent in best.pt
        self.record: ExactScores | None = None  # its exact figures

    def crown(self, packed: dict[str, Any]) -> None:
        self.best = self._unpack(packed)
        self.record = exact_scores(self.best, with_responses=False)

    def assess(self, packed: dict[str, Any], iteration: int) -> tuple[dict[str, float], bool]:
        """The agent's metrics, and whether it takes the place of the best so far."""
        settings, agent = self.settings, self._unpack(packed)
        matches = [
            seeded_match(agent, one, settings.eval_games, settings.seed) for one in self.opponents
        ]
        metrics = {f"eval/score_vs_{match.opponent}": match.total.score for match in matches}
        if exact := exact_scores(agent, with_responses=False):
            metrics |= _exact_metrics(exact)
            is_best = self.record is None or _rank(exact) >= _rank(self.record)
        elif self.best:
            # Scores against fixed opponents stop rising long before the agent does.
            rng = np.random.default_rng([settings.seed, iteration])
            openings = draw_openings(self.game, CHALLENGE_OPENINGS, rng)
            metrics["eval/score_vs_best"] = play_match(agent, self.best, openings, rng).total.score
            is_best = metrics["eval/score_vs_best"] >= 0.5
        else:
            is_best = True
        if is_best:
            self.best, self.record = agent, exact
        return metrics, is_best

    def sample_game(self, packed: dict[str, Any]) -> str:
        """A game of the agent against itself, as its moves and the final board."""
        agent, rng = self._unpack(packed), np.random.default_rng(0)
        [played] = play_games(agent, agent, openings=[[]], seats=[0], rng=rng)
        names = [self.game.move_name(move) for move in played.moves]
        moves = [" ".join(names[start : start + 10]) for start in range(0, len(names), 10)]
        board = self.game.render(position_after(self.game, played.moves))
        verdict = {1: "X wins", 0: "Draw", -1: "O wins"}[played.result]
        return "\n".join([f"{verdict} after {len(names)} moves:", *moves, "", board])

    def _train_baseline(self, name: str) -> Agent:
        """Always with its preset and seed 0, so that all runs meet the same opponent."""
        algo = match_name("tabular learner", name, TABULAR)
        settings = new_settings({"algo": algo, "game": self.game.name, "seat": "both"})
        learner = make_learner(self.game, settings)
        for _ in range(settings.iterations or 1):
            learner.iterate()
            if settings.until_unbeatable:
                exact = exact_scores(self._unpack(learner.packed_agent()), with_responses=False)
                if exact and exact.unbeatable:
                    break
        return self._unpack(learner.packed_agent(), algo)

    def _unpack(self, packed: dict[str, Any], name: str = "learner") -> Agent:
        return unpack_agent(packed, self.game, name, Budget(self.settings.eval_sims), self.device)


def _rank(exact: ExactScores) -> tuple[bool, float]:
    return exact.unbeatable, exact.optimal_share


def _exact_metrics(exact: ExactScores) -> dict[str, float]:
    metrics = {"exact/unbeatable": float(exact.unbeatable), "exact/optimal": exact.optimal_share}
    for name, seat in (("first", exact.first), ("second", exact.second)):
        metrics[f"exact/unbeatable_{name}"] = float(not seat.beatable)
        for result in ("win", "draw", "loss"):
            metrics[f"exact_vs_random/{name}_{result}"] = getattr(seat, result)
    return metrics

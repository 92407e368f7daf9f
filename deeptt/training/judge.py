"""Evaluation during a run. It only reads the learner's agent, so it cannot affect learning."""

from typing import Any

import numpy as np

from deeptt.agents.agent import Agent
from deeptt.agents.loading import load
from deeptt.agents.saved import unpack_agent
from deeptt.evaluation.exact import ExactScores, exact_scores
from deeptt.evaluation.matches import draw_openings, play_games, play_match
from deeptt.evaluation.report import evaluate
from deeptt.games import Game
from deeptt.games.protocol import position_after
from deeptt.networks.device import choose_device
from deeptt.settings import RunSettings

CHALLENGE_OPENINGS = 200


class Judge:
    def __init__(self, game: Game, settings: RunSettings) -> None:
        self.game, self.settings = game, settings
        self.device = choose_device(settings.device)
        self.opponents = [
            load(name, game=game.name, sims=settings.eval_sims, device=settings.device)
            for name in settings.eval_opponents
        ]
        self.best: dict[str, Any] | None = None  # the packed agent in best.pt

    def assess(self, packed: dict[str, Any], iteration: int) -> tuple[dict[str, float], bool]:
        """The agent's metrics, and whether it is at least as good as the best so far."""
        settings, agent = self.settings, self._unpack(packed)
        report = evaluate(agent, vs=self.opponents, games=settings.eval_games, seed=settings.seed)
        metrics = {f"eval/score_vs_{one.opponent}": one.total.score for one in report.matches}
        if report.exact:
            metrics |= _exact_metrics(report.exact)

        if self.best is None:
            return metrics, True
        holder = self._unpack(self.best)
        if report.exact and (record := exact_scores(holder)):
            return metrics, _rank(report.exact) >= _rank(record)
        # Scores against fixed opponents stop rising long before the agent does; this one does not.
        rng = np.random.default_rng([settings.seed, iteration])
        openings = draw_openings(self.game, CHALLENGE_OPENINGS, rng)
        score = play_match(agent, holder, openings, rng).total.score
        return metrics | {"eval/score_vs_best": score}, score >= 0.5

    def sample_game(self, packed: dict[str, Any]) -> str:
        """A game of the agent against itself, as its moves and the final board."""
        agent, rng = self._unpack(packed), np.random.default_rng(0)
        [played] = play_games(agent, agent, openings=[[]], seats=[0], rng=rng)
        names = [self.game.move_name(move) for move in played.moves]
        moves = [" ".join(names[start : start + 10]) for start in range(0, len(names), 10)]
        board = self.game.render(position_after(self.game, played.moves))
        verdict = {1: "X wins", 0: "Draw", -1: "O wins"}[played.result]
        return "\n".join([f"{verdict} after {len(names)} moves:", *moves, "", board])

    def _unpack(self, packed: dict[str, Any]) -> Agent:
        return unpack_agent(packed, self.game, "learner", self.settings.eval_sims, self.device)


def _rank(exact: ExactScores) -> tuple[int, float]:
    return -(exact.first.beatable + exact.second.beatable), exact.optimal_share


def _exact_metrics(exact: ExactScores) -> dict[str, float]:
    metrics = {"exact/unbeatable": float(exact.unbeatable), "exact/optimal": exact.optimal_share}
    for name, seat in (("first", exact.first), ("second", exact.second)):
        metrics[f"exact/unbeatable_{name}"] = float(not seat.beatable)
        for result in ("win", "draw", "loss"):
            metrics[f"exact_vs_random/{name}_{result}"] = getattr(seat, result)
    return metrics

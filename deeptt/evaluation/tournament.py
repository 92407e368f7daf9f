"""A round robin, with its cross-table and Elo ratings."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import combinations
from typing import Any

import numpy as np
from tqdm import tqdm

from deeptt.agents.loading import is_built_in, load
from deeptt.errors import UserError, unknown
from deeptt.evaluation.matches import seeded_match
from deeptt.evaluation.ratings import elo_ratings
from deeptt.evaluation.report import align
from deeptt.settings import DEFAULT_EVAL_GAMES


@dataclass(frozen=True)
class Standing:
    agent: str
    elo: float
    interval: tuple[float, float]  # 95 %, relative to the anchor
    scores: dict[str, float]  # by opponent


@dataclass(frozen=True)
class Tournament:
    game: str
    games: int  # per pair
    seed: int
    anchor: str
    standings: list[Standing]  # the strongest first

    def to_json(self) -> str:
        return json.dumps(asdict(self), indent=2)

    def __str__(self) -> str:
        names = [standing.agent for standing in self.standings]
        rows = [["", "agent", "Elo", "95% interval", *(f"vs {n + 1}" for n in range(len(names)))]]
        for place, one in enumerate(self.standings, start=1):
            interval = (
                "anchor" if one.agent == self.anchor else "{:.0f} to {:.0f}".format(*one.interval)
            )
            scores = [f"{one.scores[name]:.3f}" if name in one.scores else "-" for name in names]
            rows.append([str(place), one.agent, f"{one.elo:.0f}", interval, *scores])
        return f"{self.game}, {self.games} games per pair, seed {self.seed}\n\n{align(rows)}"


def tournament(
    agents: Sequence[str],
    game: str | None = None,
    games: int = DEFAULT_EVAL_GAMES,
    seed: int = 0,
    opening_moves: int | None = None,
    anchor: str | None = None,
    **load_options: Any,
) -> Tournament:
    """The anchor, rated 0, is by default `random` if that takes part, and else the first agent."""
    loaded = {}
    for spec in sorted(agents, key=is_built_in):  # checkpoints first: they tell the game
        loaded[spec] = load(spec, game=game, **load_options)
        game = loaded[spec].game.name
    players = {agent.name: agent for agent in loaded.values()}
    if len(players) < max(len(agents), 2):
        raise UserError("a tournament needs two or more agents, and each only once")
    names = sorted(players)  # so that the order in which they are given changes no game
    if anchor is None:
        anchor = "random" if "random" in players else loaded[agents[0]].name
    if anchor not in players:
        raise unknown("anchor", anchor, names)

    scores, evidence = np.zeros((2, len(names), len(names)))
    for i, j in tqdm(
        list(combinations(range(len(names)), 2)), unit="match", leave=False, disable=None
    ):
        tally = seeded_match(players[names[i]], players[names[j]], games, seed, opening_moves).total
        scores[i, j], scores[j, i] = tally.score, 1 - tally.score
        evidence[i, j] = evidence[j, i] = tally.distinct_games

    ratings, margins = elo_ratings(scores * evidence, names.index(anchor))
    standings = [
        Standing(
            name,
            elo,
            (elo - margin, elo + margin),
            {other: score for other, score in zip(names, row, strict=True) if other != name},
        )
        for name, elo, margin, row in zip(
            names, ratings.tolist(), margins.tolist(), scores.tolist(), strict=True
        )
    ]
    standings.sort(key=lambda standing: -standing.elo)
    return Tournament(players[anchor].game.name, games, seed, anchor, standings)

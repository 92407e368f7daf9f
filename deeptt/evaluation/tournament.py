"""A round robin, with its cross-table and Elo ratings."""

import json
import os
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from itertools import combinations
from typing import Any

import numpy as np
from tqdm import tqdm

from deeptt.agents.agent import Agent
from deeptt.agents.loading import AgentLike, as_agent, match_options
from deeptt.agents.names import is_built_in, needs_game
from deeptt.evaluation.ratings import elo_ratings
from deeptt.evaluation.report import align
from deeptt.evaluation.scoresheet import Scoresheet
from deeptt.runtime.errors import UserError, check_type, unknown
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
        for place, standing in enumerate(self.standings, start=1):
            agent, scores = standing.agent, standing.scores
            span = (
                "anchor" if agent == self.anchor else "{:.0f} to {:.0f}".format(*standing.interval)
            )
            cells = [f"{scores[name]:.3f}" if name in scores else "-" for name in names]
            rows.append([str(place), agent, f"{standing.elo:.0f}", span, *cells])
        return f"{self.game}, {self.games} games per pair, seed {self.seed}\n\n{align(rows)}"


def tournament(
    agents: Iterable[AgentLike],
    *,
    game: Any = None,
    network: Any = None,
    games: int = DEFAULT_EVAL_GAMES,
    sims: int | None = None,
    movetime_ms: int | None = None,
    seed: int = 0,
    opening_moves: int | None = None,
    anchor: AgentLike | None = None,
    device: str = "auto",
    record: str | os.PathLike[str] | None = None,
    threads: int | None = None,
) -> Tournament:
    """Every pair plays a match of `games` games, as in `evaluate`.

    The anchor, rated 0, is by default `random` if that takes part, and else the first agent.
    """
    if isinstance(agents, str) or not isinstance(agents, Iterable):
        raise UserError(f"agents must be a list of agents, not {agents!r:.80}")
    check_type("anchor", anchor, AgentLike | None, "one of the agents")
    options = match_options(network, sims, movetime_ms, device, threads)
    given, loaded = list(agents), {}
    # Checkpoints first: they tell the game.
    for i in sorted(range(len(given)), key=lambda i: needs_game(given[i])):
        check_type("each of agents", given[i], AgentLike, "a name, a path, an agent or a function")
        loaded[i] = as_agent(given[i], game, **options)
        game = loaded[i].game
    players: dict[str, Agent] = {}
    for i, agent in sorted(loaded.items()):
        # Two lambdas share a name, and so does a network that is loaded with two budgets.
        is_another = (
            agent.name in players and given[i] not in given[:i] and not is_built_in(given[i])
        )
        players[name := f"{agent.name} ({i + 1})" if is_another else agent.name] = agent
        anchor = name if anchor == given[i] else anchor
    if len(players) < max(len(given), 2):
        raise UserError("a tournament needs two or more agents, and each only once")
    names = sorted(players)  # so that the order in which they are given changes no game
    if anchor is None:
        anchor = "random" if "random" in players else loaded[0].name
    if not isinstance(anchor, str) or anchor not in players:
        raise unknown("anchor", anchor, names)

    scores, evidence = np.zeros((2, len(names), len(names)))
    pairs = list(combinations(enumerate(names), 2))
    with Scoresheet(game, record, games, seed, opening_moves) as sheet:
        for (i, name), (j, other) in tqdm(pairs, unit="match", leave=False, disable=None):
            tally = sheet.play(players[name], players[other], name, other).total
            scores[i, j], scores[j, i] = tally.score, 1 - tally.score
            evidence[i, j] = evidence[j, i] = tally.distinct_games

    ratings, margins = elo_ratings(scores * evidence, names.index(anchor))
    standings = []
    for i in np.argsort(-ratings, kind="stable"):
        elo, margin = float(ratings[i]), float(margins[i])
        row = {other: float(scores[i, j]) for j, other in enumerate(names) if j != i}
        standings.append(Standing(names[i], elo, (elo - margin, elo + margin), row))
    return Tournament(game.name, int(games), int(seed), anchor, standings)

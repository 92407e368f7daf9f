"""`deeptt.evaluate`, and the report that it returns."""

import json
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from deeptt.agents.agent import Agent
from deeptt.agents.loading import load
from deeptt.agents.searching import LearnedAgent
from deeptt.errors import UserError, check_count
from deeptt.evaluation.exact import ExactScores, exact_scores
from deeptt.evaluation.matches import Match, draw_openings, play_match
from deeptt.games import make_game
from deeptt.settings import DEFAULT_EVAL_GAMES, DEFAULT_SIMS, MAX_GAMES, MAX_SEED

AgentLike = Agent | str | os.PathLike


@dataclass(frozen=True)
class Report:
    agent: str
    game: str
    sims: int | None  # None for a built-in agent
    seed: int
    matches: list[Match]
    exact: ExactScores | None

    def to_json(self) -> str:
        return json.dumps(asdict(self), indent=2)

    def __str__(self) -> str:
        search = {None: "", 0: ", network alone"}.get(self.sims, f", {self.sims} simulations")
        sections = [f"{self.agent} on {self.game}{search}, seed {self.seed}"]
        if self.matches:
            sections.append(_match_table(self.matches))
        if self.exact:
            sections.append(_exact_table(self.exact))
        return "\n\n".join(sections)


def evaluate(
    agent: AgentLike,
    *,
    game: str | None = None,
    vs: AgentLike | Sequence[AgentLike] = ("random",),
    games: int = DEFAULT_EVAL_GAMES,
    sims: int = DEFAULT_SIMS,
    seed: int = 0,
    opening_moves: int | None = None,
    device: str = "auto",
) -> Report:
    """Play `games` games against each of `vs`, and add exact figures where the game allows.

    Agents are loaded ones, or anything that `load` accepts; `sims` and `device` apply to the
    latter. Each opening has `opening_moves` random moves: by default 4, or 2 in short games.
    """
    check_count("games", games, 2, MAX_GAMES)
    if games % 2:
        raise UserError(f"games must be even, not {games}: each opening is played from both seats")
    check_count("seed", seed, 0, MAX_SEED)

    def as_agent(given: AgentLike, game: str | None) -> Agent:
        if not isinstance(given, Agent):
            return load(given, game=game, sims=sims, device=device)
        if game is not None and given.game.name != make_game(game).name:
            raise UserError(f"{given.name} plays {given.game.name}, not {game}")
        return given

    player = as_agent(agent, game)
    rules = player.game
    opponents = [as_agent(one, rules.name) for one in ([vs] if isinstance(vs, AgentLike) else vs)]
    if opening_moves is not None:
        check_count("opening_moves", opening_moves, 0, rules.max_moves - 1)

    matches = []
    for opponent in opponents:
        rng = np.random.default_rng(seed)  # anew, so that all opponents get the same openings
        openings = draw_openings(rules, games // 2, rng, opening_moves)
        matches.append(play_match(player, opponent, openings, rng))
    used_sims = int(player.sims) if isinstance(player, LearnedAgent) else None
    return Report(player.name, rules.name, used_sims, int(seed), matches, exact_scores(player))


def _match_table(matches: list[Match]) -> str:
    rows = [
        ["opponent", "seat", "games", "distinct", "win", "draw", "loss", "score", "95% interval"]
    ]
    for match in matches:
        for seat, tally in (
            ("first", match.first),
            ("second", match.second),
            ("both", match.total),
        ):
            counts = (tally.games, tally.distinct_games, tally.wins, tally.draws, tally.losses)
            score = [f"{tally.score:.3f}", "{:.3f}-{:.3f}".format(*tally.interval)]
            rows.append([match.opponent, seat, *map(str, counts), *score])
    return _align(rows)


def _exact_table(exact: ExactScores) -> str:
    rows = [["seat", "beaten by some line", "win vs random", "draw", "loss"]]
    for name, seat in (("first", exact.first), ("second", exact.second)):
        odds = (f"{chance:.4%}" for chance in (seat.win, seat.draw, seat.loss))
        rows.append([name, "yes" if seat.beatable else "no", *odds])
    return (
        f"Exact, over every line of play:\n{_align(rows)}\n"
        f"Optimal move in {exact.optimal_share:.2%} of {exact.positions:,} positions."
    )


def _align(rows: list[list[str]]) -> str:
    """A table whose first two columns are words, set left; the rest are numbers, set right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if index < 2 else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    )

"""`deeptt.evaluate`, and the report that it returns."""

import json
import os
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from deeptt.agents.loading import AgentLike, as_agent, match_options
from deeptt.agents.searching import NetworkAgent
from deeptt.evaluation.exact import SEATS, ExactScores, Odds, exact_scores
from deeptt.evaluation.matches import Match, Tally
from deeptt.evaluation.scoresheet import Scoresheet
from deeptt.games.probe import probe
from deeptt.runtime.errors import check_type
from deeptt.settings import DEFAULT_EVAL_GAMES, MAX_SIMS

LOST_AFTER_OPENINGS = (
    "It cannot be beaten from the start. The games that it lost began with random moves that it "
    "would not have made: --opening-moves 0 leaves those out."
)


@dataclass(frozen=True)
class Report:
    agent: str
    game: str
    sims: int | None  # None for an agent with no network
    seed: int
    matches: list[Match]
    exact: ExactScores | None
    movetime_ms: int | None = None
    is_puzzle: bool = False  # then each side plays alone, in its games from the first seat

    def to_json(self) -> str:
        return json.dumps(asdict(self), indent=2)

    def __str__(self) -> str:
        search = {None: "", 0: ", network alone"}.get(self.sims, f", {self.sims} simulations")
        if self.movetime_ms:
            search = f"{search if self.sims != MAX_SIMS else ''}, {self.movetime_ms} ms per move"
        sections = [f"{self.agent} on {self.game}{search}, seed {self.seed}"]
        if self.matches:
            sections.append(self._match_table())
        if self.exact:
            sections.append(_exact_table(self.exact, self.is_puzzle))
            has_lost = not self.is_puzzle and any(match.total.losses for match in self.matches)
            if has_lost and self.exact.unbeatable:
                sections.append(LOST_AFTER_OPENINGS)
        return "\n\n".join(sections)

    def _match_table(self) -> str:
        header = [
            "games",
            "distinct",
            "win",
            "draw",
            "loss",
            "score",
            "95% interval",
            "mean result",
        ]
        if self.is_puzzle:
            rows = [
                ["agent", "plays", *header],
                [self.agent, "alone", *_cells(self.matches[0].first)],
            ]
            for match in self.matches:
                rows.append([match.opponent, "alone", *_cells(match.second.opposite())])
            return align(rows)
        rows = [["opponent", "seat", *header]]
        for match in self.matches:
            for seat, tally in (
                ("first", match.first),
                ("second", match.second),
                ("both", match.total),
            ):
                rows.append([match.opponent, seat, *_cells(tally)])
        return align(rows)


def evaluate(
    agent: AgentLike,
    *,
    game: Any = None,
    network: Any = None,
    vs: AgentLike | Sequence[AgentLike] = ("random",),
    games: int = DEFAULT_EVAL_GAMES,
    sims: int | None = None,
    movetime_ms: int | None = None,
    seed: int = 0,
    opening_moves: int | None = None,
    device: str = "auto",
    record: str | os.PathLike[str] | None = None,
    threads: int | None = None,
) -> Report:
    """Play `games` games against each of `vs`, and add exact figures where the game allows.

    Agents are loaded ones, or anything that `load` accepts; `network`, `sims`, `movetime_ms`,
    `device` and `threads`, by default one, apply to the latter. An opening has `opening_moves`
    random moves: 4, or 2 in short games. Each game is added to the file `record` as it ends.
    """
    check_type("vs", vs, AgentLike | Iterable, "an agent or a list of agents")
    options = match_options(network, sims, movetime_ms, device, threads)
    player = as_agent(agent, game, **options)
    game, opponents = player.game, []
    for given in [vs] if isinstance(vs, AgentLike) else vs:
        check_type("each of vs", given, AgentLike, "a name, a path, an agent or a function")
        opponents.append(as_agent(given, game, **options))
    with Scoresheet(game, record, games, seed, opening_moves) as sheet:
        matches = [sheet.play(player, other, player.name, other.name) for other in opponents]
        exact = exact_scores(player)
    sims, movetime_ms = player.budget[:2] if isinstance(player, NetworkAgent) else (None, None)
    is_puzzle = probe(game).is_puzzle
    return Report(player.name, game.name, sims, int(seed), matches, exact, movetime_ms, is_puzzle)


def _cells(tally: Tally) -> list[str]:
    counts = (tally.games, tally.distinct_games, tally.wins, tally.draws, tally.losses)
    interval = "{:.3f}-{:.3f}".format(*tally.interval)
    return [*map(str, counts), f"{tally.score:.3f}", interval, f"{tally.mean_result:+.3f}"]


def _exact_table(exact: ExactScores, is_puzzle: bool) -> str:
    optimal = f"Optimal move in {exact.optimal_share:.2%} of {exact.positions:,} positions."
    if is_puzzle:
        odds = exact.first
        shares = f"wins {odds.win:.2%}, draws {odds.draw:.2%} and loses {odds.loss:.2%}"
        return f"Exact: it {shares}, for a mean result of {odds.gain:+.4f}.\n{optimal}"
    columns = ["win", "draw", "loss", "gain"]
    seats = [["seat", "beaten by some line", *columns]]
    for name, seat in zip(SEATS, (exact.first, exact.second), strict=True):
        seats.append([name, "yes" if seat.beatable else "no", *_odds_cells(seat)])
    responses = [["its seat", "its aim", *columns]]
    responses += [[best.seat, best.aim, *_odds_cells(best)] for best in exact.best_responses]
    return (
        f"Exact, over every line of play, with the odds against random:\n{align(seats)}\n"
        f"{optimal}\n\n"
        f"The best that an opponent who knows this policy can do:\n{align(responses)}"
    )


def _odds_cells(odds: Odds) -> list[str]:
    shares = [f"{share:.2%}" for share in (odds.win, odds.draw, odds.loss, odds.gain)]
    if not odds.fractions or max(map(len, odds.fractions.values())) > 11:
        return shares
    pairs = zip(odds.fractions.values(), shares, strict=True)
    return [f"{fraction} = {share}" if "/" in fraction else share for fraction, share in pairs]


def align(rows: list[list[str]], words: int = 2, gap: str = "  ") -> str:
    """A table whose first columns are `words`, set left. The rest are numbers, set right."""
    columns = []
    for index, cells in enumerate(zip(*rows, strict=True)):
        pad, width = str.ljust if index < words else str.rjust, max(map(len, cells))
        columns.append([pad(cell, width) for cell in cells])
    return "\n".join(map(gap.join, zip(*columns, strict=True)))

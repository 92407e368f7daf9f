"""`deeptt.evaluate`, and the report that it returns."""

import json
import os
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from deeptt.agents.loading import AgentLike, as_agent, match_options
from deeptt.agents.searching import NetworkAgent
from deeptt.evaluation.exact import ExactScores, Odds, exact_scores
from deeptt.evaluation.matches import Match, check_match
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
            sections.append(_match_table(self.matches, self.agent if self.is_puzzle else None))
        if self.exact:
            sections.append(_exact_table(self.exact, self.is_puzzle))
            has_lost = not self.is_puzzle and any(match.total.losses for match in self.matches)
            if has_lost and self.exact.unbeatable:
                sections.append(LOST_AFTER_OPENINGS)
        return "\n\n".join(sections)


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
    for one in [vs] if isinstance(vs, AgentLike) else vs:
        check_type("each of vs", one, AgentLike, "a name, a path, an agent or a function")
        opponents.append(as_agent(one, game, **options))
    check_match(player.game, games, seed, opening_moves)
    with Scoresheet(record, games, seed, opening_moves) as sheet:
        matches = [
            Match.of(one.name, sheet.play(player, one, (player.name, one.name)))
            for one in opponents
        ]
        exact = exact_scores(player)
    sims, movetime_ms = player.budget[:2] if isinstance(player, NetworkAgent) else (None, None)
    return Report(
        player.name, game.name, sims, int(seed), matches, exact, movetime_ms, probe(game).is_puzzle
    )


def _match_table(matches: list[Match], puzzler: str | None) -> str:
    header = ["games", "distinct", "win", "draw", "loss", "score", "95% interval", "mean result"]
    rows = [["opponent", "seat", *header] if puzzler is None else ["agent", "plays", *header]]
    for match in matches:
        name, first = match.opponent, match.first
        lines = [
            (name, "first", first),
            (name, "second", match.second),
            (name, "both", match.total),
        ]
        if puzzler is not None:
            lines = [(puzzler, "alone", first)] * (len(rows) == 1) + [
                (name, "alone", match.second.opposite())
            ]
        for name, seat, tally in lines:
            counts = (tally.games, tally.distinct_games, tally.wins, tally.draws, tally.losses)
            score = [f"{tally.score:.3f}", "{:.3f}-{:.3f}".format(*tally.interval)]
            rows.append([name, seat, *map(str, counts), *score, f"{tally.mean_result:+.3f}"])
    return align(rows)


def _exact_table(exact: ExactScores, is_puzzle: bool) -> str:
    optimal = f"Optimal move in {exact.optimal_share:.2%} of {exact.positions:,} positions."
    if is_puzzle:
        odds = exact.first
        shares = f"wins {odds.win:.2%}, draws {odds.draw:.2%} and loses {odds.loss:.2%}"
        return f"Exact: it {shares}, for a mean result of {odds.gain:+.4f}.\n{optimal}"
    columns = ["win", "draw", "loss", "gain"]
    seats = [["seat", "beaten by some line", *columns]]
    for name, seat in (("first", exact.first), ("second", exact.second)):
        seats.append([name, "yes" if seat.beatable else "no", *_odds_cells(seat)])
    responses = [["its seat", "its aim", *columns]]
    responses += [[one.seat, one.aim, *_odds_cells(one)] for one in exact.best_responses]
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


def align(rows: list[list[str]]) -> str:
    """A table whose first two columns are words, set left; the rest are numbers, set right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if index < 2 else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    )

"""`deeptt.describe`: what a game is like, from the games of an agent against itself."""

import json
import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from deeptt.agents.agent import Agent, Decisions
from deeptt.agents.loading import AgentLike, as_agent
from deeptt.agents.searching import NetworkAgent
from deeptt.evaluation.matches import PlayedGame, Tally, play_games, seeded_match
from deeptt.evaluation.report import align
from deeptt.evaluation.review import value_for_x
from deeptt.experiments.output import as_label, new_folder
from deeptt.games.names import short_name
from deeptt.games.notation.moves import listed
from deeptt.games.notation.positions import Position
from deeptt.games.policies import sample
from deeptt.games.probe import probe
from deeptt.games.protocol import Game, names_along, states_along
from deeptt.runtime.errors import check_count, printable
from deeptt.settings import DEFAULT_EVAL_GAMES, MAX_GAMES, MAX_SEED

# A good move is at most this much worse than the best, and has this share of the best's weight.
MARGIN, LEAST_SHARE = 0.05, 0.1
LESS_SEARCH = 8  # times
JUDGED_OPENINGS, SHOWN_OPENINGS = 30, 5


@dataclass(frozen=True)
class Opening:
    move: str  # with any throws before it
    games: int
    score: float | None  # the first player's, in those games
    value: float | None  # for the first player, by the agent


@dataclass(frozen=True)
class Skill:
    sims: int
    fewer_sims: int
    tally: Tally  # of the agent with more


@dataclass(frozen=True)
class Description:
    agent: str
    game: str
    sims: int | None
    seed: int
    first_player: Tally
    length: dict[str, float]  # moves in a game, throws aside: the mean, median, least and most
    choices: dict[str, float]  # legal moves in a turn, likewise
    best_openings: list[Opening]
    commonest_openings: list[Opening]
    skill: Skill | None  # None for an agent that does not search
    figure: str  # its path

    def to_json(self) -> str:
        return json.dumps(asdict(self), indent=2)

    def __str__(self) -> str:
        x, spread = self.first_player, "{mean:.1f} on average, from {least:.0f} to {most:.0f}"
        shares = (f"{count / x.games:.0%}" for count in (x.wins, x.draws, x.losses))
        rows = [
            ["Games", f"{x.games:,}, of which {x.distinct_games:,} differ"],
            ["First player's score", _score(x)],
            ["First wins, draws, second wins", ", ".join(shares)],
            ["Moves in a game", spread.format(**self.length)],
            ["Choices in a turn", spread.format(**self.choices)],
        ]
        if skill := self.skill:
            rows.append([f"Skill: {skill.sims} simulations against {skill.fewer_sims}"])
            rows[-1].append(_score(skill.tally))
        search = f", {self.sims} simulations" if self.sims else ""
        parts = [printable(f"{self.game}, as {self.agent} plays it{search}"), align(rows)]
        for title, openings in (
            ("best", self.best_openings),
            ("commonest", self.commonest_openings),
        ):
            header = [f"{title} openings", "games", "score", "value"]
            parts.append(align([header, *map(_cells, openings)], 1) if openings else "")
        return "\n\n".join([*filter(None, parts), f"The figure is {self.figure}"])


class Varied(Agent):
    """It draws one of an agent's good moves, by their weights, so that games differ."""

    def __init__(self, agent: Agent) -> None:
        super().__init__(agent.game, agent.name)
        self.agent, self.remembers = agent, agent.remembers

    def forget(self) -> None:
        self.agent.forget()

    def decide(self, states: np.ndarray, rng: np.random.Generator) -> Decisions:
        raise NotImplementedError  # a match always gives the moves too

    def decide_after(
        self, games: Sequence[list[int]], states: np.ndarray, rng: np.random.Generator
    ) -> Decisions:
        found = self.agent.decide_after(games, states, rng)
        best = np.arange(len(states)), found.moves
        is_good = found.policies >= LEAST_SHARE * found.policies[best][:, None]
        if (values := found.move_values) is not None:
            least = values[best][:, None] - MARGIN
            is_good &= (values >= least) | np.isnan(least)  # with no search there are none
        return found._replace(moves=sample(found.policies * is_good, rng))


def describe(
    agent: AgentLike,
    *,
    game: Any = None,
    network: Any = None,
    games: int = DEFAULT_EVAL_GAMES,
    sims: int | None = None,
    seed: int = 0,
    device: str = "auto",
) -> Description:
    """Let `agent` play `games` games against itself, and as many against itself with less search.

    The arguments are those of `evaluate`. A figure is written to a new folder in runs/.
    """
    check_count("games", games, 1, MAX_GAMES)
    check_count("seed", seed, 0, MAX_SEED)
    options = {"network": network, "device": device, "seed": seed}
    player = as_agent(agent, game, sims=sims, **options)
    rules, varied, rng = player.game, Varied(player), np.random.default_rng(seed)
    # All from the first seat: a pair with the seats swapped would be the same game twice.
    played = play_games(varied, varied, [[]] * games, [0] * games, rng)
    choices = [rules.legal(states_along(rules, each.moves)).sum(axis=1) for each in played]
    choices = [counts[counts > 0] for counts in choices]

    sims = getattr(player, "sims", None)
    if isinstance(player, NetworkAgent):
        sims = player.budget.sims if player.budget.counts_sims else None
    skill = None
    if sims and sims >= LESS_SEARCH and not probe(rules).is_puzzle:
        weaker = Varied(player.with_fewer(sims // LESS_SEARCH))
        tally = seeded_match(varied, weaker, games + games % 2, seed, opening_moves=0).total
        skill = Skill(sims, sims // LESS_SEARCH, tally)

    openings = _openings(player, played)
    valued = [opening for opening in openings if opening.value is not None]
    description = Description(
        agent=player.name,
        game=rules.name,
        sims=sims,
        seed=int(seed),
        first_player=Tally.of(played),
        length=_spread([*map(len, choices)]),
        choices=_spread(np.concatenate(choices)),
        best_openings=sorted(valued, key=lambda one: -(one.value or 0))[:SHOWN_OPENINGS],
        commonest_openings=[opening for opening in openings[:SHOWN_OPENINGS] if opening.games],
        skill=skill,
        figure=os.fspath(new_folder(f"describe-{short_name(rules)}") / "figure.png"),
    )
    _drawn(description, choices).savefig(description.figure, dpi=100)
    return description


def _openings(agent: Agent, played: list[PlayedGame]) -> list[Opening]:
    """The commonest first. Each gets a search of its own, unless a throw comes before it."""
    game, by_start = agent.game, defaultdict(list)
    for each in played:
        by_start[_up_to_first_choice(game, each.moves)].append(each)
    values: dict[tuple[int, ...], float] = {}
    if agent.has_values and (legal := game.legal(game.initial(1))[0]).any():
        weights = agent.judge(Position()).policy
        moves = sorted(np.flatnonzero(legal).tolist(), key=lambda move: -weights[move])
        for move in moves[:JUDGED_OPENINGS]:
            values[move,] = value_for_x(agent, Position((move,)), agent.judge) + 0.0
            by_start.setdefault((move,), [])
    openings = (
        Opening(
            listed(names_along(game, start)),
            len(own),
            Tally.of(own).score if own else None,
            values.get(start),
        )
        for start, own in by_start.items()
    )
    return sorted(openings, key=lambda opening: -opening.games)


def _up_to_first_choice(game: Game, moves: list[int]) -> tuple[int, ...]:
    throws = game.is_chance(states_along(game, moves)).argmin() if game.has_chance else 0
    return tuple(moves[: throws + 1])


def _spread(counts: Any) -> dict[str, float]:
    figures = {"mean": np.mean, "median": np.median, "least": np.min, "most": np.max}
    return {name: float(figure(counts)) if len(counts) else 0 for name, figure in figures.items()}  # type: ignore[operator]


def _score(tally: Tally) -> str:
    return "{:.2f} (95 % interval {:.2f}-{:.2f})".format(tally.score, *tally.interval)


def _cells(opening: Opening) -> list[str]:
    score = "" if opening.score is None else f"{opening.score:.2f}"
    value = "" if opening.value is None else f"{opening.value:+.2f}"
    return [printable(opening.move), f"{opening.games:,}", score, value]


def _drawn(found: Description, choices: list[np.ndarray]) -> Figure:
    figure, x = Figure((10, 6.5), layout="constrained"), found.first_player
    figure.suptitle(as_label(f"{found.game}: {x.games:,} games of {found.agent} against itself"))
    results, lengths, branching, openings = figure.subplots(2, 2).flat
    results.bar(["first wins", "draws", "second wins"], [x.wins, x.draws, x.losses])
    results.set(ylabel="games", title=f"first player's score: {_score(x)}")
    counts = np.bincount([*map(len, choices)])
    lengths.bar(np.flatnonzero(counts), counts[counts > 0])
    lengths.set(xlabel="moves in a game", ylabel="games")
    turns = np.concatenate([np.arange(len(own)) for own in choices])
    means = np.bincount(turns, np.concatenate(choices)) / np.bincount(turns)
    branching.plot(np.arange(len(means)) + 1, means)
    branching.set(xlabel="move", ylabel="choices, on average", ylim=0)
    commonest = found.commonest_openings[::-1]
    openings.barh([as_label(one.move[:30]) for one in commonest], [one.games for one in commonest])
    openings.set(xlabel="games with this opening")
    return figure

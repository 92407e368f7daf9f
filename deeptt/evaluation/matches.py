"""Matches between two agents, from seeded openings that are each played from both seats."""

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt
from typing import NamedTuple, Self

import numpy as np

from deeptt.agents.agent import Agent
from deeptt.games.chance import random_moves, throw
from deeptt.games.keys import draws_for
from deeptt.games.policies import sample
from deeptt.games.probe import probe
from deeptt.games.protocol import Game, positions_after
from deeptt.runtime import interruption
from deeptt.runtime.errors import ResignationError, UserError, check_count
from deeptt.search.solver import is_solvable, solve
from deeptt.settings import MAX_GAMES, MAX_SEED

Moves = list[int]


class PlayedGame(NamedTuple):
    moves: Moves
    seat: int  # the agent's: 0 is first
    result: float  # for the agent


@dataclass(frozen=True)
class Tally:
    games: int
    distinct_games: int
    wins: int
    draws: int
    losses: int
    score: float  # a win counts 1, a draw 1/2
    interval: tuple[float, float]  # 95 %, for the score
    mean_result: float = 0.0  # from -1 to 1

    @classmethod
    def of(cls, games: list[PlayedGame]) -> Self:
        results = np.array([game.result for game in games])
        wins, draws, losses = (int(np.sum(np.sign(results) == each)) for each in (1, 0, -1))
        score = (wins + draws / 2) / len(games)
        # A repeated game is no new evidence of strength, so it does not narrow the interval.
        distinct = len({(game.seat, *game.moves) for game in games})
        return cls(
            len(games),
            distinct,
            wins,
            draws,
            losses,
            score,
            wilson(score, distinct),
            float(results.mean()),
        )

    def opposite(self) -> "Tally":
        """The same games as the opponent sees them."""
        counts = self.games, self.distinct_games, self.losses, self.draws, self.wins
        interval = 1 - self.interval[1], 1 - self.interval[0]
        return Tally(*counts, 1 - self.score, interval, 0 - self.mean_result)


@dataclass(frozen=True)
class Match:
    opponent: str
    first: Tally  # the games in which the agent moved first
    second: Tally
    total: Tally

    @classmethod
    def of(cls, opponent: str, games: list[PlayedGame]) -> Self:
        first, second = (Tally.of([one for one in games if one.seat == seat]) for seat in (0, 1))
        return cls(opponent, first, second, Tally.of(games))


def check_match(game: Game, games: int, seed: int, opening_moves: int | None) -> None:
    check_count("games", games, 2, MAX_GAMES)
    if games % 2:
        raise UserError(f"games must be even, not {games}: each opening is played from both seats")
    check_count("seed", seed, 0, MAX_SEED)
    if opening_moves is not None:
        check_count("opening_moves", opening_moves, 0, game.max_moves - 1)


def seeded_match(
    agent: Agent, opponent: Agent, games: int, seed: int, opening_moves: int | None = None
) -> Match:
    return Match.of(opponent.name, seeded_games(agent, opponent, games, seed, opening_moves))


def seeded_games(
    agent: Agent,
    opponent: Agent,
    games: int,
    seed: int,
    opening_moves: int | None,
    on_end: Callable[[PlayedGame], None] = lambda played: None,
) -> list[PlayedGame]:
    """A seed gives the same openings and dice, whoever plays them."""
    check_match(agent.game, games, seed, opening_moves)
    rng = np.random.default_rng(seed)
    openings = draw_openings(agent.game, count := games // 2, rng, opening_moves)
    dice = np.tile(_dice(agent.game, count, rng), 2)
    return play_games(agent, opponent, openings * 2, [0] * count + [1] * count, rng, dice, on_end)


def _dice(game: Game, count: int, rng: np.random.Generator) -> np.ndarray:
    return rng.integers(2**63, size=count) if game.has_chance else np.zeros(count, np.int64)


def play_games(
    agent: Agent,
    opponent: Agent,
    openings: list[Moves],
    seats: list[int],
    rng: np.random.Generator,
    dice: np.ndarray | None = None,
    on_end: Callable[[PlayedGame], None] = lambda played: None,
) -> list[PlayedGame]:
    """Play all games at once. The two take turns, each moving wherever it is to move.

    Games with the same number in `dice` have the same luck at their first throw, second, and so on.
    `on_end` gets each game as soon as it is over.
    """
    dice = _dice(agent.game, len(seats), rng) if dice is None else dice
    if len(openings) > 1 and (agent.remembers or opponent.remembers):  # then one after another
        each = zip(openings, seats, dice[:, None], strict=True)
        return [play_games(agent, opponent, [a], [b], rng, c, on_end)[0] for a, b, c in each]
    agent.forget()
    opponent.forget()
    game = agent.game
    histories = [list(opening) for opening in openings]
    states = positions_after(game, openings)
    sides = 1 - 2 * np.array(seats)  # the agent's
    throws = np.zeros(len(seats), np.int64)
    ended: dict[int, PlayedGame] = {}

    def end(index: int, result: float) -> None:
        ended[index] = PlayedGame(histories[index], seats[index], result)
        on_end(ended[index])

    def end_those_over(games: np.ndarray) -> None:
        over, results = game.outcome(now := states[games])
        results = sides[games] * game.player(now) * results + 0  # with no −0
        for index, result in zip(games[over].tolist(), results[over].tolist(), strict=True):
            end(index, result)

    def play(games: np.ndarray, moves: np.ndarray) -> None:
        interruption.check()
        states[games] = game.step(states[games], moves)
        for index, move in zip(games.tolist(), moves.tolist(), strict=True):
            histories[index].append(move)
        end_those_over(games)

    end_those_over(np.arange(len(seats)))  # an opening may end with a throw that decides
    while len(ended) < len(seats):
        for player, side in ((agent, sides), (opponent, -sides)):
            while len(thrown := np.flatnonzero(game.is_chance(states))):
                draws = draws_for(np.stack([dice[thrown], throws[thrown]], axis=1))
                play(thrown, throw(game, states[thrown], draws))
                throws[thrown] += 1
            waiting = np.flatnonzero((game.player(states) == side) & ~game.outcome(states)[0])
            if len(waiting):
                so_far = [histories[index] for index in waiting]
                try:
                    play(waiting, player.decide_after(so_far, states[waiting], rng).moves)
                except ResignationError:  # of an outside engine, which has one game at a time
                    end(0, -float(side[0] * sides[0]))
                    break
    return [ended[index] for index in range(len(seats))]


def draw_openings(
    game: Game, count: int, rng: np.random.Generator, length: int | None = None
) -> list[Moves]:
    """Random first moves, so that two deterministic agents do not repeat one game.

    Where the game is solvable only optimal moves are drawn, so every loss is the loser's own.
    An opening stops short of a move that ends the game. Throws do not count. By default a game
    that has them all along gets no opening, and nor does a puzzle.
    """
    if length is None:
        length = (
            0
            if probe(game).throws_during_play or probe(game).is_puzzle
            else 2
            if game.max_moves < 16
            else 4
        )
    openings: list[Moves] = [[] for _ in range(count)]
    growing, states, left = np.arange(count), game.initial(count), np.full(count, length)
    while len(growing := growing[left[growing] > 0]):
        now, is_chance = states[growing], game.is_chance(states[growing])
        if is_solvable(game):
            moves = sample(solve(game).optimal[solve(game).find(now)], rng)
            if is_chance.any():
                moves[is_chance] = random_moves(game, now[is_chance], rng)
        else:
            moves = random_moves(game, now, rng)
        states[growing] = game.step(now, moves)
        left[growing] -= ~is_chance
        live = ~game.outcome(states[growing])[0]
        kept = live | is_chance  # to throw again would change the odds
        for index, move in zip(growing[kept], moves[kept].tolist(), strict=True):
            openings[index].append(move)
        growing = growing[live]
    return openings


def wilson(score: float, games: int) -> tuple[float, float]:
    """Wilson's 95 % interval. Draws lower the variance, so with them it errs on the wide side."""
    spread = 1.959964**2 / games
    centre = (score + spread / 2) / (1 + spread)
    half = sqrt(spread * score * (1 - score) + spread**2 / 4) / (1 + spread)
    return max(0.0, min(score, centre - half)), min(1.0, max(score, centre + half))

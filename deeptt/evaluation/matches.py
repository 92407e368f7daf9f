"""Matches between two agents, from seeded openings that are each played from both seats."""

from dataclasses import dataclass
from math import sqrt
from typing import NamedTuple, Self

import numpy as np

from deeptt.agents.agent import Agent
from deeptt.games.notation.records import RecordFile
from deeptt.games.policies import sample
from deeptt.games.protocol import Game, positions_after
from deeptt.runtime.errors import UserError, check_count
from deeptt.search.solver import is_solvable, solve
from deeptt.settings import MAX_GAMES, MAX_SEED

Moves = list[int]


class PlayedGame(NamedTuple):
    moves: Moves
    seat: int  # the agent's: 0 is first
    result: int  # for the agent


@dataclass(frozen=True)
class Tally:
    games: int
    distinct_games: int
    wins: int
    draws: int
    losses: int
    score: float  # a win counts 1, a draw 1/2
    interval: tuple[float, float]  # 95 %, for the score

    @classmethod
    def of(cls, games: list[PlayedGame]) -> Self:
        wins, draws, losses = (sum(game.result == each for game in games) for each in (1, 0, -1))
        score = (wins + draws / 2) / len(games)
        # A repeated game is no new evidence of strength, so it does not narrow the interval.
        distinct = len({(game.seat, *game.moves) for game in games})
        return cls(len(games), distinct, wins, draws, losses, score, wilson(score, distinct))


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
    agent: Agent, opponent: Agent, games: int, seed: int, opening_moves: int | None
) -> list[PlayedGame]:
    """A seed gives the same openings, whoever plays them."""
    check_match(agent.game, games, seed, opening_moves)
    rng = np.random.default_rng(seed)
    openings = draw_openings(agent.game, count := games // 2, rng, opening_moves)
    return play_games(agent, opponent, openings * 2, [0] * count + [1] * count, rng)


def record_games(
    file: RecordFile, game: Game, names: tuple[str, str], played: list[PlayedGame]
) -> None:
    """`names` are the agent's and its opponent's."""
    for moves, seat, _ in played:
        file.add(game, names[seat], names[1 - seat], moves)


def play_games(
    agent: Agent, opponent: Agent, openings: list[Moves], seats: list[int], rng: np.random.Generator
) -> list[PlayedGame]:
    """Play all games at once. The two take turns, each moving wherever it is to move."""
    if len(openings) > 1 and (agent.remembers or opponent.remembers):  # then one after another
        pairs = zip(openings, seats, strict=True)
        return [play_games(agent, opponent, [moves], [seat], rng)[0] for moves, seat in pairs]
    agent.forget()
    opponent.forget()
    game = agent.game
    histories = [list(opening) for opening in openings]
    states = positions_after(game, openings)
    sides = 1 - 2 * np.array(seats)  # the agent's

    while not game.outcome(states)[0].all():
        for player, side in ((agent, sides), (opponent, -sides)):
            waiting = np.flatnonzero((game.player(states) == side) & ~game.outcome(states)[0])
            if len(waiting):
                so_far = [histories[index] for index in waiting]
                moves = player.decide_after(so_far, states[waiting], rng).moves
                states[waiting] = game.step(states[waiting], moves)
                for index, move in zip(waiting, moves.tolist(), strict=True):
                    histories[index].append(move)

    results = sides * game.player(states) * game.outcome(states)[1].astype(int)
    return [PlayedGame(*row) for row in zip(histories, seats, results.tolist(), strict=True)]


def draw_openings(
    game: Game, count: int, rng: np.random.Generator, length: int | None = None
) -> list[Moves]:
    """Random first moves, so that two deterministic agents do not repeat one game.

    Where the game is solvable only optimal moves are drawn, so every loss is the loser's own.
    An opening stops short rather than end the game.
    """
    if length is None:
        length = 2 if game.max_moves < 16 else 4
    openings: list[Moves] = [[] for _ in range(count)]
    growing, states = np.arange(count), game.initial(count)
    for _ in range(length):
        if is_solvable(game):
            allowed = solve(game).optimal[solve(game).find(states)]
        else:
            allowed = game.legal(states)
        moves = sample(allowed, rng)
        states = game.step(states, moves)
        live = ~game.outcome(states)[0]
        growing, states = growing[live], states[live]
        for index, move in zip(growing, moves[live].tolist(), strict=True):
            openings[index].append(move)
    return openings


def wilson(score: float, games: int) -> tuple[float, float]:
    """Wilson's 95 % interval. Draws lower the variance, so with them it errs on the wide side."""
    spread = 1.959964**2 / games
    centre = (score + spread / 2) / (1 + spread)
    half = sqrt(spread * score * (1 - score) + spread**2 / 4) / (1 + spread)
    return max(0.0, min(score, centre - half)), min(1.0, max(score, centre + half))

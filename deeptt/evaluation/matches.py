"""Matches between two agents, from seeded openings that are each played from both seats."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from itertools import cycle
from math import sqrt
from typing import NamedTuple, Self

import numpy as np

from deeptt.agents.agent import Agent
from deeptt.games.chance import throw_dice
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
        interval = wilson(score, distinct)
        return cls(
            len(games), distinct, wins, draws, losses, score, interval, results.mean().item()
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
        first, second = (Tally.of([g for g in games if g.seat == seat]) for seat in (0, 1))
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
    count = games // 2
    openings = draw_openings(agent.game, count, rng, opening_moves)
    seats, dice = [0] * count + [1] * count, np.tile(_dice_seeds(count, rng), 2)
    return play_games(agent, opponent, openings * 2, seats, rng, dice, on_end)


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

    Games with the same seed in `dice` have the same luck at their first throw, second, and so on.
    `on_end` gets each game as soon as it is over.
    """
    dice = _dice_seeds(len(seats), rng) if dice is None else dice
    if len(seats) > 1 and (agent.remembers or opponent.remembers):  # then one game after another
        return [
            play_games(agent, opponent, [openings[i]], [seat], rng, dice[[i]], on_end)[0]
            for i, seat in enumerate(seats)
        ]
    agent.forget()
    opponent.forget()
    game, histories = agent.game, [list(opening) for opening in openings]
    states, sides = positions_after(game, openings), 1 - 2 * np.array(seats)  # the agent's: 1 is X
    throws = np.zeros(len(seats), np.int64)
    ended: dict[int, PlayedGame] = {}

    def draw(rows: np.ndarray) -> np.ndarray:
        return draws_for(np.stack([dice[rows], throws[rows]], axis=1))

    def end(row: int, result: float) -> None:
        ended[row] = PlayedGame(histories[row], seats[row], result)
        on_end(ended[row])

    for player, sign in cycle([(agent, 1), (opponent, -1)]):
        for rows, outcomes in throw_dice(game, states, draw):
            _append(histories, rows, outcomes)
            throws[rows] += 1
        (over, results), movers = game.outcome(states), game.player(states) * sides
        for row in np.flatnonzero(over).tolist():
            if row not in ended:
                end(row, float(movers[row] * results[row]) + 0)  # with no −0
        if len(ended) == len(seats):
            break
        if len(rows := np.flatnonzero((movers == sign) & ~over)):
            try:
                moves = player.decide_after([histories[i] for i in rows], states[rows], rng).moves
            except ResignationError:  # of an outside engine, which has one game at a time
                end(0, float(-sign))
                break
            interruption.check()
            states[rows] = game.step(states[rows], moves)
            _append(histories, rows, moves)
    return [ended[row] for row in range(len(seats))]


def draw_openings(
    game: Game, count: int, rng: np.random.Generator, length: int | None = None
) -> list[Moves]:
    """Random first moves, so that two deterministic agents do not repeat one game.

    Where the game is solvable only optimal moves are drawn, so every loss is the loser's own.
    An opening stops short of a move that ends the game. Throws do not count. By default a game
    that has them all along gets no opening, and nor does a puzzle.
    """
    if length is None and (probe(game).throws_during_play or probe(game).is_puzzle):
        length = 0
    elif length is None:
        length = 2 if game.max_moves < 16 else 4
    openings: list[Moves] = [[] for _ in range(count)]
    growing, states = np.arange(count), game.initial(count)
    for _ in range(length):
        # A throw that ends the game stays: to throw again would change the odds.
        for rows, outcomes in throw_dice(game, states, lambda rows: rng.random(len(rows))):
            _append(openings, growing[rows], outcomes)
        if not (live := ~game.outcome(states)[0]).any():
            break
        growing, states = growing[live], states[live]
        if is_solvable(game):
            moves = sample(solve(game).optimal[solve(game).find(states)], rng)
        else:
            moves = sample(game.legal(states), rng)
        states = game.step(states, moves)
        live = ~game.outcome(states)[0]
        _append(openings, growing[live], moves[live])
    return openings


def _append(histories: list[Moves], rows: np.ndarray, moves: np.ndarray) -> None:
    for row, move in zip(rows.tolist(), moves.tolist(), strict=True):
        histories[row].append(move)


def _dice_seeds(count: int, rng: np.random.Generator) -> np.ndarray:
    """From a copy, so that the agents' own draws are the same with dice and without."""
    return deepcopy(rng).integers(2**63, size=count)


def wilson(score: float, games: int) -> tuple[float, float]:
    """Wilson's 95 % interval. Draws lower the variance, so with them it errs on the wide side."""
    spread = 1.959964**2 / games
    centre = (score + spread / 2) / (1 + spread)
    half = sqrt(spread * score * (1 - score) + spread**2 / 4) / (1 + spread)
    return max(0.0, min(score, centre - half)), min(1.0, max(score, centre + half))

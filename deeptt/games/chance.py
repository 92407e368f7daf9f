"""Throwing a game's dice, and listing their outcomes for a search."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from deeptt.games.keys import draws_for, key_words
from deeptt.games.policies import pick, sample
from deeptt.games.protocol import Game, Options, options
from deeptt.runtime.errors import UserError
from deeptt.runtime.jit import bare_kernel, kernel

MAX_OUTCOMES = 10_000  # of one throw
MAX_THROWS = 20_000  # in a row
# A search follows only a sample of more outcomes than this. It is prime, so that an even sample
# does not fall in step with the faces of a die.
SEARCHED_OUTCOMES = 61
SAMPLE_ODDS = 0.5  # what a sample's odds sum to. It is not 1, so no proof can rest on them

Listing = tuple[np.ndarray, np.ndarray]  # the outcomes of one position, and their odds


def throw(game: Game, states: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """For chance positions: the outcome [B] on which each of `draws`, from [0, 1), falls."""
    rows, outcomes, odds = game.chance_outcomes(states)
    return outcomes[_pick_each(odds, bounds(rows, len(states)), draws)]


def throw_dice(
    game: Game, states: np.ndarray, draw: Callable[[np.ndarray], np.ndarray]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Change `states` until in each a player is to choose, or the game is over.

    `draw(rows)` gives a number from [0, 1) for each of those rows. Before each round of throws
    this yields its rows and their outcomes, for the caller's record.
    """
    for _ in range(MAX_THROWS):
        if not len(rows := np.flatnonzero(game.is_chance(states))):
            return
        outcomes = throw(game, states[rows], draw(rows))
        yield rows, outcomes
        states[rows] = game.step(states[rows], outcomes)
    raise UserError(f"chance makes all the moves of {game.name}")


def random_moves(game: Game, states: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """[B]: any legal action, or where it is chance's turn, an outcome by its odds."""
    moves = sample(game.legal(states), rng)
    is_chance = game.is_chance(states)
    if is_chance.any():
        moves[is_chance] = throw(game, states[is_chance], rng.random(is_chance.sum()))
    return moves


def searched_options(game: Game, states: np.ndarray, most: int = SEARCHED_OUTCOMES) -> Options:
    """`options`, with at most that many outcomes each. A sample depends on its position alone."""
    rows, _, odds = found = options(game, states)
    if np.bincount(rows[odds > 0]).max(initial=0) <= most:
        return found
    _thin_each(odds, bounds(rows, len(states)), draws_for(key_words(game, states)), most)
    return Options(*(column[odds >= 0] for column in found))


def stacked(listings: Sequence[Listing]) -> Options:
    """From one for each position."""
    outcomes, odds = zip((np.zeros(0, np.int64), np.zeros(0)), *listings, strict=True)
    rows = np.arange(len(listings)).repeat(np.fromiter(map(len, odds[1:]), int))
    return Options(rows, np.concatenate(outcomes), np.concatenate(odds))


def bounds(rows: np.ndarray, count: int) -> np.ndarray:
    """[count + 1]: where the entries of each position begin in `Options`, and where they end."""
    return np.concatenate([[0], np.bincount(rows, minlength=count).cumsum()])


@bare_kernel
def thin(odds: np.ndarray, start: int, end: int, draw: float, most: int) -> None:
    """Keep a sample of those odds, evenly spaced from `draw` on. The others become −1."""
    if end - start > most and odds[start] > 0:
        total, taken = 0.0, 0
        for i in range(start, end):
            total += odds[i]
            hits = min(int(total * most + draw + 1e-6), most) - taken
            odds[i], taken = SAMPLE_ODDS * hits / most if hits else -1, taken + hits


@kernel
def _thin_each(odds: np.ndarray, starts: np.ndarray, draws: np.ndarray, most: int) -> None:
    for i in range(len(draws)):
        thin(odds, starts[i], starts[i + 1], draws[i], most)


@kernel
def _pick_each(odds: np.ndarray, starts: np.ndarray, draws: np.ndarray) -> np.ndarray:
    places = np.empty(len(draws), np.int64)
    for i in range(len(draws)):
        places[i] = starts[i] + pick(odds[starts[i] : starts[i + 1]], draws[i])
    return places

"""Random games, and what they say about a game."""

from collections.abc import Iterator
from time import perf_counter
from typing import NamedTuple

import numpy as np

from deeptt.games.policies import sample
from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError
from deeptt.runtime.user_code import call

MOVES_PER_GAME = 100
SMALL_TREE = 1e13


class Playout(NamedTuple):
    moves: list[int]
    states: np.ndarray  # [len(moves) + 1, ...], the final one included


def random_playouts(game: Game, games: int, seed: int = 0) -> list[Playout]:
    """Fewer than `games` if they are long: at most about `MOVES_PER_GAME` moves for each."""
    rng, playouts = np.random.default_rng(seed), list[Playout]()
    while (
        len(playouts) < games and sum(len(one.moves) for one in playouts) < games * MOVES_PER_GAME
    ):
        playouts.append(random_playout(game, rng))
    return playouts


def random_playout(game: Game, rng: np.random.Generator) -> Playout:
    moves, states = list[int](), [call(game.initial, 1)]
    try:
        while len(legal := np.flatnonzero(call(game.legal, states[-1]))):
            if len(moves) == game.max_moves:
                raise UserError(f"the game goes on beyond max_moves, {game.max_moves}")
            moves.append(int(rng.choice(legal)))
            states.append(call(game.step, states[-1], np.array(moves[-1:])))
        call(game.observe, np.concatenate(states))
    except UserError as error:
        raise UserError(f"{place(game, moves)}: {error}") from error
    return Playout(moves, np.concatenate(states))


def is_small(game: Game) -> bool:
    """Whether random games suggest that there are under `SMALL_TREE` ways to play it."""
    if game.max_moves > 50 and game.num_actions > 50:  # plainly not, and slow to try
        return False
    try:
        playouts = random_playouts(game, games=8)
    except UserError:  # which the check before training reports
        return False
    choices = [np.log(game.legal(states[:-1]).sum(axis=1)).sum() for _, states in playouts]
    return bool(np.mean(choices) < np.log(SMALL_TREE))


def statistics(game: Game, playouts: list[Playout]) -> str:
    """Figures on random play, for the author to compare with what they know."""
    winners, lengths = winners_of(game, playouts), [len(moves) for moves, _ in playouts]
    again = np.concatenate([np.diff(game.player(states[:-1])) == 0 for _, states in playouts])
    x, o, drawn = (np.mean(winners == side) for side in (1, -1, 0))
    mean, extra = np.mean(lengths), again.sum() / max(len(again), 1)
    return (
        f"X wins {x:.1%}, O wins {o:.1%}, and {drawn:.1%} are drawn.\n"
        f"Games last {min(lengths)} to {max(lengths)} moves, and {mean:.1f} on average.\n"
        f"Extra turns: after {extra:.1%} of moves, the same player moves again."
    )


def winners_of(game: Game, playouts: list[Playout]) -> np.ndarray:
    ends = np.stack([states[-1] for _, states in playouts])
    return game.outcome(ends)[1] * game.player(ends)


def place(game: Game, moves: list[int]) -> str:
    """A position, in words for a message."""
    return "after " + " ".join(map(game.move_name, moves)) if moves else "at the start"


def random_steps(
    game: Game, games: int, seed: int | np.random.Generator = 0
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Random games side by side. For each ply: the states, their actions and the next states."""
    rng, states = np.random.default_rng(seed), game.initial(games)
    while len(states):
        actions = sample(game.legal(states), rng)
        yield states, actions, (after := game.step(states, actions))
        states = after[~game.outcome(after)[0]]


def moves_per_second(game: Game, games: int = 128, seconds: float = 0.5) -> float:
    """In random games, with an observation for each move, and with nothing remembered."""
    moves, started = 0, perf_counter()
    while True:
        getattr(game, "forget", lambda: None)()
        for _, _, after in random_steps(game, games, seed=moves):
            moves += len(game.observe(after))
            if (taken := perf_counter() - started) > seconds:
                return moves / taken


def example_states(game: Game, count: int = 256) -> np.ndarray:
    """Positions from all stages of random games. They are the same at every call."""
    rng = np.random.default_rng(0)
    seen = [states for states, _, _ in random_steps(game, 32, rng)]
    return rng.permutation(np.concatenate(seen))[:count]

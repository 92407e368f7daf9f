"""Random games, and what they say about a game."""

from collections.abc import Iterator
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from deeptt.games.chance import random_moves
from deeptt.games.protocol import Game, options, states_along
from deeptt.runtime.errors import UserError
from deeptt.runtime.user_code import call

MOVES_PER_GAME = 100


class Playout(NamedTuple):
    moves: list[int]
    states: np.ndarray  # [len(moves) + 1, ...], the final one included


def random_playouts(game: Game, games: int, seed: int = 0) -> list[Playout]:
    """Fewer than `games` if they are long: at most about `MOVES_PER_GAME` moves for each."""
    rng, playouts = np.random.default_rng(seed), list[Playout]()
    moves_left = games * MOVES_PER_GAME
    while len(playouts) < games and moves_left > 0:
        playouts.append(random_playout(game, rng))
        moves_left -= len(playouts[-1].moves)
    return playouts


def random_playout(game: Game, rng: np.random.Generator) -> Playout:
    moves, states = list[int](), [call(game.initial, 1)]
    try:
        while len((possible := call(options, game, states[-1])).moves):
            if len(moves) == game.max_moves:
                raise UserError(f"the game goes on beyond max_moves, {game.max_moves}")
            odds = possible.odds if possible.odds.any() else None
            moves.append(int(rng.choice(possible.moves, p=odds)))
            states.append(call(game.step, states[-1], np.array(moves[-1:])))
        call(game.observe, np.concatenate(states))
    except UserError as error:
        raise UserError(f"{place(game, moves, states)}: {error}") from error
    return Playout(moves, np.concatenate(states))


def statistics(game: Game, playouts: list[Playout]) -> str:
    """Figures on random play, for the author to compare with what they know."""
    winners, lengths = winners_of(game, playouts), [len(moves) for moves, _ in playouts]
    chosen = [states[game.legal(states).any(axis=1)] for _, states in playouts]
    again = np.concatenate([np.diff(game.player(states)) == 0 for states in chosen])
    x, o, drawn = (np.mean(np.sign(winners) == side) for side in (1, -1, 0))
    mean, extra = np.mean(lengths), again.sum() / max(len(again), 1)
    lines = [
        f"X wins {x:.1%}, O wins {o:.1%}, and {drawn:.1%} are drawn.",
        f"Games last {min(lengths)} to {max(lengths)} moves, and {mean:.1f} on average.",
        f"Extra turns: after {extra:.1%} of moves, the same player moves again.",
    ]
    if all((game.player(states) > 0).all() for states in chosen):
        lines[::2] = [f"X plays alone, and wins {x:.1%}.", ""]
    if not np.isin(winners, (-1, 0, 1)).all():
        span = f"from {winners.min():+.3f} to {winners.max():+.3f}"
        lines.append(f"X's results run {span}, and their mean is {winners.mean():+.3f}.")
    if game.has_chance:
        lines.append(f"Chance makes {1 - sum(map(len, chosen)) / sum(lengths):.1%} of the moves.")
    return "\n".join(filter(None, lines))


def winners_of(game: Game, playouts: list[Playout]) -> np.ndarray:
    ends = np.stack([states[-1] for _, states in playouts])
    return game.outcome(ends)[1] * game.player(ends)


def place(game: Game, moves: list[int], states: Any = None) -> str:
    """A position, in words for a message. `states` are those on the way, if they are at hand."""
    if not moves:
        return "at the start"
    before = np.vstack(states or [states_along(game, moves[:-1])])
    pairs = zip(before, moves, strict=False)
    return "after " + " ".join(game.legal_names(state)[move] for state, move in pairs)


def random_steps(
    game: Game, games: int, seed: int | np.random.Generator = 0
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Random games side by side. For each ply: the states, their actions and the next states."""
    rng, states = np.random.default_rng(seed), game.initial(games)
    while len(states):
        actions = random_moves(game, states, rng)
        after = game.step(states, actions)
        yield states, actions, after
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
    """Positions to choose a move in, from all stages of random games. The same at every call."""
    rng = np.random.default_rng(0)
    for games in (32, 4096):
        seen = [states[~game.is_chance(states)] for states, _, _ in random_steps(game, games, rng)]
        if any(map(len, seen)):
            return rng.permutation(np.concatenate(seen))[:count]
    raise UserError(f"in random games of {game.name}, chance makes all the moves")


def first_choice(game: Game) -> np.ndarray:
    """[1, ...]: the start, or with chance some position to choose a move in."""
    return example_states(game, 1) if game.has_chance else game.initial(1)

"""Finding moves that lead to a board, for rules that cannot be handed one."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError

MOST_TRIES = 20_000  # moves


def state_with(
    game: Game, marks_of: Callable[[np.ndarray], Any], marks: np.ndarray, player: int
) -> np.ndarray:
    """A depth-first search among the moves that fill no cell but those of `marks`."""
    tries, seen = 0, set[bytes]()

    def children(state: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        nonlocal tries
        actions, later = np.flatnonzero(game.legal(state[None])), []
        wrong = np.sum(marks_of(state) != marks)
        # An action that has its cell's number is the likeliest to fit.
        is_wanted = marks.flatten() == game.player(state[None])[0]
        for action in sorted(actions, key=lambda a: not is_wanted[a % marks.size]):
            [child], tries = game.step(state[None], np.array([action])), tries + 1
            if (own := marks_of(child)) is not None and not own[marks == 0].any():
                if np.sum(own != marks) < wrong:
                    yield child, own
                else:
                    later.append((child, own))
        yield from later

    [start] = game.initial(1)
    path = [iter([(start, marks_of(start))])]
    while path and tries < MOST_TRIES:
        if (found := next(path[-1], None)) is None:
            path.pop()
            continue
        state, own = found
        mover = game.player(state[None])[0]
        if np.array_equal(own, marks) and (mover == player or game.outcome(state[None])[0][0]):
            return state
        if (key := np.append(own, mover).tobytes()) not in seen:
            seen.add(key)
            path.append(children(state))
    raise UserError(
        f"the rules of {game.name} take no board, and deeptt finds no moves that lead to this one "
        f"with {'X' if player > 0 else 'O'} to move. Give moves"
    )

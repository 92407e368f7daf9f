"""Games that were played by compiled rules, played again by the same rules in Python."""

from collections.abc import Iterable, Sequence
from time import perf_counter

import numpy as np

from deeptt.games.adapters.user_game import UserGame
from deeptt.games.playouts import place
from deeptt.runtime.errors import UserError

TIME_SHARE = 0.02


class Replayer:
    """Good play reaches positions that random games never do."""

    def __init__(self, fast: UserGame, plain: UserGame) -> None:
        self.fast, self.plain = fast, plain
        self.started, self.seconds, self.longest = 0.0, 0.0, 0.0

    def __call__(self, games: Iterable[tuple[np.ndarray, Sequence[int]]]) -> None:
        """As many as there is time for. Each is a first state and the moves from there."""
        self.started = self.started or perf_counter()
        games = iter(games)
        while self.seconds + self.longest <= TIME_SHARE * (perf_counter() - self.started):
            began = perf_counter()
            if not (game := next(games, None)):
                return
            self._replay(*game)
            self.plain.forget()
            taken = perf_counter() - began
            self.seconds, self.longest = self.seconds + taken, max(self.longest, taken)

    def _replay(self, start: np.ndarray, moves: Sequence[int]) -> None:
        states, actions = [start[None]], np.array(moves, np.int64)
        for action in actions[:, None]:
            states.append(self.fast.step(states[-1], action))
        before = np.concatenate(states[:-1])
        if not (fault := self._fault(before, actions)):
            return
        for count in range(1, len(actions) + 1):
            if first := self._fault(before[count - 1 : count], actions[count - 1 : count]):
                fault = first
                break
        where = place(self.fast, actions[:count].tolist(), states[:count])
        if not np.array_equal(start, self.fast.start):
            board, side = self.fast.boards(states[0])[0], self.fast.player(states[0])[0]
            where += f", from the board {board.tolist()} with player {side} to move"
        raise UserError(
            f"compiled, {self.fast.name} is another game than in Python: {where}, {fault}. Let "
            "nothing change the attributes and globals that the rules read, or set fast = False "
            "in the class"
        )

    def _fault(self, states: np.ndarray, actions: np.ndarray) -> str | None:
        try:
            method = differing_method(self.fast, self.plain, states, actions)
        except UserError as error:
            return str(error)
        return method and f"{method}() gives another answer"


def differing_method(
    fast: UserGame, plain: UserGame, states: np.ndarray, actions: np.ndarray
) -> str | None:
    """The first that differs on those moves. Later ones may only follow from it."""
    ours, theirs = fast.step(states, actions), plain.step(states, actions)
    same_odds = True
    if len(throws := ours[fast.is_chance(ours) & plain.is_chance(theirs)]):
        our_odds, their_odds = (
            np.array(fast.chance_outcomes(throws)),
            np.array(plain.chance_outcomes(throws)),
        )
        same_odds = our_odds.shape == their_odds.shape and np.allclose(
            our_odds, their_odds, 1e-9, 0
        )
    agree = {
        "play": np.array_equal(fast.boards(ours), plain.boards(theirs)),
        "next_player": np.array_equal(fast.player(ours), plain.player(theirs)),
        "winner": np.array_equal(fast.outcome(ours), plain.outcome(theirs)),
        "chance": np.array_equal(fast.is_chance(ours), plain.is_chance(theirs)) and same_odds,
        "moves": np.array_equal(fast.legal(ours), plain.legal(theirs)),
        "observe": np.array_equal(fast.observe(ours), plain.observe(theirs)),
    }
    return next((method for method, is_same in agree.items() if not is_same), None)

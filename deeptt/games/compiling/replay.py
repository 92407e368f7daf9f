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
        self.started, games = self.started or perf_counter(), iter(games)
        while self.seconds + self.longest <= TIME_SHARE * ((now := perf_counter()) - self.started):
            if not (game := next(games, None)):
                return
            self._replay(*game)
            self.plain.forget()
            self.seconds += (taken := perf_counter() - now)
            self.longest = max(self.longest, taken)

    def _replay(self, start: np.ndarray, moves: Sequence[int]) -> None:
        states, actions = [start[None]], np.array(moves, np.int64)
        for action in actions[:, None]:
            states.append(self.fast.step(states[-1], action))
        before = np.concatenate(states[:-1])
        if not (fault := self._fault(before, actions)):
            return
        count = 1
        while count < len(actions) and not self._fault(
            before[count - 1 : count], actions[count - 1 : count]
        ):
            count += 1
        fault = self._fault(before[count - 1 : count], actions[count - 1 : count]) or fault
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
            methods = differences(self.fast, self.plain, states, actions)
        except UserError as error:
            return str(error)
        return f"{methods[0]}() gives another answer" if methods else None


def differences(fast: UserGame, plain: UserGame, states: np.ndarray, actions: np.ndarray) -> list:
    """The methods that differ on those moves. Each may only follow from those before it."""
    ours, theirs = fast.step(states, actions), plain.step(states, actions)
    throws = ours[fast.is_chance(ours) & plain.is_chance(theirs)]
    odds = (
        zip(fast.chance_outcomes(throws), plain.chance_outcomes(throws), strict=True)
        if len(throws)
        else []
    )
    agree = {
        "play": np.array_equal(fast.boards(ours), plain.boards(theirs)),
        "next_player": np.array_equal(fast.player(ours), plain.player(theirs)),
        "winner": np.array_equal(fast.outcome(ours), plain.outcome(theirs)),
        "chance": np.array_equal(fast.is_chance(ours), plain.is_chance(theirs))
        and all(len(one) == len(other) and np.allclose(one, other, 1e-9, 0) for one, other in odds),
        "moves": np.array_equal(fast.legal(ours), plain.legal(theirs)),
        "observe": np.array_equal(fast.observe(ours), plain.observe(theirs)),
    }
    return [method for method, is_same in agree.items() if not is_same]

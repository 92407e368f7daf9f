"""Q-learning on Ultimate, where a state is reduced to little more than the board in play.

Only the states that have been met are stored. A dense table for the third reduction would have
3¹¹·2⁹ rows, and nearly all of them would stay empty.
"""

from typing import Any, NamedTuple

import numpy as np

from deeptt.agents.ultimate_features import reduced_state
from deeptt.games.builtin.ultimate import ALLOWED, final_result, legal_actions, make_move
from deeptt.games.policies import pick
from deeptt.games.protocol import Game
from deeptt.runtime.jit import kernel
from deeptt.tabular.choosing import epsilon_greedy
from deeptt.tabular.rules.q_learning import QLearningSettings, learn_q
from deeptt.tabular.tables import Episode
from deeptt.tabular.ultimate_learner import BOTH, Ask, UltimateLearner, random_move

CHUNK = 500  # games between checks that the table has room


class Rows(NamedTuple):
    keys: np.ndarray  # [N], the reduced state of each row
    legal: np.ndarray  # [N, 9]
    q: np.ndarray  # [N, 9]
    second_q: np.ndarray  # [N, 9]; in plain Q-learning, the same array as q


class ReducedQ(UltimateLearner[QLearningSettings]):
    def __init__(self, game: Game, settings: QLearningSettings) -> None:
        super().__init__(game, settings)
        tables = {"keys": np.empty(0, np.int64), "legal": np.empty((0, 9), bool)}
        names = ["q", "second_q"] if settings.algo == "double-q" else ["q"]
        self.restore(tables | {name: np.empty((0, 9), np.float32) for name in names})

    def play_seats(self, seats: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        constants = self.settings.reduction, self.settings.epsilon, self.settings.step_size
        parts = []
        for start in range(0, len(seats), CHUNK):
            self._make_room(CHUNK * self.game.max_moves)
            rows = Rows(**{"second_q": self._store["q"]} | self._store)
            setup = self.setup(seats[start : start + CHUNK])
            *part, self._used = self.run(_play, self._index, rows, *constants, *setup)
            parts.append(part)
        results, lengths = np.concatenate(parts, axis=1)
        return results, lengths

    def iterate(self) -> dict[str, float]:
        return super().iterate() | {"train/states": self._used}

    def packed_agent(self) -> dict[str, Any]:
        learned = {name: self.tables()[name].copy() for name in ("keys", "q")}
        return {"kind": "reduced", "reduction": self.settings.reduction} | learned

    def tables(self) -> dict[str, np.ndarray]:
        return {name: table[: self._used] for name, table in self._store.items()}

    def restore(self, tables: dict[str, np.ndarray]) -> None:
        self._store, self._used = tables, len(tables["keys"])
        self._index: dict[int, int] = _index_of(tables["keys"])

    def _make_room(self, rows: int) -> None:
        if self._used + rows > len(self._store["keys"]):
            for name, table in self.tables().items():
                self._store[name] = np.zeros((2 * self._used + rows, *table.shape[1:]), table.dtype)
                self._store[name][: self._used] = table


@kernel
def _index_of(keys: np.ndarray) -> dict[int, int]:
    return {keys[row]: row for row in range(len(keys))}


@kernel
def _choose(
    index: dict[int, int],
    rows: Rows,
    reduction: int,
    epsilon: float,
    state: np.ndarray,
    rng: np.random.Generator,
) -> tuple[int, int]:
    """The action, and the row of the reduced state in which it is taken."""
    legal = legal_actions(state).reshape(9, 9)
    explores = rng.random() < epsilon
    # An exploring move is any legal one. A greedy one is the best in any allowed board.
    cells_free = legal.sum(axis=1)
    board = pick(cells_free if explores else np.minimum(cells_free, 1), rng.random())
    key = reduced_state(state, board, reduction)
    if key not in index:
        row = index[key] = len(index)
        rows.keys[row] = key
        for cell in range(9):
            rows.legal[row, cell] = legal[board, cell]
    row = index[key]
    return 9 * board + epsilon_greedy(rows.q[row], legal[board], 1.0 if explores else 0.0, rng), row


@kernel
def _play(
    index: dict[int, int],
    rows: Rows,
    reduction: int,
    epsilon: float,
    step: float,
    start: np.ndarray,
    count_boards: bool,
    seats: np.ndarray,
    rng: np.random.Generator,
    ask: Ask,
) -> tuple[np.ndarray, np.ndarray, int]:
    results, lengths = np.empty(len(seats), np.int64), np.empty(len(seats), np.int64)
    moves = np.empty(81, np.int64)
    path, cells = np.empty(81, np.int64), np.empty(81, np.int64)
    for game, seat in enumerate(seats):
        state, ply = start.copy(), 0
        while state[ALLOWED]:
            if seat in (ply % 2, BOTH):
                action, path[ply] = _choose(index, rows, reduction, epsilon, state, rng)
            else:
                action = random_move(state, rng) if ask is None else ask(state, moves[:ply])
            make_move(state, action)
            moves[ply] = action
            cells[ply], ply = action % 9, ply + 1
        results[game], lengths[game] = final_result(state, count_boards) * (-1) ** ply, ply
        for side in range(2):
            if seat in (side, BOTH):
                episode = Episode(path[side:ply:2], cells[side:ply:2], results[game] * (-1) ** side)
                learn_q(rows.q, rows.second_q, episode, rows.legal, step, rng)
    return results, lengths, len(index)

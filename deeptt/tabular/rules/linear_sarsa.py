"""Semi-gradient one-step Sarsa on Ultimate, with q(s, a) = w·x(s, a) over 20 features.

w += α·(y − q(s, a))·x(s, a)     y = the result after the last move, else q(s', a')

s' and a' are the player's next turn and move. ε is halved every `halve_every` games.
"""

from typing import Any

import numpy as np

from deeptt.agents.ultimate_features import FEATURES, features, linear_values
from deeptt.games.builtin.ultimate import ALLOWED, final_result, legal_actions, make_move
from deeptt.games.protocol import Game
from deeptt.runtime.jit import kernel
from deeptt.tabular.choosing import epsilon_greedy
from deeptt.tabular.settings import SarsaSettings
from deeptt.tabular.ultimate_learner import BOTH, Ask, UltimateLearner, random_move


class LinearSarsa(UltimateLearner[SarsaSettings]):
    def __init__(self, game: Game, settings: SarsaSettings) -> None:
        super().__init__(game, settings)
        self.weights = np.zeros(FEATURES)

    def play_seats(self, seats: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        halvings = (self.games_played + np.arange(len(seats))) // self.settings.halve_every
        epsilons = self.settings.epsilon * 0.5**halvings
        return self.run(_play, self.weights, epsilons, self.settings.step_size, *self.setup(seats))

    def packed_agent(self) -> dict[str, Any]:
        return {"kind": "linear", "weights": self.weights.copy()}

    def tables(self) -> dict[str, np.ndarray]:
        return {"weights": self.weights}


@kernel
def _update(weights: np.ndarray, x: np.ndarray, target: float, step: float) -> None:
    weights += step * (target - (weights * x).sum()) * x


@kernel
def _play(
    weights: np.ndarray,
    epsilons: np.ndarray,
    step: float,
    start: np.ndarray,
    count_boards: bool,
    seats: np.ndarray,
    rng: np.random.Generator,
    ask: Ask,
) -> tuple[np.ndarray, np.ndarray]:
    results, lengths = np.empty(len(seats), np.int64), np.empty(len(seats), np.int64)
    moves = np.empty(81, np.int64)
    for game, seat in enumerate(seats):
        # x(s, a) of each side's latest move. While it is zero, an update changes nothing.
        state, ply, latest = start.copy(), 0, [np.zeros(FEATURES), np.zeros(FEATURES)]
        while state[ALLOWED]:
            if seat in (ply % 2, BOTH):
                legal = legal_actions(state)
                q = linear_values(state, legal, weights)
                action = epsilon_greedy(q, legal, epsilons[game], rng)
                _update(weights, latest[ply % 2], q[action], step)
                latest[ply % 2] = features(state, action)
            else:
                action = random_move(state, rng) if ask is None else ask(state, moves[:ply])
            make_move(state, action)
            moves[ply], ply = action, ply + 1
        results[game], lengths[game] = final_result(state, count_boards) * (-1) ** ply, ply
        _update(weights, latest[0], float(results[game]), step)
        _update(weights, latest[1], float(-results[game]), step)
    return results, lengths

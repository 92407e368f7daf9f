"""Gradient ascent on an inverse-probability-weighted estimate of the result, π = softmax(H).

Ê = mean over games of R·w,     w = Π π(a | s) / Π π_data(a | s) over the player's moves
∂Ê/∂H(s, b) = mean over games that reach s of R·w·([b = a] − π(b | s))

π_data is the policy that played the batch, so w is 1 in the first step on it.
"""

import numpy as np

from deeptt.runtime.jit import kernel
from deeptt.settings import MAX_GAMES, setting
from deeptt.tabular.choosing import softmax
from deeptt.tabular.rules.monte_carlo import GradientSettings
from deeptt.tabular.tables import Constants, Episode, Tables

GAME, POSITION, ACTION, RESULT, DATA_ODDS = range(5)  # the columns of Tables.batch


class IPWSettings(GradientSettings):
    batch_games: int = setting("games gathered for each update", ge=1, le=MAX_GAMES, fixed=True)
    ascent_steps: int = setting("steps taken on each such batch", ge=1, le=1000)


@kernel
def learn_ipw(tables: Tables, episode: Episode, legal: np.ndarray, constants: Constants) -> None:
    preferences, (moves, games) = tables.second, tables.totals
    for t, action in enumerate(episode.actions):
        position, row = episode.positions[t], tables.batch[moves + t]
        row[GAME], row[POSITION], row[ACTION], row[RESULT] = games, position, action, episode.result
        row[DATA_ODDS] = softmax(preferences[position], legal[position])[action]
    moves, games = moves + len(episode.actions), games + 1

    if games == constants.batch_games:
        batch = tables.batch[:moves]
        for _ in range(int(constants.ascent_steps)):
            terms = gradient_terms(preferences, batch, legal, games)
            for i in range(moves):
                for action in range(terms.shape[1]):
                    preferences[int(batch[i, POSITION]), action] += (
                        constants.step_size * terms[i, action]
                    )
        moves, games = 0, 0
    tables.totals[0], tables.totals[1] = moves, games


@kernel
def gradient_terms(
    preferences: np.ndarray, batch: np.ndarray, legal: np.ndarray, games: int
) -> np.ndarray:
    """[moves, A]: what each move of the batch adds to ∂Ê/∂H in its position."""
    terms, weights = np.empty((len(batch), legal.shape[1])), np.ones(games)
    for i, row in enumerate(batch):
        position, played = int(row[POSITION]), int(row[ACTION])
        policy = softmax(preferences[position], legal[position])
        weights[int(row[GAME])] *= policy[played] / row[DATA_ODDS]
        for action in range(len(policy)):
            terms[i, action] = (action == played) - policy[action]
    for i, row in enumerate(batch):
        for action in range(legal.shape[1]):
            terms[i, action] *= row[RESULT] * weights[int(row[GAME])] / games
    return terms

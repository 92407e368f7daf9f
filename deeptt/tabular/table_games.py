"""The compiled loop in which two players of a small game play and learn, each by its own rule.

A position never comes twice in a game, so an update cannot change a later choice in that game.
Learning when the game ends is therefore the same as learning after each move.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from deeptt.games.policies import pick
from deeptt.runtime.jit import inlined_kernel, kernel
from deeptt.tabular.choosing import epsilon_greedy, softmax
from deeptt.tabular.rules.afterstate_td import learn_afterstates
from deeptt.tabular.rules.bandits import learn_bandit, upper_bounds
from deeptt.tabular.rules.count_td import learn_counts
from deeptt.tabular.rules.ipw import learn_ipw
from deeptt.tabular.rules.monte_carlo import learn_means, learn_preferences
from deeptt.tabular.rules.q_learning import learn_q
from deeptt.tabular.tables import Constants, Episode, Tables


class Update(IntEnum):
    FIXED = 0  # draws its moves by the odds in Tables.second
    EGREEDY = 1
    CONTEXTUAL_EGREEDY = 2
    CONTEXTUAL_UCB = 3
    MC_EGREEDY = 4
    IPW_GRADIENT = 5
    MC_GRADIENT = 6
    AFTERSTATE_TD = 7
    COUNT_TD = 8
    Q_LEARNING = 9
    DOUBLE_Q = 10


class Player(NamedTuple):
    rule: int
    constants: Constants
    tables: Tables


class Graph(NamedTuple):
    """The rules of a small game as tables. It knows nothing of who can force a win."""

    children: np.ndarray  # [P, A]
    legal: np.ndarray  # [P, A]
    live: np.ndarray  # [P]
    results: np.ndarray  # [P], for the player to move in a final position
    seats: np.ndarray  # [P], who is to move: 0 for X, 1 for O


@kernel
def learn_from_games(
    graph: Graph,
    learner: Player,
    opponent: Player,
    seats: np.ndarray,
    rng: np.random.Generator,
    ask: Callable[[int, np.ndarray], int] | None,
) -> tuple[np.ndarray, np.ndarray]:
    """A game for each of the learner's `seats`. Returns the first player's results, and lengths.

    `ask` moves for an opponent that only Python can run; the loop is then run uncompiled.
    """
    results, lengths = np.empty(len(seats)), np.empty(len(seats), np.int64)
    path, actions = np.zeros(len(graph.live), np.int64), np.empty(len(graph.live), np.int64)
    for game, seat in enumerate(seats):
        ply = 0
        while graph.live[path[ply]]:
            mover = graph.seats[path[ply]]
            if mover == seat:
                actions[ply] = choose(graph, learner, path[ply], mover, rng)
            elif ask is None:
                actions[ply] = choose(graph, opponent, path[ply], mover, rng)
            else:
                actions[ply] = ask(path[ply], actions[:ply])
            path[ply + 1] = graph.children[path[ply], actions[ply]]
            ply += 1
        results[game] = graph.results[path[ply]] * (1 - 2 * graph.seats[path[ply]])
        lengths[game] = ply
        learn(graph, learner, path[: ply + 1], actions[:ply], seat, results[game], rng)
        learn(graph, opponent, path[: ply + 1], actions[:ply], 1 - seat, results[game], rng)
    return results, lengths


@inlined_kernel
def action_values(graph: Graph, player: Player, position: int, seat: int) -> np.ndarray:
    """[A], what the player thinks each legal move is worth."""
    values = player.tables.values
    if player.rule == Update.EGREEDY:
        return values[0]
    if player.rule == Update.AFTERSTATE_TD or player.rule == Update.COUNT_TD:
        after = np.empty(graph.children.shape[1])
        for action, child in enumerate(graph.children[position]):
            moves_again = 1 if graph.seats[child] == seat else 0
            after[action] = values[child, seat if player.rule == Update.COUNT_TD else moves_again]
        return after
    return values[position]


@kernel
def all_action_values(graph: Graph, player: Player) -> np.ndarray:
    q = np.empty(graph.legal.shape)
    for position, seat in enumerate(graph.seats):
        for action, value in enumerate(action_values(graph, player, position, seat)):
            q[position, action] = value
    return q


@inlined_kernel
def choose(graph: Graph, player: Player, position: int, seat: int, rng: np.random.Generator) -> int:
    rule, constants, tables = player
    legal = graph.legal[position]
    if rule == Update.FIXED:
        return pick(tables.second[position], rng.random())
    if rule == Update.IPW_GRADIENT or rule == Update.MC_GRADIENT:
        return pick(softmax(tables.second[position], legal), rng.random())
    scores = action_values(graph, player, position, seat)
    if rule == Update.CONTEXTUAL_UCB:
        scores = upper_bounds(
            scores, tables.counts[position], tables.totals[0], constants.exploration
        )
    return epsilon_greedy(scores, legal, constants.epsilon, rng)


@inlined_kernel
def learn(
    graph: Graph,
    player: Player,
    path: np.ndarray,
    actions: np.ndarray,
    seat: int,
    first_result: float,
    rng: np.random.Generator,
) -> None:
    """Update the player who sat in `seat` from a whole game: its positions and its moves."""
    rule, constants, tables = player
    if rule == Update.FIXED:
        return
    result, step = -first_result if seat else first_result, constants.step_size
    own, count = np.empty((2, len(actions)), np.int64), 0
    for ply in range(len(actions)):
        if graph.seats[path[ply]] == seat:
            own[0, count], own[1, count] = path[ply], actions[ply]
            count += 1
    episode = Episode(own[0, :count], own[1, :count], result)
    # A score between a draw and a win or loss gets a reward between theirs.
    full = constants.win_reward if result > 0 else constants.loss_reward
    reward = abs(result) * full + (1 - abs(result)) * constants.draw_reward

    if rule == Update.EGREEDY or rule == Update.CONTEXTUAL_EGREEDY or rule == Update.CONTEXTUAL_UCB:
        learn_bandit(tables, episode, step, rule != Update.EGREEDY)
    elif rule == Update.MC_EGREEDY:
        learn_means(tables, episode)
    elif rule == Update.MC_GRADIENT:
        learn_preferences(tables, episode, graph.legal, step)
    elif rule == Update.IPW_GRADIENT:
        learn_ipw(tables, episode, graph.legal, constants)
    elif rule == Update.AFTERSTATE_TD:
        learn_afterstates(tables.values, episode, graph.children, graph.seats, reward, step)
    elif rule == Update.COUNT_TD:
        learn_counts(tables, path, seat, reward, constants)
    elif rule == Update.Q_LEARNING or rule == Update.DOUBLE_Q:
        second = tables.second if rule == Update.DOUBLE_Q else tables.values
        learn_q(tables.values, second, episode, graph.legal, step, rng)

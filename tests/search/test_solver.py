from functools import cache

import numpy as np
import pytest

from deeptt.games.names import make_game
from deeptt.runtime.errors import UserError
from deeptt.search.solver import solve
from tests.helpers import states_after


def test_tictactoe_has_the_known_positions():
    solution = solve(make_game("tictactoe"))
    assert (len(solution.states), solution.live.sum(), (~solution.live).sum()) == (5478, 4520, 958)
    assert np.sum((solution.results == -1) & (solution.plies % 2 == 1)) == 626  # won by X


def test_values_equal_a_plain_negamax():
    game = make_game("tictactoe")

    @cache
    def negamax(state):
        states = np.array([state])
        actions = np.flatnonzero(game.legal(states))
        children = game.step(states.repeat(len(actions), axis=0), actions)
        return max(
            (-negamax(tuple(child)) for child in children), default=game.outcome(states)[1][0]
        )

    solution = solve(game)
    assert solution.values.tolist() == [negamax(tuple(state)) for state in solution.states]


def test_only_the_centre_answers_a_corner():
    game = make_game("tictactoe")
    solution = solve(game)
    assert np.flatnonzero(solution.optimal[solution.find(states_after(game, [0]))]).tolist() == [4]


def test_three_in_a_row_on_four_by_three_is_a_first_player_win():
    assert solve(make_game("mnk-3-4-3")).values[0] == 1


@pytest.mark.parametrize("name", ["ultimate", "connect4", "mnk-4-4-3"])
def test_a_large_game_is_refused_before_any_move_is_made(name, monkeypatch):
    game = make_game(name)
    monkeypatch.setattr(game, "step", None)
    with pytest.raises(UserError, match=f"{name} is too large for minimax"):
        solve(game)

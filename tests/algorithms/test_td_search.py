import numpy as np
import pytest
import torch

import deeptt
from deeptt.games.names import make_game
from deeptt.games.playouts import example_states
from deeptt.runtime.errors import UserError
from deeptt.search.solver import solve
from tests.helpers import (
    PYTHON_HEX,
    new_selfplay,
    states_after,
    tiny_learner,
    tiny_run,
    tiny_values,
)

MOVES = [0, 3, 1, 4, 2]  # X fills the top row
VALUES = [0.1, -0.2, 0.5, -0.8, 1.0]


@pytest.mark.parametrize(
    ("lam", "linked", "expected"),
    [
        (0, [1, 1, 1, 1, 1], VALUES),
        (1, [1, 1, 1, 1, 1], [1, -1, 1, -1, 1]),
        (0.5, [1, 1, 1, 1, 1], [0.275, -0.45, 0.7, -0.9, 1]),
        (0.5, [1, 1, 0, 1, 1], [0.225, -0.35, 0.5, -0.9, 1]),
    ],
)
def test_targets_of_a_game_worked_on_paper(lam, linked, expected):
    learner = tiny_learner(algo="td-search", lambda_=lam)
    games = {
        "state": states_after(learner.game, *(MOVES[:ply] for ply in range(5))),
        "search_value": np.array(VALUES, np.float32),
        "linked": np.array(linked, bool),
        "last": np.arange(5) == 4,
        "result": np.array([1, -1, 1, -1, 1], np.float32),
    }
    assert learner.label(games)["value"] == pytest.approx(expected)


def test_the_trace_is_cut_at_a_move_that_throws_the_win_away():
    learner = tiny_learner(algo="td-search", epsilon=1, parallel_games=64)
    learner.search.start_iteration()
    actions, notes = learner.choose_moves(states_after(learner.game, *[MOVES[:4]] * 64))
    assert len(set(actions)) == 5
    assert np.array_equal(notes["linked"], actions == 2)
    assert (notes["search_value"] == 1).all()


def test_the_loss_is_the_squared_error_after_tanh():
    outputs, targets = torch.tensor([[0.5], [0.0]]).atanh(), torch.tensor([1.0, -0.5])
    loss = tiny_learner(algo="td-search").loss(outputs, {"value": targets})
    assert loss["total"].item() == pytest.approx(0.25)


@pytest.mark.slow
def test_a_run_is_told_why_it_is_slow_and_only_then(capsys):
    told = []
    for changes in ({}, {"network": "resnet"}, {"game": PYTHON_HEX}):
        deeptt.train(**tiny_values("td-search", **changes))
        said = capsys.readouterr().err
        told.append(["--network patterns" in said, "compiled rules" in said])
    assert told == [[False, False], [True, False], [False, True]]


def test_patterns_are_refused_for_a_game_that_has_none():
    with pytest.raises(UserError, match="has no patterns"):
        tiny_run(algo="td-search", game=PYTHON_HEX, network="patterns")


@pytest.mark.slow
def test_the_default_run_makes_the_network_alone_unbeatable():
    run = deeptt.train("td-search", eval_baselines=[], quiet=True)
    assert deeptt.evaluate(run.latest, vs=[], sims=0).exact.unbeatable


def test_only_games_that_are_about_to_begin_branch():
    selfplay = new_selfplay(game := make_game("tictactoe"), 400)
    selfplay.history_length[:200] = 1
    selfplay.branch({"state": states_after(game, [4, 0])}, 0.5, np.random.default_rng(0))
    moved = selfplay.states.any(axis=1)
    assert not moved[:200].any()
    assert 70 < moved.sum() < 130
    assert (selfplay.states[moved] == states_after(game, [4, 0])).all()


def test_the_agent_may_search_more_widely_than_self_play():
    learner = tiny_learner(algo="td-search", c_puct=0.2, play_c_puct=2)
    assert (learner.search.engines[0].c_puct, learner.packed_agent()["c_puct"]) == (0.2, 2)
    assert tiny_learner(algo="td-search", c_puct=0.2).packed_agent()["c_puct"] == 0.2


def test_the_width_on_a_tile_is_saved_and_a_new_run_inherits_it():
    first = tiny_run(algo="td-search", depth=2, tile_width=24)
    second = tiny_run(algo="td-search", init=first.latest)
    assert deeptt.load(second.latest).model[1].out_features == 24


def test_a_side_position_has_the_value_that_the_search_found_for_it():
    learner = tiny_learner(algo="td-search", game="tictactoe", sims=2000, side_positions=5)
    states = example_states(learner.game, 8)
    _, notes = learner.choose_moves(states)
    sides, values = (notes[key][notes["is_side"]] for key in ("side_state", "side_value"))
    is_proven, solution = np.abs(values) == 1, solve(learner.game)
    assert is_proven.sum() > 5
    assert np.array_equal(values[is_proven], solution.values[solution.find(sides[is_proven])])

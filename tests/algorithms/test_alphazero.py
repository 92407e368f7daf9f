import threading
from functools import partial
from math import log

import numpy as np
import pytest
import torch

import deeptt
from deeptt.games.names import make_game
from deeptt.search.monte_carlo.mcts import Forest
from tests.helpers import new_selfplay, same, states_after, tiny_learner

GAME = make_game("tictactoe")
X_WINS, O_WINS = [0, 3, 1, 4, 2], [0, 3, 1, 4, 8, 5]


def test_a_finished_game_is_handed_over_and_replaced_at_once():
    selfplay = new_selfplay(GAME, 2)
    ended = [
        selfplay.advance(np.array(actions), {"action": np.array(actions)})
        for actions in zip([*X_WINS, 7], O_WINS, strict=True)
    ]
    assert ended[:4] == [None] * 4
    assert ended[4]["action"].tolist() == X_WINS
    assert ended[4]["result"].tolist() == [1, -1, 1, -1, 1]
    assert ended[5]["result"].tolist() == [-1, 1, -1, 1, -1, 1]
    assert np.array_equal(ended[5]["state"], states_after(GAME, *(O_WINS[:n] for n in range(6))))
    assert np.array_equal(selfplay.states, states_after(GAME, [7], []))
    assert selfplay.take_metrics() == {
        "selfplay/games": 2,
        "selfplay/game_length": 5.5,
        "selfplay/first_wins": 0.5,
        "selfplay/draws": 0,
        "selfplay/second_wins": 0.5,
    }


@pytest.mark.parametrize(
    ("lambda_", "cut_at", "targets"),
    [
        (1, None, [1, -1, 1, -1, 1]),
        (0, None, [0, -0.2, 0.4, -0.6, 1]),
        (0.5, None, [0.2, -0.4, 0.6, -0.8, 1]),
        (0.5, 1, [0.15, -0.3, 0.4, -0.8, 1]),  # the third move explores
    ],
)
def test_value_targets_of_a_five_move_game(lambda_, cut_at, targets):
    selfplay = new_selfplay(GAME, 1)
    for action, value in zip(X_WINS, [0.0, -0.2, 0.4, -0.6, 1.0], strict=True):
        notes = {"policy": np.eye(9)[action], "search_value": value, "linked": action != cut_at}
        game = selfplay.advance(np.array([action]), {k: np.array([v]) for k, v in notes.items()})
    rows = tiny_learner(lambda_=lambda_).label(game)
    np.testing.assert_allclose(rows["value"], targets, atol=1e-6)
    assert rows["policy"].argmax(axis=1).tolist() == X_WINS


@pytest.mark.parametrize("illegal_logit", [0.0, 1e30, -torch.inf])
def test_loss_and_gradient_on_paper_whatever_the_illegal_logit(illegal_logit):
    outputs = torch.tensor([[0, log(3), illegal_logit, 0]], requires_grad=True)  # p = 1/4, 3/4
    batch = {
        "legal": torch.tensor([[True, True, False]]),
        "policy": torch.tensor([[0.5, 0.5, 0]]),
        "value": torch.tensor([0.5]),
    }
    figures = tiny_learner().loss(outputs, batch)
    figures["total"].backward()
    assert figures["total"].item() == pytest.approx(-0.5 * log(1 / 4) - 0.5 * log(3 / 4) + 0.25)
    assert figures["policy_entropy"].item() == pytest.approx(-log(1 / 4) / 4 - 3 * log(3 / 4) / 4)
    np.testing.assert_allclose(outputs.grad, [[-0.25, 0.25, 0, -1]], atol=1e-6)


def test_temperature_falls_after_the_early_moves():
    learner = tiny_learner(
        exploring_moves=0,
        parallel_games=200,
        sims=30,
        temperature=100,
        temperature_moves=1,
        final_temperature=0,
    )
    greedy = []
    for _ in range(2):
        actions, notes = learner.choose_moves(learner.selfplay.states)
        greedy.append(np.mean(notes["policy"][range(200), actions] == notes["policy"].max(axis=1)))
        learner.selfplay.advance(actions, notes)
    assert greedy[0] < 0.5
    assert greedy[1] == 1


def test_half_of_the_exploring_moves_are_random():
    learner = tiny_learner(
        parallel_games=2000, temperature=0, noise_share=0, exploring_moves=1, sims=1
    )
    actions, notes = learner.choose_moves(learner.selfplay.states)
    assert notes["linked"].mean() == pytest.approx(1 / 2 + 1 / 18, abs=0.03)
    learner.selfplay.advance(actions, notes)
    assert learner.choose_moves(learner.selfplay.states)[1]["linked"].all()


@pytest.mark.parametrize(("trace", "share"), [("peng", 1), ("watkins", 1 / 9)])
def test_only_watkins_cuts_the_return_at_a_move_that_temperature_picks(trace, share):
    options = {"parallel_games": 500, "temperature": 1000, "exploring_moves": 0, "sims": 20}
    learner = tiny_learner(trace=trace, c_puct=100, **options)
    _, notes = learner.choose_moves(learner.selfplay.states)
    assert notes["linked"].mean() == pytest.approx(share, abs=0.05)


@pytest.mark.parametrize(("share", "all_alike"), [(0, True), (0.25, False)])
def test_noise_makes_games_differ(share, all_alike):
    learner = tiny_learner(sims=30, noise_share=share)
    _, notes = learner.choose_moves(learner.selfplay.states)
    assert (notes["policy"] == notes["policy"][0]).all() == all_alike


@pytest.mark.parametrize("search", ["puct", "gumbel"])
def test_threads_and_the_cache_change_nothing_that_is_learned(search):
    states = []
    for changes in ({"threads": 1}, {"threads": 3}, {"cache_size": 0}):
        learner = tiny_learner(search=search, search_games=3, game="connect4", **changes)
        metrics = [learner.iterate() for _ in range(3)]
        states.append(learner.state_dict())
    assert same(states[0], states[1])
    # Floats round differently in another batch.
    if learner.search.in_kernel or learner.search.evaluator.predict.int8:
        assert same(states[0], states[2])
    assert metrics[-1]["selfplay/evaluations_per_simulation"] > 1  # with no cache, roots too


def test_search_and_learning_run_at_the_same_time(monkeypatch):
    learner, meeting = tiny_learner(threads=3, search_games=4), threading.Barrier(3, timeout=20)
    learner.iterate()

    def meet(*arguments, then):
        meeting.wait()
        return then(*arguments)

    monkeypatch.setattr(learner, "take_steps", partial(meet, then=learner.take_steps))
    grow = Forest.grow
    monkeypatch.setattr(Forest, "grow", lambda *arguments: meet(*arguments, then=grow))
    assert learner.iterate()["train/steps"] == 8


def test_each_iteration_plays_with_the_newest_weights():
    learner, start = tiny_learner(moves_per_iteration=1, sims=1, int8=False), GAME.initial(1)
    for value in (0.5, -0.5):
        learner.trainer.average[-1].weight[-1], learner.trainer.average[-1].bias[-1] = 0, value
        learner.iterate()
        [answer] = -learner.search.run(start).values
        assert answer == pytest.approx(np.tanh(value))


@pytest.mark.slow
def test_the_default_run_learns_unbeatable_tictactoe():
    run = deeptt.train("alphazero", device="cpu", quiet=True)
    exact = deeptt.evaluate(run.best, sims=0, vs=[]).exact
    assert exact.unbeatable
    assert exact.optimal_share > 0.99

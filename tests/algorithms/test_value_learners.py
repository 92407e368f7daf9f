"""Targets against a reference that looks at one transition at a time."""

from copy import deepcopy

import hypothesis
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import deeptt
from deeptt.games.names import make_game
from deeptt.learning import crew
from deeptt.networks.predictor import Predictor
from tests.helpers import (
    new_selfplay,
    random_game,
    same,
    states_after,
    tiny_learner,
    tiny_run,
    until,
)

ALGOS = ["td0", "td-lambda", "dqn", "dqn-lambda"]
X_WINS = [0, 3, 1, 4, 2]
names = st.sampled_from(["tictactoe", "mnk-2-3-3", "ultimate-count"])
seed_lists = st.lists(st.integers(0, 2**32), min_size=1, max_size=4)
discounts = st.sampled_from([1.0, 0.9])


def new_learner(algo, **settings):
    return tiny_learner(algo=algo, precision="float32", batch_size=1, **settings)


def finished_game(game, moves, greedy):
    selfplay = new_selfplay(game, 1)
    for move, best in zip(moves, greedy, strict=True):
        actions = np.array([move])
        rows = selfplay.advance(actions, {"greedy": np.array([best])})
    return rows


def exploring_game(game, seed):
    """Transitions (state, move, greedy move), of which about a third explore."""
    moves, states = random_game(game, seed)
    rng = np.random.default_rng(seed)
    others = [rng.choice(np.flatnonzero(legal)) for legal in game.legal(states[:-1])]
    greedy = np.where(rng.random(len(moves)) < 0.4, others, moves).tolist()
    return list(zip(states, moves, greedy, strict=False)), finished_game(game, moves, greedy)


def shake(model, seed):
    torch.manual_seed(seed)
    for weights in model.parameters():
        weights.data += 0.1 * torch.randn_like(weights)


def outputs(model, game, state):
    raw = model(torch.from_numpy(game.observe(state[None])).float())[0].tolist()
    *per_action, shared = [*raw, 0] if len(raw) == game.num_actions else raw
    return np.tanh(np.add(per_action or [0], shared))


def value(model, game, state, chooser=None):
    """V(s): the one output, or Q of the legal move that `chooser` likes best."""
    q, ranking = outputs(model, game, state), outputs(chooser or model, game, state)
    if len(q) == 1:
        return q[0]
    return q[max(np.flatnonzero(game.legal(state[None])), key=lambda action: ranking[action])]


def outcome(game, state, move):
    """The next state, and the mover's reward if that state is final."""
    after = game.step(state[None], np.array([move]))
    [over], [result] = game.outcome(after)
    return after[0], -result if over else None


def reference_return(learner, transitions):
    """The λ-return of the first of a game's remaining transitions."""
    game, settings = learner.game, learner.settings
    (state, move, greedy), *rest = transitions
    cut = False
    if settings.trace == "watkins" and settings.algo == "td-lambda":
        cut, move = move != greedy, greedy
    elif settings.trace == "watkins" and rest:
        cut = rest[0][1] != rest[0][2]
    after, reward = outcome(game, state, move)
    if reward is not None:
        return reward
    future = value(learner.trainer.model, game, after)
    if not cut:
        future += settings.lambda_ * (reference_return(learner, rest) - future)
    return -settings.discount * future


@pytest.mark.parametrize(
    ("algo", "options"),
    [
        ("td0", {"trace": "peng"}),
        ("td0", {"trace": "watkins"}),
        ("dqn", {"double": False}),
        ("dqn", {"double": True}),
        ("dqn", {"double": True, "dueling": False}),
    ],
)
@given(name=names, seed=st.integers(0, 2**32), discount=discounts)
def test_one_step_targets(algo, options, name, seed, discount):
    learner = new_learner(algo, game=name, discount=discount, **options)
    game, online, frozen = learner.game, learner.trainer.model, deepcopy(learner.trainer.model)
    learner.target_network(1)
    shake(online, seed)
    learner.trainer.steps = 1  # between copies, so the two networks differ
    transitions, rows = exploring_game(game, seed)

    expected = []
    for state, move, greedy in transitions:
        after, reward = outcome(game, state, greedy if options.get("trace") == "watkins" else move)
        chooser = online if options.get("double") else frozen
        expected.append(
            -discount * value(frozen, game, after, chooser) if reward is None else reward
        )
    np.testing.assert_allclose(learner.value_target(learner.label(rows)), expected, atol=1e-5)


@pytest.mark.parametrize("algo", ["td-lambda", "dqn-lambda"])
@pytest.mark.parametrize("trace", ["peng", "watkins"])
@hypothesis.settings(max_examples=15)  # the reference calls the network for each pair of moves
@given(
    name=st.sampled_from(["tictactoe", "mnk-2-3-3", "connect4"]),
    seeds=seed_lists,
    capacity=st.integers(1, 40),
    lam=st.sampled_from([0, 0.6, 1]),
    discount=discounts,
)
def test_returns_at_the_end_of_a_game_and_after_a_refresh(
    algo, trace, name, seeds, capacity, lam, discount, monkeypatch
):
    monkeypatch.setattr(crew, "CHUNK", 7)
    learner = new_learner(
        algo, game=name, trace=trace, buffer_size=capacity, lambda_=lam, discount=discount
    )
    tails = []
    for seed in seeds:
        transitions, rows = exploring_game(learner.game, seed)
        rows = learner.label(rows)
        tails += [transitions[start:] for start in range(len(transitions))]
        expected = [reference_return(learner, tail) for tail in tails[-len(transitions) :]]
        np.testing.assert_allclose(rows["return"], expected, atol=1e-5)
        learner.replay.add(rows)

    shake(learner.trainer.model, seeds[0])
    learner.trainer.steps += 1
    learner.refresh_returns(lam)
    kept = np.arange(len(tails))[-capacity:]
    expected = [reference_return(learner, tails[number]) for number in kept]
    np.testing.assert_allclose(learner.replay.rows(kept % capacity)["return"], expected, atol=1e-5)


def set_outputs(learner, raw):
    """Make the network give `raw` in every position."""
    last = learner.trainer.model[-1]
    last.weight.data.zero_()
    last.bias.data[:] = torch.as_tensor(raw)


@pytest.mark.parametrize(
    ("algo", "options", "expected"),
    [
        ("td0", {}, [-0.5, -0.5, -0.5, -0.5, 1]),
        ("dqn", {}, [-0.5, -0.5, -0.5, -0.5, 1]),
        *(
            (algo, options, expected)
            for algo in ("td-lambda", "dqn-lambda")
            for options, expected in [
                ({"lambda_": 0}, [-0.5, -0.5, -0.5, -0.5, 1]),
                ({"lambda_": 1}, [1, -1, 1, -1, 1]),
                ({"lambda_": 0.5}, [-0.09375, -0.3125, 0.125, -0.75, 1]),
            ]
        ),
    ],
)
def test_a_five_move_game_on_paper(algo, options, expected):
    learner = new_learner(algo, discount=1, **options)
    # Every value is 0.5, but for a huge Q on the cell that is taken first and so never legal.
    set_outputs(learner, [1e30] + [0] * 8 + [np.arctanh(0.5)] if "dqn" in algo else np.arctanh(0.5))
    rows = learner.label(finished_game(learner.game, X_WINS, X_WINS))
    np.testing.assert_allclose(learner.value_target(rows), expected, atol=1e-6)


def test_only_the_move_taken_and_the_shared_output_get_a_gradient():
    raw = torch.tensor([[1e30, 2, -torch.inf, -2]], requires_grad=True)
    batch = {"taken": torch.tensor([[False, True, False]]), "target": torch.tensor([0.5])}
    loss = new_learner("dqn").loss(raw, batch)["total"]
    loss.backward()
    assert (loss.item(), raw.grad.tolist()) == (0.25, [[0, -1, 0, -1]])


def test_the_target_network_is_copied_every_c_steps():
    learner, copied = new_learner("dqn", target_every=3), []
    learner.iterate()
    for _ in range(6):
        step, before = learner.trainer.steps, deepcopy(learner.trainer.model.state_dict())
        learner.learn()
        if same(learner.state_dict()["target"], before):
            copied.append(step)
    assert copied == [6, 9]


@pytest.mark.parametrize("algo", ["td0", "dqn"])
@pytest.mark.parametrize("by_target", [False, True])
def test_moves_are_chosen_by_the_target_network_only_if_asked(algo, by_target):
    learner = new_learner(algo, game="connect4", play_by_target=by_target)
    states = random_game(learner.game, 0).states[:-1]
    learner.target_network(1)
    before = learner.choose_moves(states)[1]["greedy"]
    shake(learner.trainer.model, 0)
    learner.trainer.steps = 1
    assert np.array_equal(before, learner.choose_moves(states)[1]["greedy"]) == by_target


def test_sgd_takes_a_plain_step():
    options = {"optimizer": "sgd", "learning_rate": 0.1, "weight_decay": 0, "augment": False}
    learner = new_learner("dqn", dueling=False, **options)
    set_outputs(learner, [0] * 9)
    learner.replay.add({"state": states_after(learner.game, X_WINS[:4]), "action": np.array([2])})
    learner.learn()  # d(1 − tanh b)²/db is −2 at b = 0
    np.testing.assert_allclose(learner.trainer.model[-1].bias.data, 0.2 * np.eye(9)[2])


def test_the_buffer_is_refreshed_every_c_steps():
    learner, changed = new_learner("td-lambda", refresh_every=3), []
    learner.iterate()
    for _ in range(6):
        step, before = learner.trainer.steps, learner.replay.filled()["return"].copy()
        learner.learn()
        if not same(learner.replay.filled()["return"], before):
            changed.append(step)
    assert changed == [6, 9]


def test_all_afterstates_are_scored_in_one_call_and_a_win_is_taken(monkeypatch):
    learner, batches, predict = new_learner("td0", epsilon=0), [], Predictor.__call__
    monkeypatch.setattr(Predictor, "__call__", lambda *a: batches.append(len(a[1])) or predict(*a))
    actions, _ = learner.choose_moves(states_after(learner.game, [0, 3, 1, 4], [0, 3, 1, 4, 8]))
    assert (batches, actions.tolist()) == ([5 + 4], [2, 5])


@pytest.mark.parametrize(("games", "epsilon"), [(0, 0.9), (50, 0.5), (500, 0.1)])
def test_the_share_of_random_moves_follows_the_schedule(games, epsilon):
    learner = new_learner("dqn", epsilon=0.9, final_epsilon=0.1, epsilon_games=100)
    learner.selfplay.games_finished = games
    actions, notes = learner.choose_moves(learner.game.initial(5000))
    assert np.mean(actions != notes["greedy"]) == pytest.approx(epsilon * 8 / 9, abs=0.025)


@pytest.mark.parametrize(("epsilon", "early"), [(0.1, 0.5), (0.9, 0.9)])
def test_at_least_half_of_the_exploring_moves_are_random(epsilon, early):
    learner = new_learner("dqn", epsilon=epsilon, exploring_moves=2, parallel_games=6000)
    learner.selfplay.history_length[:] = plies = np.arange(6000) % 3
    actions, notes = learner.choose_moves(learner.selfplay.states)
    shares = [np.mean((actions != notes["greedy"])[plies == ply]) for ply in range(3)]
    assert shares == pytest.approx(np.array([early, early, epsilon]) * 8 / 9, abs=0.035)


@pytest.mark.parametrize("algo", ["td0", "dqn"])
def test_a_loaded_agent_is_greedy_alone_and_sees_further_with_search(algo):
    run, game = tiny_run(algo=algo, discount=0.9), make_game("tictactoe")
    learner = new_learner(algo, discount=0.9)
    learner.trainer.model.load_state_dict(torch.load(run.latest)["agent"]["weights"])
    states = states_after(game, [0, 4, 1])
    [q] = learner.online.action_values(states, game.legal(states))
    [alone] = deeptt.load(run.latest, sims=0).analyze([[0, 4, 1]])
    assert (alone.move, alone.value) == (q.argmax(), pytest.approx(q.max()))

    must_block = [[0, 4, 1], [8, 4, 5], [6, 4, 3]]
    assert [one.move for one in deeptt.load(run.latest).analyze(must_block)] == [2, 2, 0]


@pytest.mark.parametrize("algo", ALGOS)
@pytest.mark.slow
def test_each_learns_unbeatable_tictactoe(algo):
    options = {"device": "cpu", "threads": 1, "iterations": 14, "eval_baselines": [], "quiet": True}
    enough = until({"exact/unbeatable": 1, "exact/optimal": 0.991})
    run = deeptt.train(algo, callback=enough, **options)
    exact = deeptt.evaluate(run.best, sims=0, vs=[]).exact
    assert exact.unbeatable
    assert exact.optimal_share > 0.99

"""Everything that needs to know whose turn it is, on a game in which a player may move again."""

import numpy as np
import pytest

import deeptt
from deeptt.agents.searching import RolloutAgent
from deeptt.evaluation.matches import play_games
from deeptt.games.names import make_game
from deeptt.games.notation.positions import Position
from deeptt.networks.outputs import Afterstate
from deeptt.pettingzoo import env
from deeptt.search.monte_carlo.rollouts import Rollouts
from deeptt.search.monte_carlo.tree import puct
from deeptt.search.solver import solve
from deeptt.training.algorithms import NEURAL
from deeptt.web.board import describe
from tests.games.adapters.sowing import Kalah, move_values, replay, winner_of_perfect_play
from tests.helpers import (
    KALAH,
    gumbel_search,
    long_search,
    new_selfplay,
    random_game,
    search,
    tiny_learner,
    tiny_run,
    uniform_evaluator,
)

RULES = Kalah(pits=3, seeds=2)
GAME = make_game(RULES)


class Run:
    """X makes three moves and then O two, and O wins. There is nothing to choose."""

    num_actions, max_moves, max_positions = 2, 5, 6

    def start(self):
        return [0]

    def moves(self, board, player):
        return [0]

    def play(self, board, player, move):
        return [board[0] + 1]

    def next_player(self, board, player, move):
        return 1 if board[0] < 2 else -1

    def winner(self, board, player):
        return -1 if board[0] == 5 else None

    def observe(self, board, player):
        return board


def test_the_solver_agrees_with_a_plain_recursive_one_in_every_position():
    solution = solve(GAME)
    assert len(solution.states) > 1000
    boards, players = GAME.boards(solution.states).tolist(), GAME.player(solution.states).tolist()
    for i, (board, player) in enumerate(zip(boards, players, strict=True)):
        assert solution.values[i] == player * winner_of_perfect_play(RULES, tuple(board), player)
        if solution.live[i]:
            values = move_values(RULES, board, player)
            best = [move for move, value in values.items() if value == max(values.values())]
            assert np.flatnonzero(solution.optimal[i]).tolist() == best


def test_minimax_tries_a_small_game_that_states_no_bound(monkeypatch):
    rules = Kalah(pits=2)
    del rules.max_positions
    [found] = deeptt.load("minimax", game=rules).analyze([[]])
    assert found.value == winner_of_perfect_play(rules, *replay(rules, []))
    monkeypatch.setattr("deeptt.search.solver.TRIAL_POSITIONS", 5)
    with pytest.raises(ValueError, match="over 5 positions"):
        deeptt.load("minimax", game=rules)


@pytest.mark.parametrize("kind", ["puct", "proofs", "long", "gumbel", "rollouts"])
def test_every_search_finds_the_values_and_moves_of_late_positions(kind):
    solution, rng = solve(GAME), np.random.default_rng(0)
    late = np.flatnonzero(solution.live & (solution.plies >= 11))[::20]
    task = (
        GAME,
        solution.states[late],
        uniform_evaluator,
        puct(1.5, "parent", kind != "puct"),
        300,
    )
    found = {
        "long": lambda: long_search(*task),
        "gumbel": lambda: gumbel_search(*task, 3, 1.0, rng),
        "rollouts": lambda: RolloutAgent(GAME, 100).decide(task[1], rng),
    }.get(kind, lambda: search(*task))()
    assert solution.optimal[late, found.moves].mean() > 0.97
    assert np.mean(abs(found.values - solution.values[late]) < 0.5) > 0.95


def test_a_rollout_is_valued_for_whoever_is_to_move():
    game = make_game(Run)
    states = random_game(game, 0).states[:-1]
    values = Rollouts(game, np.random.default_rng(0))(states, game.legal(states))[1]
    assert values.tolist() == [-1, -1, -1, 1, 1]


@pytest.mark.parametrize(
    ("algo", "lam", "targets"),
    [
        ("alphazero", 1, [-1, -1, -1, 1, 1]),
        ("alphazero", 0.5, [0.1, 0, -0.2, 0.6, 1]),
        ("td-lambda", 1, [-1 / 16, -1 / 8, -1 / 4, 1 / 2, 1]),
        ("td-lambda", 0.5, [0.0546875, 0.01875, -0.125, 0.3, 1]),
        ("dqn-lambda", 0.5, [0.0546875, 0.01875, -0.125, 0.3, 1]),
        ("td0", None, [0.1, 0.1, -0.1, 0.1, 1]),
        ("dqn", None, [0.1, 0.1, -0.1, 0.1, 1]),
    ],
)
def test_targets_on_paper(algo, lam, targets, monkeypatch):
    """Every estimate is 0.2, and the discount 0.5. The turn passes after the third move only."""
    changes = {} if algo == "alphazero" else {"discount": 0.5}
    learner = tiny_learner(algo=algo, game=Run, lambda_=lam, **changes)
    outputs = np.float32([0, 0, np.arctanh(0.2)])[-learner.network.architecture.outputs :]
    monkeypatch.setattr(
        "deeptt.networks.predictor.Predictor.__call__", lambda _, x: np.tile(outputs, (len(x), 1))
    )
    selfplay, move = new_selfplay(learner.game, 1), np.array([0])
    notes = {"action": move, "greedy": move, "policy": np.eye(2)[move], "linked": np.array([True])}
    for _ in range(5):
        game = selfplay.advance(move, notes | {"search_value": np.float32([0.2])})
    assert selfplay.take_metrics()["selfplay/second_wins"] == 1
    rows = learner.label(game)
    found = rows["value"] if algo == "alphazero" else learner.value_target(rows)
    np.testing.assert_allclose(found, targets, atol=1e-6)


def test_an_afterstate_in_which_the_player_moves_again_is_not_negated():
    game = make_game(Run)
    network = Afterstate(game, lambda x: np.full((len(x), 1), np.arctanh(0.2)), 1.0)
    states = random_game(game, 0).states[:-1]
    values = network.action_values(states, game.legal(states))[:, 0]
    np.testing.assert_allclose(values, [0.2, 0.2, -0.2, 0.2, 1], atol=1e-6)


def test_a_match_gives_each_turn_and_result_to_the_right_player():
    def as_x(moves, legal):
        assert replay(RULES, moves)[1] == 1
        return legal[-1]

    agent, opponent = (deeptt.load(one, game=GAME) for one in (as_x, "random"))
    for played in play_games(agent, opponent, [[], [1]] * 10, [0] * 20, np.random.default_rng(0)):
        assert played.result == RULES.winner(list(replay(RULES, played.moves)[0]), 1)


def test_exact_odds_agree_with_a_plain_recursion():
    def chance_of_win(moves, side):
        board, player = replay(RULES, moves)
        if (winner := RULES.winner(list(board), player)) is not None:
            return winner == side
        legal = RULES.moves(list(board), player)[: 1 if player == side else None]
        return np.mean([chance_of_win([*moves, move], side) for move in legal])

    exact = deeptt.evaluate("left", game=GAME, vs=[]).exact
    assert [exact.first.win, exact.second.win] == pytest.approx(
        [chance_of_win([], s) for s in (1, -1)]
    )


@pytest.mark.parametrize(
    "algo", ["mc-egreedy", "mc-gradient", "afterstate-td", "count-td", "q-learning", "double-q"]
)
def test_tabular_learners_come_near_the_best_play_against_random(algo):
    run = tiny_run(
        algo=algo,
        game=GAME,
        games_per_iteration=30_000,
        seat="both",
        opponent="random",
        until_unbeatable=False,
    )
    best = deeptt.evaluate("minimax", game=GAME, vs=[]).exact
    for seat in ("first", "second"):
        assert run.metrics[f"exact_vs_random/{seat}_win"] > getattr(best, seat).win - 0.1


@pytest.mark.parametrize("algo", NEURAL)
def test_every_neural_learner_trains_and_resumes(algo):
    run = tiny_run(algo=algo, game=Kalah(pits=2), iterations=1)
    assert deeptt.train(game=f"{KALAH}(2)", resume=True, iterations=2, quiet=True).name == run.name


def test_pettingzoo_the_page_and_the_terminal_follow_the_turn(command):
    moves, environment = random_game(GAME, 3).moves, env(RULES)
    seats = [int(replay(RULES, moves[:ply])[1] < 0) for ply in range(len(moves) + 1)]
    assert seats != [ply % 2 for ply in range(len(seats))]
    environment.reset()
    for move, seat in zip(moves, seats, strict=False):
        assert environment.agent_selection == f"player_{seat}"
        assert environment.last()[0]["action_mask"][move]
        environment.step(move)
    winner, view = (
        RULES.winner(list(replay(RULES, moves)[0]), 1),
        describe(GAME, Position(tuple(moves))),
    )
    assert environment.rewards == {"player_0": winner, "player_1": -winner}
    assert (view["seats"], view["result"]) == (seats, winner)

    out = command(f"play left --game {KALAH}", "2\n")[1]  # the last seed lands in the store
    assert (out.count("Your move"), out.count("left plays")) == (2, 0)

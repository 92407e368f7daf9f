"""Settings that follow from a game."""

import numpy as np
import pytest

import deeptt
from benchmarks.suite_games.dice_race import DiceRace
from deeptt.games.names import make_game
from deeptt.games.probe import probe
from deeptt.runtime.errors import UserError
from deeptt.settings import NETWORKS
from deeptt.training.algorithms import NEURAL
from deeptt.training.config import layered, new_settings, preset, read_toml, user_values, validated
from tests.helpers import KALAH, tiny_run


def settings_for(game, algo="alphazero", **flags):
    return validated(layered(user_values(None, {"algo": algo, "game": game} | flags)))


class Stones:
    """Put a light or a heavy stone on a free cell of 4 × 5. The last move wins."""

    num_actions, max_moves = 40, 20

    def __init__(self, order="by-cell"):
        by_cell = np.arange(40).reshape(20, 2)
        shuffled = np.random.default_rng(0).permutation(40).reshape(20, 2)
        orders = {"by-cell": by_cell, "by-kind": by_cell.reshape(2, 20).T, "shuffled": shuffled}
        self.actions = orders[order]

    def start(self):
        return np.zeros((4, 5), int)

    def moves(self, board, player):
        return self.actions[board.flatten() == 0].flatten().tolist()

    def play(self, board, player, move):
        board = board.copy()
        [[cell, heavy]] = np.argwhere(self.actions == move)
        board.flat[cell] = player * (1 + 2 * heavy)
        return board

    def winner(self, board, player):
        return -player if board.all() else None

    def observe(self, board, player):
        return np.stack([board == 0, board * player])


@pytest.mark.parametrize(
    ("order", "layout", "network"),
    [
        ("by-cell", "by-cell", "windows"),
        ("by-kind", "by-kind", "windows"),
        ("shuffled", None, "mlp"),
    ],
)
def test_random_games_show_the_layout_of_the_actions_and_the_counts(order, layout, network):
    traits = probe(game := make_game(Stones(order)))
    assert (traits.action_layout, traits.counts) == (layout, [1, -3])
    assert (traits.length, traits.branching) == (20, 21)
    assert settings_for(game, "dqn").network == network


@pytest.mark.parametrize(
    ("game", "algo", "flags", "expected"),
    [
        ("connect-7-9-5", "alphazero", {}, ("patterns", 128)),
        ("connect-7-9-5", "dqn", {}, ("mlp", 128)),
        ("mnk-8-8-5", "dqn", {}, ("windows", 32)),
        ("mnk-8-8-5", "td-search", {}, ("windows", 32)),
        ("mnk-8-8-5", "td-search", {"head_width": 0}, ("patterns", 128)),
        ("mnk-8-8-5", "dqn", {"width": 300}, ("mlp", 300)),
        ("mnk-9-9-5", "alphazero", {"width": 64}, ("windows", 64)),
        ("Gomoku", "alphazero", {}, ("windows", 32)),
        ("mnk-3-4-3", "alphazero", {}, ("mlp", 128)),
        ("ultimate", "alphazero", {"network": "ResNet"}, ("resnet", 64)),
    ],
)
def test_the_network_follows_from_the_game_unless_it_is_given(game, algo, flags, expected):
    settings = settings_for(game, algo, **flags)
    assert (settings.network, settings.width) == expected


@pytest.mark.parametrize("algo", NEURAL)
def test_a_long_slow_game_is_played_in_smaller_batches(algo):
    pytest.importorskip("pyspiel")
    chess, nim = (settings_for(f"openspiel:{name}", algo) for name in ("chess", "nim"))
    assert chess.parallel_games <= nim.parallel_games
    assert chess.eval_games < nim.eval_games


def test_the_result_of_a_long_slow_game_reaches_further_back():
    pytest.importorskip("pyspiel")
    long, short = (settings_for(f"openspiel:{name}", "td-lambda") for name in ("go", "clobber"))
    assert long.lambda_ > short.lambda_
    assert long.discount > short.discount


@pytest.mark.parametrize("algo", ["td-lambda", "dqn-lambda"])
def test_a_long_game_of_dice_keeps_short_returns(algo):
    pytest.importorskip("pyspiel")
    assert settings_for("openspiel:pig", algo).lambda_ == 0.7


@pytest.mark.parametrize(
    ("name", "search"),
    [
        ("clobber", "gumbel"),
        ("oware", "gumbel"),
        ("einstein_wurfelt_nicht", "puct"),
        ("pig", "puct"),
    ],
)
def test_self_play_keeps_puct_except_with_windows_and_in_long_slow_games(name, search):
    pytest.importorskip("pyspiel")
    assert settings_for(f"openspiel:{name}").search == search


def test_td_search_only_judges_the_throws_of_a_slow_game():
    pytest.importorskip("pyspiel")
    settings = settings_for("openspiel:pig", "td-search")
    assert (settings.sims, settings.side_positions) == (0, 0)


@pytest.mark.parametrize("game", ["connect4", "connect-7-9-5"])
def test_on_a_gpu_dqn_steps_beside_its_moves_on_any_game(game):
    assert layered({"algo": "dqn", "game": game}, on_gpu=True)["steps_beside_moves"]


@pytest.mark.parametrize("algo", NEURAL)
@pytest.mark.parametrize("speed", [3000, 600])
def test_an_iteration_of_very_slow_rules_takes_seconds(algo, speed):
    game = make_game(DiceRace())
    values = layered({"algo": algo, "game": game}, speed=speed)
    judged = values["parallel_games"] * max(values.get("sims", 1), 1)
    assert judged * values["moves_per_iteration"] < 5 * speed
    assert judged * probe(game).length < 20 * speed  # until the first games end


@pytest.mark.slow
def test_alphazero_learns_a_long_race_in_which_each_choice_matters_little():
    game = type("Race", (DiceRace,), {"fast": True})()

    def is_undecided(metrics):  # a policy that is even between the two moves has 0.69
        return metrics["loss/policy_entropy"] > 0.55 or metrics.get("eval/score_vs_random", 0) < 0.8

    run = deeptt.train(game=game, iterations=60, eval_every=4, callback=is_undecided, quiet=True)
    assert not is_undecided(run.metrics)


def test_a_new_run_times_its_rules(monkeypatch):
    usual = layered(user_values(None, {"game": DiceRace()}))
    monkeypatch.setattr("deeptt.games.probe.moves_per_second", lambda *_, **__: 3000)
    settings = new_settings(user_values(None, {"game": DiceRace(), "threads": 2}))
    assert settings.parallel_games < usual["parallel_games"]


@pytest.mark.parametrize(
    ("algo", "network"), [("alphazero", "convnet"), ("dqn", "convnet"), ("td-search", "windows")]
)
def test_a_gpu_gets_a_network_that_it_runs_unless_the_search_needs_tables(algo, network):
    assert layered({"algo": algo, "game": "gomoku"}, on_gpu=True)["network"] == network


def test_only_convolutions_do_without_depth():
    assert settings_for("gomoku", depth=0).depth == 0
    with pytest.raises(UserError, match="depth must be at least 1"):
        settings_for("connect4", depth=0)


def test_a_small_buffer_bounds_the_default_batch():
    assert settings_for("connect4", buffer_size=100).batch_size == 100
    with pytest.raises(UserError, match="buffer_size"):
        settings_for("connect4", buffer_size=float("inf"))


def test_a_run_records_its_counts_and_hands_them_on():
    run = tiny_run(algo="dqn", game=KALAH, counts=[5] * 8)
    assert read_toml(run.logs / "config.toml")["counts"] == [5] * 8
    assert tiny_run(algo="dqn", game=KALAH, init=run.latest).settings["counts"] == [5] * 8
    with pytest.raises(UserError, match="counts needs 8 numbers for this game, not 2"):
        tiny_run(algo="dqn", game=KALAH, counts=[5, 5])


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize("algo", NEURAL)
def test_every_network_gets_one_budget_on_a_small_tuned_game(algo, network):
    values = preset(algo, "tictactoe", {"network": network})
    assert len(values.keys() & {"minutes", "iterations"}) == 1


@pytest.mark.slow
def test_dqn_learns_a_long_race():
    run = deeptt.train("dqn", DiceRace, total_games=2500, threads=1, eval_every=1000, quiet=True)
    assert run.metrics["eval/score_vs_random"] > 0.85

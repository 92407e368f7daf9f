import itertools
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from threading import get_ident

import numpy as np
import pytest
import torch

import deeptt
from deeptt.agents import searching
from deeptt.games.builtin import GAMES
from deeptt.games.names import make_game
from deeptt.games.protocol import positions_after
from deeptt.networks import int8
from deeptt.networks.architecture import Architecture
from deeptt.networks.models import build_model
from deeptt.runtime import checkpoint
from deeptt.runtime.devices.threads import torch_threads
from deeptt.runtime.errors import UserError
from deeptt.runtime.files import PRESETS, PRETRAINED, SHIPPED_FOLDERS
from deeptt.search.monte_carlo import mcts
from deeptt.training.config import new_settings, resumed_settings, user_values
from tests.helpers import HEX, PYTHON_HEX, WITHOUT_CHANCE, random_game, tiny_run


@pytest.mark.parametrize("game", GAMES)
@pytest.mark.parametrize("name", ["random", "left", "mcts:5"])
def test_built_in_agents_analyse_every_game(name, game):
    [analysis] = deeptt.load(name, game=game).analyze([[6] if game == "backgammon" else []])
    assert type(analysis.move) is int
    assert analysis.policy[analysis.move] > 0
    assert sum(analysis.policy) == pytest.approx(1)
    assert -1 <= analysis.value <= 1


def test_left_plays_the_lowest_legal_action():
    assert [one.move for one in deeptt.load("left").analyze([[], [0, 1, 3]])] == [0, 2]


def test_minimax_varies_among_its_best_moves():
    analyses = deeptt.load("minimax", seed=0).analyze([[4]] * 100 + [[4, 1]])
    assert {one.move for one in analyses[:-1]} == {0, 2, 6, 8}
    assert (analyses[0].value, analyses[-1].value) == (0, 1)


def test_a_seed_fixes_a_built_in_agents_choices():
    first, again, other = (
        deeptt.load("mcts:20", seed=seed).analyze([[]] * 5) for seed in (1, 1, 2)
    )
    assert first == again != other


def test_a_run_loads_by_name_folder_or_path():
    run = tiny_run(name="my run é", game="connect4")
    specs = ["my run é", "checkpoints/my run é", str(run.best), Path(run.best).resolve()]
    analyses = [deeptt.load(spec, sims=8, device="cpu").analyze([[], [3, 3]]) for spec in specs]
    assert all(one == analyses[0] for one in analyses)
    assert len(analyses[0][0].policy) == 7


def test_no_simulations_means_the_network_alone(monkeypatch):
    run = tiny_run()
    monkeypatch.setattr(searching, "MonteCarloSearch", None)
    [analysis] = deeptt.load(run.best, sims=0).analyze([[4, 0]])

    # The same numbers, straight from the stored weights.
    weights = list(torch.load(run.best, weights_only=True)["agent"]["weights"].values())
    x = torch.eye(18)[4] + torch.eye(18)[9]
    for weight, bias in zip(weights[::2], weights[1::2], strict=True):
        x = weight @ torch.maximum(x, 0.05 * x) + bias
    x[[0, 4]] = -torch.inf
    np.testing.assert_allclose(analysis.policy, x[:9].softmax(0), atol=1e-6)
    assert analysis.value == pytest.approx(x[9].tanh().item(), abs=1e-6)
    assert analysis.move == x[:9].argmax()


def test_search_uses_no_noise_and_does_not_depend_on_the_batch(monkeypatch):
    agent = deeptt.load(tiny_run().best, sims=30)
    together = agent.analyze([[], [4], [], [4, 0], []])
    monkeypatch.setattr(searching, "MAX_BATCH", 2)
    in_chunks = agent.analyze([[], [4], [], [4, 0], []])
    assert together[0].policy == together[2].policy
    assert [one.policy for one in together] == [one.policy for one in in_chunks]


@pytest.mark.parametrize(
    ("positions", "message"),
    [
        ([[], [4, 4]], r"position 1, \[4, 4\]: move 2 \(action 4\) is illegal"),
        ([[9]], "action 9.* is illegal"),
        ([[-1]], "action -1.* is illegal"),
        ([[0, 3, 1, 4, 2]], "the game is over after move 5"),
        ([[0, 3, 1, 4, 2, 8]], "after the end"),
        ([[4.0]], "an action is an integer"),
        ([4, 0], "not a list of moves"),
    ],
)
def test_bad_positions_are_named(positions, message):
    with pytest.raises(ValueError, match=message):
        deeptt.load("random").analyze(positions)


def test_no_positions_give_no_analyses():
    assert deeptt.load("mcts:5").analyze([]) == []


@pytest.mark.parametrize(
    ("agent", "options", "message"),
    [
        ("minmax", {}, "Did you mean 'minimax'"),
        ("mcts", {}, "N in mcts:N"),
        ("mcts:0", {}, "from 1 to 1,000,000"),
        ("gone/best.pt", {}, "no checkpoint at gone/best.pt"),
        ("x" * 5000, {}, "agent"),
        ("minimax", {"game": "ultimate"}, "too large"),
        ("random", {"sims": -1}, "sims must be"),
        ("pretrained", {"game": "mnk-4-4-3"}, "no pretrained agent for mnk-4-4-3, only for conn"),
        ("random", {"movetime_ms": 0}, "movetime in milliseconds must be"),
        ("random", {"device": "gpu"}, "unknown device"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_agents(agent, options, message):
    with pytest.raises(UserError, match=message):
        deeptt.load(agent, **options)


def test_a_checkpoint_refuses_another_game():
    with pytest.raises(UserError, match="plays tictactoe, not connect4"):
        deeptt.load(tiny_run().name, game="connect4")


@pytest.mark.parametrize(
    ("budget", "simulations"),
    [
        ({}, 200),
        ({"sims": 3000}, 3000),
        ({"sims": 50, "movetime_ms": 60_000}, 50),
        ({"sims": 0, "movetime_ms": 60_000}, 0),
    ],
)
def test_a_search_ends_at_its_first_limit(budget, simulations):
    [analysis] = deeptt.load("pretrained", game="ultimate", **budget).analyze([[40]])
    assert analysis.simulations == simulations


def test_each_position_gets_the_movetime_with_no_limit_on_simulations(monkeypatch):
    agent = deeptt.load("pretrained", game="ultimate", movetime_ms=100)
    monkeypatch.setattr(mcts, "perf_counter", partial(next, itertools.count(step=0.001)))
    most = 100 * mcts.FEW_ROUNDS  # it reads the clock after so many
    assert all(
        one.simulations == pytest.approx(most, rel=0.05) for one in agent.analyze([[], [40]])
    )
    assert mcts.perf_counter() == pytest.approx(2 * 0.1, abs=0.005)


def test_the_shipped_tictactoe_network_is_optimal_everywhere():
    exact = deeptt.evaluate("pretrained", sims=0, vs=[]).exact
    assert (exact.positions, exact.optimal_share) == (4520, 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "game"),
    [
        *product(["pretrained"], [*WITHOUT_CHANCE, "mnk-15-15-5"]),
        *product(["engine"], sorted(GAMES.keys() - {"tictactoe"})),
    ],
)
def test_a_shipped_agent_is_small_strong_and_made_by_its_preset(name, game):
    path = SHIPPED_FOLDERS[name] / f"{game}.pt"
    saved = checkpoint.load(path)
    assert path.stat().st_size < 3_000_000
    assert "learner" not in saved
    preset = user_values(PRESETS / name / f"{game}.toml", {})
    assert new_settings(preset) == resumed_settings(saved["settings"], {"device": "cpu"})
    assert saved["progress"]["seconds"] < (7200 if name == "engine" else 3600)
    [match] = deeptt.evaluate(name, game=game, sims=0, games=100).matches
    assert match.total.score > 0.9


@pytest.mark.parametrize("game", [*GAMES, HEX, PYTHON_HEX], ids=[*GAMES, "hex", "python"])
@pytest.mark.slow
def test_moves_replayed_as_a_batch_lead_where_they_lead_alone(game):
    game = make_game(game)
    played = [random_game(game, seed) for seed in range(12)]
    games = [moves[: seed * 3] for seed, (moves, _) in enumerate(played)]
    expected = [states[len(moves)] for moves, (_, states) in zip(games, played, strict=True)]
    assert np.array_equal(positions_after(game, games), expected)


def test_threads_the_cache_and_other_positions_change_no_analysis(monkeypatch):
    agent = deeptt.load("pretrained", game="connect4", sims=12, device="cpu")
    positions = [random_game(agent.game, seed)[0][: seed % 7] for seed in range(300)]
    seen, predict = [], agent.evaluator.predict

    def watched(planes, out):
        seen.append((get_ident(), len(planes)))
        return predict(planes, out)

    agent.evaluator = replace(agent.evaluator, predict=watched)
    with torch_threads(2):
        together = agent.analyze(positions)
    threads, counts = zip(*seen, strict=True)
    assert get_ident() not in threads
    assert sum(counts) < 0.8 * 300 * 12

    monkeypatch.setattr(searching, "CACHE_SIZE", 0)
    alone = [agent.analyze([moves])[0] for moves in positions[::30]]
    assert [one.visits for one in alone] == [one.visits for one in together[::30]]


def test_the_network_alone_is_exact_float32():
    packed = checkpoint.load(PRETRAINED / "connect4.pt")["agent"]
    model, game = build_model(Architecture(**packed["architecture"])), make_game("connect4")
    model.load_state_dict(packed["weights"])
    expected = model(torch.from_numpy(game.observe(game.initial(1))).float())[0, -1].tanh().item()
    found = deeptt.load("pretrained", game="connect4", sims=0).analyze([[]] * 200)
    assert [one.value for one in found] == pytest.approx([expected] * 200, abs=1e-5)


def test_loading_and_searching_leave_the_callers_random_state_alone():
    int8.is_available.cache_clear()
    before = torch.get_rng_state()
    deeptt.evaluate("pretrained", game="connect4", sims=2, games=2)
    assert torch.equal(torch.get_rng_state(), before)

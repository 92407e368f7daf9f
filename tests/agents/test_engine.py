from concurrent.futures import ThreadPoolExecutor
from itertools import compress, groupby

import numpy as np
import pytest
import torch

import deeptt
from deeptt.agents import engine as agents
from deeptt.agents.loading import match_options
from deeptt.games.playouts import example_states
from deeptt.games.protocol import position_after
from deeptt.runtime.errors import UserError
from deeptt.search.best_first import engine as engines
from deeptt.settings import MAX_SIMS
from tests.helpers import PYTHON_HEX, random_game, tiny_run


@pytest.fixture(params=["patterns", "mlp"])
def trained(request):
    return tiny_run(algo="td-search", game="connect4", network=request.param).latest


def test_an_analysis_has_visits_and_a_line_that_can_be_played(trained):
    agent = deeptt.load(trained, sims=300)
    [found] = agent.analyze([[3]])
    assert (found.simulations, sum(found.policy)) == (300, pytest.approx(1))
    assert found.line[0] == found.move
    assert len(found.line) > 2
    position_after(agent.game, [3, *found.line])


def test_other_positions_earlier_calls_and_threads_change_no_analysis(monkeypatch):
    monkeypatch.setattr(agents, "MAX_BATCH", 7)
    agent = deeptt.load("engine", game="connect4", sims=200)
    positions = [random_game(agent.game, seed)[0][: seed % 7] for seed in range(20)]
    with ThreadPoolExecutor(4) as pool:
        alone = [*pool.map(lambda moves: agent.analyze([moves])[0], positions)]
    assert alone == agent.analyze(positions)


def test_a_time_alone_sets_no_limit_on_simulations_and_sims_does(monkeypatch):
    asked = []
    search = engines.Engine.search
    monkeypatch.setattr(
        engines.Engine, "search", lambda *given: asked.append(given[2:]) or search(*given[:2], 5)
    )
    for sims in (None, 50):
        deeptt.load("engine", game="connect4", sims=sims, movetime_ms=100).analyze([[]])
        assert asked[-1] == (50, 0.1) if sims else asked[-1][0] > MAX_SIMS


def test_against_the_clock_it_keeps_its_search_and_plays_a_match_game_by_game():
    agent, asked = deeptt.load("engine", game="connect4", sims=500, movetime_ms=60_000), []
    agent.analyze([[], []])
    assert agent.engine.root_moves()[1].sum() == 1000
    deeptt.evaluate(agent, vs=lambda moves, legal: asked.append(moves) or legal[0], games=4)
    graph = agent.engine.graph
    assert (graph.keys[graph.table[graph.table >= 0], :2] != 0).any(axis=1).all()
    games = [(*moves[:4], len(moves) % 2) for moves in asked]  # by their opening and seat
    assert len([*groupby(games)]) == len({*games}) < len(games)


def test_a_game_without_an_engine_names_those_with_one():
    with pytest.raises(UserError, match="only for backgammon, connect4, ultimate, ultimate-count"):
        deeptt.load("engine", game="tictactoe")


def test_a_run_that_is_called_engine_comes_before_the_shipped_one():
    tiny_run(name="engine")
    assert deeptt.load("engine").game.name == "tictactoe"
    assert deeptt.load("engine@0").game.name == "tictactoe"


@pytest.mark.slow
@pytest.mark.parametrize("game", ["tictactoe", PYTHON_HEX], ids=["tictactoe", "hex"])
def test_a_network_that_is_not_baked_plays_games_to_their_end(game):
    run = tiny_run(algo="td-search", game=game, network="mlp")
    assert deeptt.evaluate(run.latest, game=game, sims=30, games=4).matches[0].total.games == 4


def test_a_lost_last_move_leaves_illegal_moves_no_weight():
    agent = deeptt.load("engine", game="ultimate-count", sims=10)
    games = [random_game(agent.game, seed) for seed in range(60)]
    found = agent.analyze([moves[:-1] for moves, _ in games])
    assert any(one.value == -1 and not one.simulations for one in found)
    for one, (_, states) in zip(found, games, strict=True):
        assert sum(compress(one.policy, agent.game.legal(states[-2:-1])[0])) == pytest.approx(1)


def test_in_a_tournament_it_plays_the_game_of_the_other_agents(trained):
    assert deeptt.tournament(["engine", trained], games=2, sims=2).game == "connect4"


def test_only_a_search_against_the_clock_takes_more_threads(monkeypatch):
    monkeypatch.setattr(torch, "get_num_threads", lambda: 3)
    budgets = [{"movetime_ms": 5}, {"movetime_ms": 5, "threads": 2}, {"sims": 50, "threads": 2}]
    agents = [deeptt.load("engine", game="connect4", **budget) for budget in budgets]
    assert [agent.engine.threads for agent in agents] == [3, 2, 1]
    assert match_options(None, None, 5, "cpu", None)["threads"] == 1


@pytest.mark.parametrize(("name", "game"), [("engine", "ultimate"), ("pretrained", "connect4")])
def test_the_move_that_is_played_has_the_most_weight(name, game):
    agent = deeptt.load(name, game=game, sims=20)
    found = agent.decide(example_states(agent.game), None)
    assert np.array_equal(found.policies.argmax(axis=1), found.moves)
    assert np.allclose(found.policies.sum(axis=1), 1)
    assert (found.visits.argmax(axis=1) != found.moves).any()


def test_with_no_search_equal_priors_stay_equal():
    agent = deeptt.load("pretrained", sims=0)
    agent.evaluator = lambda states, legal: (legal / legal.sum(), np.zeros(1))
    assert agent.analyze([[]])[0].policy == [1 / 9] * 9

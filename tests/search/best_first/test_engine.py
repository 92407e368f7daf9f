import threading
from itertools import count

import numpy as np
import pytest
import torch

from deeptt.games.names import make_game
from deeptt.games.playouts import example_states
from deeptt.networks.outputs import Afterstate
from deeptt.search.best_first import engine as engines
from deeptt.search.best_first.engine import Engine
from deeptt.search.best_first.graph import NO_NODE, UNPROVEN
from deeptt.search.result import FAR
from deeptt.search.solver import solve
from tests.games.adapters.dice import Gamble
from tests.helpers import KALAH, pattern_network, states_after


def indifferent(planes):
    return np.zeros((len(planes), 1), np.float32)


def new_engine(name, sims, roots=1, compiled=True):
    game = make_game(name)
    model, baked = pattern_network(game)
    in_torch = Afterstate(game, lambda x: model(torch.from_numpy(x).float()).numpy())
    return Engine(game, baked if compiled else in_torch, 0.2, roots, sims)


def check_graph(graph):
    """Each key has one node, the table finds each once, and no edge leads out of the graph."""
    nodes, edges = graph.used
    assert len(np.unique(graph.keys[:nodes], axis=0)) == nodes
    assert np.array_equal(np.sort(graph.table[graph.table != NO_NODE]), np.arange(nodes))
    assert (graph.edges["child"][:edges] < nodes).all()
    first, last, chosen = (graph.nodes[name][:nodes] for name in ("first", "last", "next"))
    assert ((first <= chosen) & (chosen < last) & (last <= edges)).all()


def check_against_solver(game, network):
    states, solution = example_states(game, 40), solve(game)
    engine = Engine(game, network, 0.2, len(states), 5000)
    found, rows = engine.search(states, 10**6), solution.find(states)
    assert (engine.graph.nodes["proof"][engine.roots] != UNPROVEN).all()
    assert np.array_equal(found.values, solution.values[rows])
    assert solution.optimal[rows, found.moves].all()
    check_graph(engine.graph)


@pytest.mark.parametrize("name", ["tictactoe", "connect-3-4-3"])
def test_compiled_proofs_agree_with_the_exact_solver(name):
    check_against_solver(game := make_game(name), pattern_network(game)[1])


@pytest.mark.parametrize("name", ["tictactoe", f"{KALAH}(2, 2)"], ids=["tictactoe", "extra turns"])
def test_batched_proofs_agree_with_the_exact_solver(name):
    check_against_solver(game := make_game(name), Afterstate(game, indifferent))


def test_both_ways_to_grow_search_alike():
    visits = []
    for compiled in (True, False):
        engine = new_engine("ultimate", 20, roots=30, compiled=compiled)
        states = states_after(engine.game, *([move] for move in range(30)))
        visits.append(engine.search(states, 20).visits)
    assert (visits[0].sum(axis=1) == 20).all()
    assert (visits[0] == visits[1]).all(axis=1).mean() > 0.7  # rounding may tip a close choice


def test_one_simulation_worked_on_paper():
    """X has b2, a1 and c2, O has c3, a2 and b1, and X is to move: c1, a3 or b3."""
    game = make_game("tictactoe")
    network = Afterstate(game, lambda x: np.full((len(x), 1), np.arctanh(0.4), np.float32))
    engine = Engine(game, network, 0.2, 1, 9)
    state = states_after(game, [4, 8, 0, 3, 5, 1])
    engine.search(state, 0)
    assert engine.root_moves()[0][0, [2, 6, 7]] == pytest.approx([-0.4] * 3)
    # The first move is expanded. Both of O's answers are worth -0.4 to O, and so 0.4 to X.
    found = engine.search(state, 1)
    assert engine.root_moves()[0][0, [2, 6, 7]] == pytest.approx([0.4, -0.4, -0.4])
    assert (found.moves[0], found.visits[0, 2], found.visits.sum()) == (2, 1, 1)


def test_a_proof_counts_the_moves_and_the_line_plays_them():
    engine = new_engine("connect4", 5000)
    found = engine.search(states_after(engine.game, moves := [2, 2, 3, 3]), 5000)
    assert found.moves[0] in (1, 4)  # three in a row with both ends open
    assert (found.values[0], found.proofs[0].max()) == (1, FAR - 2)
    assert found.visits.sum() < 5000
    [line] = engine.lines(found.moves)
    [over], [result] = engine.game.outcome(states_after(engine.game, [*moves, *line[line >= 0]]))
    assert (over, result, (line >= 0).sum()) == (True, -1, 3)


def test_the_next_search_goes_on_from_this_one():
    engine = new_engine("ultimate", 10_000)
    [move] = engine.search(states_after(engine.game, [40]), 2000).moves
    inherited = engine.root_moves()[1][0, move] - 1  # one visit made the node itself
    assert engine.search(states_after(engine.game, [40, move]), 50).visits.sum() == 50
    assert engine.root_moves()[1].sum() == inherited + 50 > 200


@pytest.mark.parametrize(("compiled", "sims"), [(True, 50_000), (False, 500)])
def test_a_long_search_stays_in_its_memory_and_loses_no_visit(compiled, sims):
    engine = new_engine("connect4", sims // 10, roots=2, compiled=compiled)
    sizes = [np.asarray(part).nbytes for part in engine.graph]
    found = engine.search(states_after(engine.game, [], [3]), sims)
    assert found.visits.sum(axis=1).tolist() == [sims] * 2
    assert [np.asarray(part).nbytes for part in engine.graph] == sizes
    check_graph(engine.graph)


def test_proofs_stay_right_in_a_graph_that_is_pruned_again_and_again():
    engine = new_engine("connect-4-4-3", 300)
    states, solution = example_states(engine.game, 40), solve(engine.game)
    values = [engine.search(state[None], 10**6).values[0] for state in states]
    assert values == solution.values[solution.find(states)].tolist()


def test_no_limit_makes_the_graph_larger_than_its_bound():
    graph = new_engine("ultimate", 10**9).graph
    assert sum(np.asarray(part).nbytes for part in graph) < 1.01 * (
        engines.NODE_BYTES + engines.EDGE_BYTES
    )


def test_it_stops_when_the_time_is_up(monkeypatch):
    engine = new_engine("ultimate", 10**5)
    monkeypatch.setattr(engines, "perf_counter", lambda: engine.expander.evaluations / 1e6)
    engine.search(engine.game.initial(1), 10**9, seconds=0.1)
    assert 100_000 <= engine.expander.evaluations < 102_000


def test_python_runs_while_the_kernel_searches():
    engine = new_engine("ultimate", 10**5)
    engine.search(engine.game.initial(1), 1)
    left = np.array([10**5])
    task = (engine.graph, engine.c_puct, engine.roots, left)
    (thread := threading.Thread(target=engine.expander.grow, args=task)).start()
    seen = set()
    for _ in count():
        seen.add(int(left[0]))
        if not thread.is_alive():
            break
    assert any(0 < one < 10**5 for one in seen)


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_threads_that_share_a_root_prove_what_the_solver_knows(threads):
    game = make_game("connect-4-4-3")
    engine = Engine(
        game, pattern_network(game)[1], 0.2, 1, 3000, threads, True
    )  # it must prune too
    solution = solve(game)
    for state in example_states(game, 40)[:, None]:
        found, [row] = engine.search(state, 10**8, seconds=20), solution.find(state)
        assert np.sign(found.proofs.max()) == solution.values[row]
        assert solution.optimal[row, found.moves[0]]


class Retreat(Gamble):
    """X takes 0.1 or tosses a coin, which loses at once or leaves X to take 0.1 after all."""

    def start(self):
        return [1]

    def chance(self, board, player):
        return {4: 0.5, 6: 0.5} if board[0] == 3 else None

    def play(self, board, player, move):
        return [2] if board[0] == 6 else super().play(board, player, move)


@pytest.mark.slow
def test_a_thread_that_has_missed_a_proof_is_not_led_past_the_end_of_the_game():
    game = make_game(Retreat)
    (engine := Engine(game, Afterstate(game, indifferent), 0.2, 1, 9)).search(game.initial(1), 9)
    choice_and_toss = engine.graph.nodes[:2]
    assert (choice_and_toss["proof"] != UNPROVEN).all()
    assert engine.graph.edges["action"][choice_and_toss["next"]].tolist() == [1, 6]


def test_threads_share_the_simulations_and_the_memory_of_one_search():
    game = make_game("ultimate")
    engine = Engine(game, pattern_network(game)[1], 0.2, 1, 20_000, threads=2)
    found = engine.search(game.initial(1), 200_000, seconds=60)
    assert found.visits.sum() == pytest.approx(200_000, rel=0.02)
    assert all(space.evaluations[0] > 1000 for space in engine.expander.spaces)
    assert engine.graph.used[0] <= len(engine.graph.nodes) < 21_000


@pytest.mark.parametrize("room", [1, 9, 20_000])
def test_no_two_threads_are_given_one_node_or_edge(room):
    game = make_game("ultimate")
    engine = Engine(game, pattern_network(game)[1], 0.2, 1, room, threads=4)
    found = engine.search(game.initial(1), 2 * room + 500, seconds=20)
    assert found.visits.sum() > 2 * room + 400  # so a full graph does not stall it
    graph = engine.graph
    numbers = graph.table[graph.table != NO_NODE]
    nodes = np.sort(graph.nodes[numbers], order="first")
    assert len({*numbers}) == len(numbers) <= graph.used[0] <= len(graph.nodes)
    assert (nodes["last"][:-1] <= nodes["first"][1:]).all()
    assert nodes["last"][-1] <= graph.used[1] <= len(graph.edges)


def test_a_long_search_counts_the_networks_own_value_as_a_visit():
    """Every position looks worth 0.4 to its mover, so its moves make it look worth -0.4."""
    game, network = make_game("ultimate"), lambda x: np.full((len(x), 1), np.arctanh(0.4), "f")
    engine = Engine(game, Afterstate(game, network), 0.2, 1, 9, is_long=True)
    engine.search(game.initial(1), 1)
    assert engine.root_moves()[0][0, :2] == pytest.approx([0, -0.4], abs=1e-6)

import ast
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

import deeptt
from deeptt.games.protocol import names_along
from tests.helpers import random_game, tiny_run

pytestmark = pytest.mark.slow

CONFIGURATION = {"rows": 6, "columns": 7, "inarow": 4, "actTimeout": 2}


def exported(command, agent):
    assert command(f"export {agent} --to kaggle --out main.py --movetime 30")[0] == 0
    exec(Path("main.py").read_text(encoding="utf-8"), player := {})
    return player


def observation(game, moves):
    """As Kaggle has it: rows from the top, 1 for the first player and 2 for the second."""
    board = np.zeros((game.rows, game.columns), int)
    for ply, column in enumerate(moves):
        board[np.flatnonzero(board[:, column] == 0)[-1], column] = 1 + ply % 2
    return {"board": board.flatten().tolist(), "mark": 1 + len(moves) % 2}


@pytest.mark.parametrize(
    "source",
    [
        "engine",
        "pretrained",
        {"algo": "alphazero", "network": "resnet"},
        {"algo": "dqn", "network": "convnet"},
        {"algo": "dqn", "network": "convnet", "dueling": False},
        {"algo": "dqn-lambda", "dueling": False},
        {"algo": "td0", "network": "convnet"},
        {"algo": "td-lambda", "network": "blocks", "game": "connect-6-6-4"},
        {"algo": "td-search", "game": "connect-7-8-5"},
    ],
    ids=str,
)
def test_its_planes_and_network_are_the_agents(command, source):
    game = "connect4" if isinstance(source, str) else source.get("game", "connect4")
    if isinstance(source, dict):
        source = tiny_run(**source | {"game": game, "iterations": 1}).latest
    agent, player = deeptt.load(source, game=game, sims=0), exported(command, source)
    moves = random_game(agent.game, 1)[0]
    positions = [moves[:ply] for ply in range(len(moves))]
    seen = [observation(agent.game, one) for one in positions]
    boards = np.array([[(m == one["mark"]) * 2 - (m > 0) for m in one["board"]] for one in seen])
    planes = agent.observe(positions)
    assert np.array_equal(player["observe"](boards), planes)
    with torch.no_grad():
        outputs = player["forward"](player["SETTINGS"]["layers"], planes.numpy())
        assert np.allclose(outputs, agent.model(planes), atol=1e-3)


def test_its_search_is_the_engines(command):
    """Nearly, since the engine rounds its weights. Another sharpness, c or m gives over 0.014."""
    player, agent = exported(command, "engine"), deeptt.load("engine", game="connect4", sims=30)
    value_gaps, same_moves = [], 0
    for seed in range(20):
        moves, states = random_game(agent.game, seed)
        ply = min(1 + seed % 7, len(moves) - 1)
        root, known = player["Node"](agent.game.marks(states[ply]).flatten() * (-1) ** ply), {}
        for _ in range(30):
            player["simulate"](root, known)
        [found] = agent.analyze([moves[:ply]])
        value_gaps.append(abs(found.value - root.q[list(root.moves).index(found.move)]))
        same_moves += root.best_move() == found.move
    assert np.median(value_gaps) < 0.008
    assert same_moves >= 19


def test_it_needs_only_numpy_and_its_last_function_is_the_agent(command):
    player = exported(command, "engine")
    assert [one for one in player.values() if callable(one)][-1] is player["agent"]
    nodes = list(ast.walk(ast.parse(Path("main.py").read_text(encoding="utf-8"))))
    imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    imported |= {node.names[0].name for node in nodes if isinstance(node, ast.Import)}
    assert imported - sys.stdlib_module_names == {"numpy"}


def test_it_wins_blocks_and_beats_a_random_player_from_both_seats(command):
    player, game = exported(command, "engine")["agent"], deeptt.load("left", game="connect4").game

    def choose(moves, legal=None):
        return player(observation(game, moves), CONFIGURATION)

    assert names_along(game, [choose([0, 6, 0, 6, 0, 6]), choose([0, 6, 0, 6, 0])]) == ["1", "1"]
    report = deeptt.evaluate(choose, game="connect4", games=4, opening_moves=2)
    assert report.matches[0].total.wins == 4
    with pytest.raises(ValueError, match="rows, columns and inarow"):
        player(observation(game, []), CONFIGURATION | {"inarow": 5})

from functools import cache

import numpy as np
import pytest
import torch

import deeptt
from deeptt.agents.searching import Budget, LearnedAgent
from deeptt.games.names import make_game
from deeptt.games.policies import normalise
from deeptt.games.protocol import position_after
from deeptt.search.monte_carlo.tree import puct
from deeptt.search.result import wins_at_once
from deeptt.search.solver import solve
from tests.helpers import arbitrary_evaluator, random_game, tiny_learner, tiny_run


@pytest.mark.parametrize("name", ["connect4", "ultimate"])
@pytest.mark.parametrize(
    ("agent", "budget"),
    [
        ("pretrained", {"sims": 1}),
        ("pretrained", {"sims": 8}),
        ("pretrained", {"movetime_ms": 1}),
        ("mcts:1", {}),
    ],
)
def test_a_win_in_one_is_taken(name, agent, budget):
    agent = deeptt.load(agent, game=name, **budget)
    games = [random_game(agent.game, seed) for seed in range(60)]
    won = [moves[:-1] for moves, states in games if agent.game.outcome(states)[1][-1]]
    for moves, found in zip(won, agent.analyze(won), strict=True):
        after = position_after(agent.game, [*moves, found.move])
        assert (agent.game.outcome(after[None])[1][0], found.value) == (-1, 1)
        assert found.policy[found.move] == max(found.policy)


@pytest.mark.parametrize("algo", ["alphazero", "dqn", "td0", "td-search", "mcts:1"])
def test_an_untrained_agent_blocks_a_four_unless_it_does_not_search(algo):
    """X has four in a row, which O has closed at one end."""
    game, firsts = "mnk-8-8-5", range(0, 48, 8)
    positions = [[a + 1, a, a + 2, 63, a + 3, 60, a + 4] for a in firsts]
    name = algo if ":" in algo else tiny_run(algo=algo, game=game, iterations=1).latest

    def moves(**budget):
        return [one.move for one in deeptt.load(name, game=game, **budget).analyze(positions)]

    blocks = [first + 5 for first in firsts]
    assert moves(sims=1) == moves(movetime_ms=1) == blocks
    assert ":" in algo or moves(sims=0) != blocks


@pytest.mark.parametrize("proves", [True, False])
def test_a_lost_position_is_held_as_long_as_it_can_be(proves):
    game = make_game("tictactoe")
    solution = solve(game)

    @cache
    def length(position):
        """Of the rest of a decided game, if the winner hurries and the loser holds out."""
        options = [
            length(child) for child in solution.children[position, solution.optimal[position]]
        ]
        return 1 + (min if solution.values[position] > 0 else max)(options) if options else 0

    lost = np.flatnonzero(solution.live & (solution.values < 0))
    setup = (puct(1.5, "parent", proves), Budget(1000), torch.device("cpu"), None, None)
    agent = LearnedAgent(game, "agent", arbitrary_evaluator, *setup)
    moves = agent.decide(solution.states[lost], None).moves
    assert [1 + length(child) for child in solution.children[lost, moves]] == [*map(length, lost)]


@pytest.mark.parametrize("search", ["puct", "gumbel"])
def test_self_play_is_shown_a_block_that_its_network_rules_out(search):
    game, block = make_game("mnk-8-8-5"), 5
    learner = tiny_learner(game=game.name, network="mlp", sims=16, search=search)

    def only_attacks(states, legal):
        priors = legal * np.where(wins_at_once(game, states), 1e3, 0.7 ** np.arange(64))
        priors[game.player(states) < 0, block] = 1e-20
        return normalise(priors).astype(np.float32), np.zeros(len(states), np.float32)

    learner.search.evaluator = only_attacks
    states = position_after(game, [1, 0, 2, 63, 3, 60, 4])[None]
    found = learner.search.puct(states) if search == "puct" else learner.search.gumbel(states, 1)
    assert (found.moves[0], found.visits[0, block], found.policies[0, block]) == (block, 0, 1)

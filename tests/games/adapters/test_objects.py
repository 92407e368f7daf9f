"""Positions that are no arrays, observations that are no bytes, and PettingZoo's environments."""

import random
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest
from gymnasium.spaces import Box, Discrete
from gymnasium.utils import EzPickle
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils import wrappers

import deeptt
from deeptt.games.adapters import replayed_game
from deeptt.games.adapters.conformance import check_game
from deeptt.games.names import make_game
from deeptt.learning.replay import ReplayBuffer
from deeptt.runtime.errors import UserError
from deeptt.search.solver import solve
from deeptt.training.algorithms import NEURAL
from tests.helpers import random_game, states_after, tiny_run


@dataclass
class Pile:
    coins: int


def nim(wrap, unwrap, **members):
    """Ten coins, of which a move takes one or two. Leaving a multiple of three wins."""
    return type(
        "Nim",
        (),
        {
            "num_actions": 2,
            "max_moves": 10,
            "max_positions": 100,
            "start": lambda self: wrap(10),
            "moves": lambda self, board, player: range(min(2, unwrap(board))),
            "play": lambda self, board, player, move: wrap(unwrap(board) - move - 1),
            "winner": lambda self, board, player: None if unwrap(board) else -player,
            "observe": lambda self, board, player: [unwrap(board) / 10, unwrap(board) % 3 - 1],
        }
        | members,
    )


FORMS = {
    "object": nim(Pile, lambda pile: pile.coins),
    "dict": nim(lambda coins: {"coins": coins}, lambda board: board["coins"]),
    "pair": nim(lambda coins: ([coins, 0], "text"), lambda board: board[0][0]),
    "number": nim(int, int),
    "growing list": nim(lambda coins: [1] * (11 - coins), lambda board: 11 - len(board)),
    "large numbers": nim(
        lambda coins: (1 << 5 * (10 - coins),), lambda b: 10 - b[0].bit_length() // 5
    ),
    "array": nim(lambda coins: [coins], lambda board: board[0]),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_form_of_position_gives_the_same_game(form):
    game = make_game(FORMS[form])
    assert not any(check_game(game, 20).values())
    assert game.observe(states_after(game, [], [0])).ravel() == pytest.approx([1, 0, 0.9, -1])
    solution = solve(game)
    assert (len(solution.states), solution.optimal[0].tolist()) == (36, [True, False])


@pytest.mark.slow
@pytest.mark.parametrize("algo", NEURAL)
def test_each_learner_trains_and_resumes_on_objects_with_fractions(algo):
    run = tiny_run(algo=algo, game=FORMS["object"])
    assert deeptt.train(
        name=run.name, game=FORMS["object"], resume=True, iterations=3, quiet=True
    ).finished
    assert deeptt.load(run.latest, game=FORMS["object"], sims=20).analyze([[1] * 4])[0].move == 1


@pytest.mark.slow
def test_fractions_and_negative_numbers_are_learned_from():
    run = deeptt.train("alphazero", FORMS["array"], iterations=4, quiet=True)
    assert run.metrics["exact/unbeatable_first"]


def test_a_buffer_of_bytes_makes_room_for_fractions():
    buffer = ReplayBuffer(4)
    for values in (np.uint8([3]), np.float32([0.5])):
        buffer.add({"seen": values})
    assert buffer.filled()["seen"].tolist() == [3, 0.5]


def test_a_long_game_is_found_again_after_it_was_forgotten(monkeypatch):
    monkeypatch.setattr(replayed_game, "REMEMBERED", 200)
    rules = {"max_moves": 3000, "start": lambda self: 3000, "max_positions": 10**9}
    game = make_game(nim(int, int, **rules))
    moves, states = random_game(game, 0)
    game.forget()
    assert game.render(states[-2]) == str(moves[-1] + 1)


class Coins(AECEnv, EzPickle):
    """The same Nim. Like PettingZoo's own games, it pickles as a new one."""

    metadata: ClassVar = {"name": "coins"}
    possible_agents, prize = ("second", "first"), -1

    def __init__(self):
        EzPickle.__init__(self)

    def action_space(self, agent):
        return Discrete(2)

    def reset(self, seed=None, options=None):
        self.agents, self.agent_selection, self.coins = list(self.possible_agents), "first", 10
        self.rewards, self._cumulative_rewards, self.terminations, self.truncations = (
            dict.fromkeys(self.agents, 0) for _ in range(4)
        )
        self.infos = {agent: {} for agent in self.agents}

    def observe(self, agent):
        planes = np.stack([np.full((1, 2), self.coins), np.zeros((1, 2))], axis=2)
        return {"observation": planes, "action_mask": np.arange(2) < self.coins}

    def step(self, action):
        mover, self.coins = self.agent_selection, self.coins - action - 1
        [self.agent_selection] = {*self.agents} - {mover}
        if not self.coins:
            self.rewards = {mover: 1, self.agent_selection: self.prize}
            self.terminations = dict.fromkeys(self.agents, True)


def wrapped():
    return wrappers.OrderEnforcingWrapper(wrappers.AssertOutOfBoundsWrapper(Coins()))


@pytest.mark.parametrize(
    "given", [Coins, Coins(), wrapped, wrapped(), f"{__name__}:wrapped"], ids=range(5)
)
def test_a_pettingzoo_environment_is_a_game(given):
    game = make_game(given)
    assert not any(check_game(game, 10).values())
    assert game.observe(states_after(game, [1])).tolist() == [[[[8, 8]], [[0, 0]]]]
    assert solve(game).optimal[0].tolist() == [True, False]
    assert tiny_run(game=game).finished


def random_start(self, seed=None, options=None):
    Coins.reset(self)
    self.coins += seed % 2


def rare_bonus(self, action):
    Coins.step(self, action)
    self.coins += self.coins == 99 and random.randrange(2)


def no_coins_shown(self, agent):
    return {"observation": np.zeros(1), "action_mask": np.arange(2) < self.coins}


def endless(self, action):
    Coins.step(self, action)
    self.coins += action + 1


@pytest.mark.parametrize(
    ("members", "reason"),
    [
        ({"possible_agents": ("first", "b", "c")}, "3 possible_agents"),
        ({"action_space": lambda self, agent: Box(0, 1)}, "not Discrete"),
        ({"observe": lambda self, agent: np.zeros(3)}, "action_mask"),
        ({"prize": 2}, "not zero-sum"),
        ({"reset": random_start}, "throws its own dice"),
        ({"step": rare_bonus}, r"line \d+ draws a random number"),
        ({"observe": no_coins_shown}, "cannot see whether the other played"),
        ({"step": endless}, "lasts 1,000 moves or more"),
        (None, "take turns"),
    ],
)
def test_an_environment_that_does_not_fit_is_refused_with_the_reason(members, reason):
    with pytest.raises(UserError, match=reason):
        tiny_run(game=type("Odd", (Coins,), members) if members else ParallelEnv())


class Marks:
    """For alpha-zero-general: a board that is an object, as in its Tafl. Two marks end the game."""

    def __init__(self, cells):
        self.cells = cells

    def astype(self, dtype):
        return self.cells.astype(dtype)


class Transposed:
    """O's canonical board is transposed, and its actions are cells of that."""

    wrap = unwrap = staticmethod(np.asarray)

    def getInitBoard(self):
        return self.wrap(np.zeros((3, 3), int))

    def getActionSize(self):
        return 9

    def getCanonicalForm(self, board, player):
        return board if player == 1 else self.wrap(-self.unwrap(board).T)

    def getNextState(self, board, player, action):
        cells = self.unwrap(self.getCanonicalForm(board, player)).copy()
        cells[divmod(action, 3)] = 1
        return self.getCanonicalForm(self.wrap(cells), player), -player

    def getValidMoves(self, board, player):
        return self.unwrap(board).ravel() == 0

    def getGameEnded(self, board, player):
        return 0 if (self.unwrap(board) == 0).any() else self.unwrap(board)[1, 1]


def test_moves_that_are_not_the_cells_shown_get_numbers():
    assert make_game(Transposed).move_name(1) == "2"


def test_a_board_of_alpha_zero_general_may_be_an_object():
    members = {"wrap": Marks, "unwrap": staticmethod(lambda board: board.cells)}
    one, other = map(make_game, (Transposed, type("Tafl", (Transposed,), members)))
    assert np.array_equal(*(game.observe(random_game(game, 0).states) for game in (one, other)))
    assert tiny_run(game=other).finished


class Placed:
    """Made for every move too, as in that project's classes."""

    def __init__(self, is_random):
        self.cells = np.diag([np.random.randint(2) if is_random else 0, 0, 0])  # noqa: NPY002


class Scattered(Transposed):
    def __init__(self, is_random=True):
        self.is_random = is_random

    def getInitBoard(self):
        return Placed(self.is_random).cells

    def getValidMoves(self, board, player):
        (placed := Placed(self.is_random)).cells = board
        return placed.cells.ravel() == 0


def test_a_random_start_of_alpha_zero_general_is_refused_with_a_way_to_keep_one():
    with pytest.raises(UserError, match=r"line \d+ draws .* for the start.*random.seed\(0\)"):
        make_game(Scattered)
    assert (game := make_game(Scattered(False))).legal(game.initial(1)).all()

    def seeded(self):
        np.random.seed(1)  # noqa: NPY002
        return Scattered.getInitBoard(self)

    game = make_game(type("One", (Scattered,), {"getInitBoard": seeded}))
    assert game.legal(game.initial(1))[0].tolist() == [False] + [True] * 8


def test_a_long_game_of_alpha_zero_general_is_not_called_a_draw():
    methods = {
        "getInitBoard": lambda _: np.zeros(1, int),
        "getActionSize": lambda _: 1,
        "getNextState": lambda _, board, player, action: (board + 1, -player),
        "getValidMoves": lambda _, board, player: [1],
        "getGameEnded": lambda _, board, player: int(board[0] == 1002),
        "getCanonicalForm": lambda _, board, player: board,
    }
    with pytest.raises(UserError, match="Give it max_moves"):
        make_game(type("Long", (), methods))
    game = make_game(type("Long", (), methods | {"max_moves": 1100}))
    assert game.outcome(random_game(game, 0).states)[1][1002] == 1

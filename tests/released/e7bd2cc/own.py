"""A user's games, learners, network and opponent, as release e7bd2cc took them. Never changed."""

import math

import numpy as np
import torch
from torch import nn

import deeptt


class Race:
    """Plain rules with a coin, which stay in Python. A board is both distances, and if it is up."""

    num_actions, max_moves, draw_at_max_moves = 2, 60, True
    fast = False

    def __init__(self, goal=6):
        self.goal = goal

    def start(self):
        return [0, 0, 0]

    def chance(self, board, player):
        return {0: 0.5, 3: 0.5} if board[2] else None

    def moves(self, board, player):
        return [0, 1]

    def play(self, board, player, move):
        if not board[2] and move == 1:
            return [board[0], board[1], 1]
        board[0 if player == 1 else 1] += move if board[2] else 1
        return [board[0], board[1], 0]

    def next_player(self, board, player, move):
        return player if not board[2] and move == 1 else -player

    def winner(self, board, player):
        return 1 if board[0] >= self.goal else -1 if board[1] >= self.goal else None

    def observe(self, board, player):
        return [steps / 10 for steps in board[:2][::player]] + [board[2]]

    def move_name(self, move):
        return ["step", "toss"][move]

    def outcome_name(self, outcome):
        return "heads" if outcome else "tails"


class Pairs:
    """Plain rules that compile, with the default planes: two marks side by side in a row lose."""

    num_actions, max_moves, max_positions = 8, 8, 3**8
    symmetries = ("mirror", "flip")

    def start(self):
        return [[0] * 4 for _ in range(2)]

    def moves(self, board, player):
        return [cell for cell in range(8) if board[cell // 4][cell % 4] == 0]

    def play(self, board, player, move):
        board[move // 4][move % 4] = player
        return board

    def winner(self, board, player):
        free = 0
        for row in range(2):
            for column in range(4):
                if column and board[row][column] == board[row][column - 1] == -player:
                    return player
                if board[row][column] == 0:
                    free += 1
        return None if free else 0


class General:
    """The same game, with alpha-zero-general's methods."""

    def getInitBoard(self):
        return np.array(Pairs().start())

    def getActionSize(self):
        return 8

    def getNextState(self, board, player, action):
        return Pairs().play(board.copy(), player, action), -player

    def getValidMoves(self, board, player):
        return (board == 0).ravel()

    def getGameEnded(self, board, player):
        winner = Pairs().winner(board, player)
        return 0 if winner is None else winner * player or 1e-4

    def getCanonicalForm(self, board, player):
        return board * player


class Sticks(deeptt.Game):
    """Batched and compiled rules. A state is the sticks that are left, and who is to move."""

    num_actions, max_moves, observation_shape = 3, 9, (1, 1, 10)

    def initial(self, count):
        return np.array([[9, 1]]).repeat(count, 0)

    def step(self, states, actions):
        if ((actions < 0) | (actions >= states[:, 0].clip(max=3))).any():
            raise ValueError("illegal move")
        return np.column_stack([states[:, 0] - actions - 1, -states[:, 1]])

    def legal(self, states):
        return np.arange(3) < states[:, :1]

    def player(self, states):
        return states[:, 1].astype(np.int8)

    def outcome(self, states):
        return states[:, 0] == 0, -(states[:, 0] == 0).astype(np.float32)

    def observe(self, states):
        return (np.arange(10) == states[:, :1]).astype(np.uint8).reshape(-1, 1, 1, 10)

    def compiled(self):
        catalogue = np.eye(10, dtype=np.uint8).reshape(10, 1, 1, 10)
        return deeptt.Compiled(list_takes, take, number, catalogue, planes=(0,))


def list_takes(state, actions):
    for action in range(3):
        actions[action] = action
    return min(3, state[0])


def take(state, action):
    state[0], state[1] = state[0] - action - 1, -state[1]
    return 2 if state[0] else 1


def number(state, numbers):
    numbers[0] = state[0]


class Curious(deeptt.ValueLearner):
    """Q-learning with a bonus for rare moves. It has a setting, and state of every kind."""

    agent_kind = "q"

    class Settings(deeptt.ValueLearner.Settings):
        bonus: float = deeptt.setting("what a move never made is worth", 0.1, ge=0, le=1)

    def __init__(self, game, settings):
        super().__init__(game, settings)
        self.counts = np.ones(game.num_actions, np.int32)
        self.lengths = torch.zeros(game.max_moves + 1)
        self.games = 0

    def label(self, games):
        np.add.at(self.counts, games["action"], 1)
        for length in np.diff(np.flatnonzero(games["last"]), prepend=-1):
            self.lengths[length] += 1
            self.games += 1
        return {"state": games["state"], "action": games["action"]}

    def value_target(self, rows):
        after = self.successors(rows)
        values = self.target_network(5).state_values(after.states)
        bonus = self.settings.bonus / self.counts[rows["action"]]
        return after.backed_up(values, self.settings.discount) + bonus

    def state_dict(self):
        own = {"counts": self.counts, "lengths": self.lengths, "games": self.games}
        return super().state_dict() | {"own": own}

    def load_state_dict(self, state):
        super().load_state_dict(state)
        self.counts = np.asarray(state["own"]["counts"])
        self.lengths, self.games = state["own"]["lengths"], state["own"]["games"]


class Net(nn.Sequential):
    def __init__(self, shape, outputs, width=8):
        hidden = nn.Linear(math.prod(shape), width), nn.BatchNorm1d(width), nn.ReLU()
        super().__init__(nn.Flatten(), *hidden, nn.Linear(width, outputs))


def last_legal(moves, legal):
    return legal[-1]

"""A user's games, network and opponent, as release 29b364c took them. They are never changed."""

import math

import numpy as np
from torch import nn

import deeptt


class Sowing:
    """Plain rules with arguments and extra turns. A row is a side's pits, and then its store."""

    def __init__(self, pits=3, seeds=2):
        self.pits, self.seeds = pits, seeds
        self.num_actions, self.max_moves = pits, 60

    def start(self):
        return [[self.seeds] * self.pits + [0] for _ in range(2)]

    def moves(self, board, player):
        return [pit for pit in range(self.pits) if board[player < 0][pit]]

    def play(self, board, player, move):
        own, other = board[::player]
        hand, own[move] = own[move], 0
        for step in range(1, hand + 1):
            side, pit = divmod((move + step) % (2 * self.pits + 1), self.pits + 1)
            (other if side else own)[pit] += 1
        return board

    def next_player(self, board, player, move):
        last = (move + board[player < 0][move]) % (2 * self.pits + 1)
        return player if last == self.pits else -player

    def winner(self, board, player):
        if any(board[0][:-1]) and any(board[1][:-1]):
            return None
        return int(np.sign(sum(board[0]) - sum(board[1])))

    def observe(self, board, player):
        return board[::player]


class Pairs:
    """Plain rules with the default planes: two marks side by side in a row lose."""

    num_actions, max_moves, max_positions = 8, 8, 3**8
    symmetries = ("mirror", "flip")

    def start(self):
        return np.zeros((2, 4), int)

    def moves(self, board, player):
        return np.flatnonzero(board == 0)

    def play(self, board, player, move):
        board[move // 4, move % 4] = player
        return board

    def winner(self, board, player):
        if ((board[:, 1:] == -player) & (board[:, :-1] == -player)).any():
            return player
        return None if (board == 0).any() else 0


class General:
    """The same game, with alpha-zero-general's methods."""

    def getInitBoard(self):
        return Pairs().start()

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


class Net(nn.Sequential):
    def __init__(self, shape, outputs, width=8):
        hidden = nn.Linear(math.prod(shape), width), nn.BatchNorm1d(width), nn.ReLU()
        super().__init__(nn.Flatten(), *hidden, nn.Linear(width, outputs))


def last_legal(moves, legal):
    return legal[-1]

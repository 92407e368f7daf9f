"""Small games with chance or a score, and a plain expectimax to hold deeptt against."""

import random


def expectimax(rules, board=None, player=1):
    """The mean result for X under best play. It knows nothing of deeptt."""
    board = rules.start() if board is None else board
    if (result := rules.winner(board, player)) is not None:
        return result
    odds = rules.chance(board, player) if hasattr(rules, "chance") else None

    def after(move):
        mover = player if odds else -player
        if hasattr(rules, "next_player"):
            mover = rules.next_player(board, player, move)
        return expectimax(rules, rules.play(board.copy(), player, move), mover)

    if odds:
        return sum(share * after(outcome) for outcome, share in odds.items())
    return player * max(player * after(move) for move in rules.moves(board, player))


class Heap:
    """The heap has a random size. Take one stick, or toss for none or three. The last one wins,
    and by more the fewer tosses there were. The board: sticks, tosses, and whether one is due."""

    num_actions, max_moves, max_positions = 2, 20, 1000
    SIZES = {2: 0.25, 3: 0.25, 4: 0.5, 9: 0.0}  # noqa: RUF012

    def start(self):
        return [-1, 0, 0]

    def chance(self, board, player):
        if board[0] < 0:
            return self.SIZES
        return {0: 0.3, 3: 0.7} if board[2] else None

    def moves(self, board, player):
        return [0, 1] if board[1] < 2 else [0]

    def play(self, board, player, move):
        if board[0] < 0:
            return [move, 0, 0]
        if board[2]:
            return [max(board[0] - move, 0), board[1], 0]
        return [board[0] - 1 + move, board[1] + move, move]

    def winner(self, board, player):
        return None if board[0] else -player / (1 + board[1] / 3)

    def observe(self, board, player):
        return [board[0] == n for n in range(5)] + [board[1], board[2]]


class HeapOfKeys(Heap):
    """The same with a position that is no array."""

    def start(self):
        return {0: -1, 1: 0, 2: 0}

    def play(self, board, player, move):
        return dict(enumerate(super().play(board, player, move)))


class Lottery:
    """Take 0.5, or draw one of 1,000 tickets. One of them loses."""

    num_actions, max_moves = 2, 2

    def start(self):
        return [-2]

    def chance(self, board, player):
        return dict.fromkeys(range(1000), 0.001) if board[0] == -1 else None

    def moves(self, board, player):
        return [0, 1]

    def play(self, board, player, move):
        return [move if board[0] == -1 else -1 if move else 1000]

    def winner(self, board, player):
        return None if board[0] < 0 else {1000: 0.5, 500: -1}.get(board[0], 1)

    def observe(self, board, player):
        return [board[0] == -1]


class Dawdle:
    """Wait, which changes nothing, or toss a coin that wins three times in four. For one player."""

    num_actions, max_moves, draw_at_max_moves, max_positions = 2, 50, True, 1000
    ODDS = {1: 0.75, 2: 0.25}  # noqa: RUF012

    def start(self):
        return [0]

    def chance(self, board, player):
        return self.ODDS if board[0] == 3 else None

    def moves(self, board, player):
        return [0, 1]

    def play(self, board, player, move):
        return [move if board[0] else 3 * move]

    def next_player(self, board, player, move):
        return 1

    def winner(self, board, player):
        return {1: 1, 2: -1}.get(board[0])

    def observe(self, board, player):
        return board


class Hurry(Dawdle):
    """Half of the tosses win, and the others change nothing. There is time for three."""

    max_moves, ODDS = 6, {0: 0.5, 1: 0.5}


class Drops:
    """A wall falls on a random free cell of a row. Then the players mark cells, and a pair wins."""

    num_actions, max_moves, symmetries = 5, 5, ("mirror",)

    def __init__(self, odds=(0.1, 0.2, 0.4, 0.2, 0.1)):
        self.odds = odds

    def start(self):
        return [0] * 5

    def chance(self, board, player):
        return None if any(board) else dict(enumerate(self.odds))

    def moves(self, board, player):
        return [cell for cell in range(5) if not board[cell]]

    def play(self, board, player, move):
        board[move] = player if any(board) else 2
        return board

    def winner(self, board, player):
        if any(board[cell] == board[cell + 1] == -player for cell in range(4)):
            return -player
        return 0 if all(board) else None

    def observe(self, board, player):
        return [[[cell == mark for cell in board]] for mark in (player, -player, 2)]


class OwnDie(Heap):
    def play(self, board, player, move):
        return super().play(board, player, random.choice([0, 3]) if board[2] else move)


class Ends:
    """Take a number from either end of the row. The difference of the sums is the score."""

    ROW = (2, 7, 3, 1, 5, 4)
    num_actions, max_moves, max_positions = 2, 6, 200

    def start(self):
        return [0, 5, 0]

    def moves(self, board, player):
        return [0, 1]

    def play(self, board, player, move):
        return [board[0] + 1 - move, board[1] - move, board[2] + player * self.ROW[board[move]]]

    def winner(self, board, player):
        return board[2] / sum(self.ROW) if board[0] > board[1] else None

    def observe(self, board, player):
        return [board[0], board[1], player * board[2]]


class Gamble:
    """A coin may end it at once. Else X takes 0.1, or a risk worth 0.8. Names have commas."""

    num_actions, max_moves, max_positions = 2, 3, 10

    def start(self):
        return [0]

    def chance(self, board, player):
        return {0: {1: 0.5, 5: 0.5}, 3: {4: 0.1, 5: 0.9}}.get(board[0])

    def moves(self, board, player):
        return [0, 1]

    def play(self, board, player, move):
        return [2 + move if board[0] == 1 else move]

    def winner(self, board, player):
        return {2: 0.1, 4: -1, 5: 1}.get(board[0])

    def observe(self, board, player):
        return board

    def move_name(self, move):
        return f"a,{move}"

from itertools import groupby


class Gomoku:
    """Place stones on a 7x7 board. Five or more in a row, in any direction, wins."""

    SIZE = 7
    NEEDED = 5

    num_actions = SIZE**2
    max_moves = SIZE**2

    def start(self):
        return [0] * self.SIZE**2

    def moves(self, board, player):
        return [i for i, stone in enumerate(board) if stone == 0]

    def play(self, board, player, move):
        board[move] = player
        return board

    def lines(self, board):
        n = self.SIZE
        for i in range(n):
            yield board[i * n : (i + 1) * n]
            yield board[i::n]
        for k in range(self.NEEDED - n, n - self.NEEDED + 1):
            rows = [r for r in range(n) if 0 <= r + k < n]
            yield [board[r * n + r + k] for r in rows]
            yield [board[r * n + n - 1 - (r + k)] for r in rows]

    def winner(self, board, player):
        for line in self.lines(board):
            for stone, run in groupby(line):
                if stone and len(list(run)) >= self.NEEDED:
                    return stone
        return None if 0 in board else 0

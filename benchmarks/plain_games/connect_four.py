import numpy as np

ROWS = 6
COLS = 7


class ConnectFour:
    """Drop a disc into one of seven columns. Four in a line wins; a full board is a draw."""

    num_actions = COLS
    max_moves = ROWS * COLS

    def start(self):
        return np.zeros((ROWS, COLS), dtype=int)

    def moves(self, board, player):
        return np.where(board[0] == 0)[0].tolist()

    def play(self, board, player, move):
        empty_rows = np.where(board[:, move] == 0)[0]
        board[empty_rows[-1], move] = player
        return board

    def has_four(self, board, who):
        mine = board == who
        # slide a 4x4 window over the board
        for r in range(ROWS - 3):
            for c in range(COLS - 3):
                window = mine[r : r + 4, c : c + 4]
                if window.all(axis=0).any() or window.all(axis=1).any():
                    return True
                if np.trace(window) == 4 or np.trace(np.fliplr(window)) == 4:
                    return True
        return False

    def winner(self, board, player):
        for who in (1, -1):
            if self.has_four(board, who):
                return who
        if np.all(board != 0):
            return 0
        return None

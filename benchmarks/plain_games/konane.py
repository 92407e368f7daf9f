from itertools import product


class Konane:
    """On a 6x6 board of alternating stones, two centre ones removed, jump one enemy stone along
    a row or column into an empty square and capture it. Whoever cannot jump loses."""

    N = 6
    DIRECTIONS = ((0, 1), (1, 0), (0, -1), (-1, 0))

    num_actions = N * N * len(DIRECTIONS)
    max_moves = N * N - 2

    def start(self):
        board = [[1 if (r + c) % 2 == 0 else -1 for c in range(self.N)] for r in range(self.N)]
        board[2][2] = board[2][3] = 0
        return board

    def stone_at(self, board, r, c):
        if r in range(self.N) and c in range(self.N):
            return board[r][c]
        return None

    def jumps(self, board, player):
        for r, c in product(range(self.N), repeat=2):
            if board[r][c] != player:
                continue
            for d, (dr, dc) in enumerate(self.DIRECTIONS):
                over = self.stone_at(board, r + dr, c + dc)
                landing = self.stone_at(board, r + 2 * dr, c + 2 * dc)
                if over == -player and landing == 0:
                    yield (r * self.N + c) * 4 + d

    def moves(self, board, player):
        return list(self.jumps(board, player))

    def play(self, board, player, move):
        square, d = divmod(move, 4)
        r, c = divmod(square, self.N)
        dr, dc = self.DIRECTIONS[d]
        for step, stone in enumerate([0, 0, player]):
            board[r + step * dr][c + step * dc] = stone
        return board

    def winner(self, board, player):
        if next(self.jumps(board, player), None) is None:
            return -player

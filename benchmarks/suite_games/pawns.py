SIZE = 6
STEPS = [(-1, 0), (0, 1), (1, 0), (0, -1)]


class Pawns:
    """Each side has four pawns, which step to an empty square in any of four directions. Whoever
    first brings one to the far row wins. They can walk to and fro, so 200 moves make a draw."""

    num_actions, max_moves, draw_at_max_moves = SIZE * SIZE * 4, 200, True

    def start(self):
        board = [[0] * SIZE for _ in range(SIZE)]
        for column in range(1, SIZE - 1):
            board[0][column], board[SIZE - 1][column] = -1, 1
        return board

    def moves(self, board, player):
        legal = []
        for r in range(SIZE):
            for c in range(SIZE):
                if board[r][c] == player:
                    for direction, (dr, dc) in enumerate(STEPS):
                        if 0 <= r + dr < SIZE and 0 <= c + dc < SIZE and not board[r + dr][c + dc]:
                            legal.append((r * SIZE + c) * 4 + direction)
        return legal

    def play(self, board, player, move):
        cell, direction = divmod(move, 4)
        r, c = divmod(cell, SIZE)
        dr, dc = STEPS[direction]
        board[r][c], board[r + dr][c + dc] = 0, player
        return board

    def winner(self, board, player):
        if 1 in board[0]:
            return 1
        if -1 in board[SIZE - 1]:
            return -1
        return None if self.moves(board, player) else -player

ROWS, COLUMNS = 5, 6
STEPS = [(-1, 0), (0, 1), (1, 0), (0, -1)]


class Clobber:
    """On a full board of alternating stones, move one onto an enemy stone beside it, which is
    removed. Whoever cannot move loses. Move 4 * cell + direction is numbered as in OpenSpiel."""

    num_actions = ROWS * COLUMNS * 4
    max_moves = ROWS * COLUMNS - 1

    def start(self):
        return [[1 if (r + c) % 2 == 0 else -1 for c in range(COLUMNS)] for r in range(ROWS)]

    def moves(self, board, player):
        legal = []
        for r in range(ROWS):
            for c in range(COLUMNS):
                if board[r][c] != player:
                    continue
                for direction, (dr, dc) in enumerate(STEPS):
                    inside = 0 <= r + dr < ROWS and 0 <= c + dc < COLUMNS
                    if inside and board[r + dr][c + dc] == -player:
                        legal.append((r * COLUMNS + c) * 4 + direction)
        return legal

    def play(self, board, player, move):
        cell, direction = divmod(move, 4)
        r, c = divmod(cell, COLUMNS)
        dr, dc = STEPS[direction]
        board[r][c], board[r + dr][c + dc] = 0, player
        return board

    def winner(self, board, player):
        return None if self.moves(board, player) else -player

WHITE, BLACK, EMPTY = 1, -1, 0
N = 6


def encode(row, col, sideways):
    return (row * N + col) * 3 + sideways + 1


def decode(move):
    square, direction = divmod(move, 3)
    row, col = divmod(square, N)
    return row, col, direction - 1


class Breakthrough:
    """Pawns step one square straight or diagonally forward and capture only diagonally.
    Reach the far row, or leave the other side without a move, to win."""

    num_actions = N * N * 3
    max_moves = 2 * (N * (N - 2) + N * (N - 3)) + 1

    def start(self):
        return [
            [BLACK] * N,
            [BLACK] * N,
            [EMPTY] * N,
            [EMPTY] * N,
            [WHITE] * N,
            [WHITE] * N,
        ]

    def moves(self, board, player):
        legal = []
        for row in range(N):
            for col in range(N):
                if board[row][col] != player:
                    continue
                for sideways in (-1, 0, 1):
                    new_row, new_col = row - player, col + sideways
                    if not (0 <= new_row < N and 0 <= new_col < N):
                        continue
                    target = board[new_row][new_col]
                    if target == EMPTY or (sideways != 0 and target == -player):
                        legal.append(encode(row, col, sideways))
        return legal

    def play(self, board, player, move):
        row, col, sideways = decode(move)
        board[row][col] = EMPTY
        board[row - player][col + sideways] = player
        return board

    def winner(self, board, player):
        if WHITE in board[0]:
            return WHITE
        if BLACK in board[-1]:
            return BLACK
        if not self.moves(board, player):
            return -player
        return None

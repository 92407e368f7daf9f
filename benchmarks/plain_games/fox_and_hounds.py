FOX = 1
HOUNDS = -1
DIAGONALS = [(-1, -1), (-1, 1), (1, -1), (1, 1)]


class FoxAndHounds:
    """On an 8x8 board the fox, who starts, steps diagonally; four hounds do so only forwards.
    The fox wins by reaching the hounds' home row, and a side that cannot move loses."""

    def __init__(self):
        self.num_actions = 5 * 4  # piece * 4 + diagonal
        self.max_moves = 2 * 4 * 7 + 1

    def start(self):
        # (row, column) of the fox, then of each hound
        return ((7, 0), (0, 1), (0, 3), (0, 5), (0, 7))

    def target(self, board, move):
        row, col = board[move // 4]
        d_row, d_col = DIAGONALS[move % 4]
        return (row + d_row, col + d_col)

    def moves(self, board, player):
        if player == FOX:
            candidates = range(4)
        else:
            candidates = [4 * hound + d for hound in range(1, 5) for d in (2, 3)]

        def allowed(move):
            square = self.target(board, move)
            return all(0 <= x < 8 for x in square) and square not in board

        return list(filter(allowed, candidates))

    def play(self, board, player, move):
        pieces = list(board)
        pieces[move // 4] = self.target(board, move)
        return tuple(pieces)

    def winner(self, board, player):
        fox_row, _ = board[0]
        if fox_row == 0:
            return FOX
        if self.moves(board, player) == []:
            return HOUNDS if player == FOX else FOX
        return None

    def observe(self, board, player):
        # one plane per piece, because moves name the hounds by number
        planes = [[[0] * 8 for _ in range(8)] for _ in board]
        for plane, (row, col) in zip(planes, board):
            plane[row][col] = 1
        planes.append([[player] * 8 for _ in range(8)])
        return planes

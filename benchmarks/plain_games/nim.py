HEAPS = (1, 3, 5, 7)

# every (heap, how many) that could ever be taken
ACTIONS = [(heap, take) for heap, size in enumerate(HEAPS) for take in range(1, size + 1)]


class Nim:
    """Take one or more matches from a single heap. Whoever takes the last match wins."""

    num_actions = len(ACTIONS)
    max_moves = sum(HEAPS)

    def start(self):
        return HEAPS

    def moves(self, board, player):
        return [n for n, (heap, take) in enumerate(ACTIONS) if take <= board[heap]]

    def play(self, board, player, move):
        heap, take = ACTIONS[move]
        return board[:heap] + (board[heap] - take,) + board[heap + 1 :]

    def winner(self, board, player):
        if not any(board):
            return -player

    def observe(self, board, player):
        return [[1] * left + [0] * (max(HEAPS) - left) for left in board]

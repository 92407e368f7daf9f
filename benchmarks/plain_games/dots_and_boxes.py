class DotsAndBoxes:
    """Take turns drawing lines on a grid of 3x3 boxes. Closing a box scores it and gives
    another turn; whoever has more boxes at the end wins."""

    def __init__(self, size=3):
        self.size = size
        width = 2 * size + 1
        # The board looks like the paper: dots at (even, even), boxes at (odd, odd).
        self.lines = []
        self.boxes = []
        for y in range(width):
            for x in range(width):
                if (x + y) % 2 == 1:
                    self.lines.append((y, x))
                elif y % 2 == 1:
                    self.boxes.append((y, x))
        self.num_actions = len(self.lines)
        self.max_moves = len(self.lines)

    def start(self):
        width = 2 * self.size + 1
        return [[0] * width for _ in range(width)]

    def moves(self, board, player):
        return [i for i, (y, x) in enumerate(self.lines) if not board[y][x]]

    def _closed_by(self, board, move):
        closed = []
        for y, x in self.boxes:
            sides = [(y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)]
            missing = [(a, b) for a, b in sides if board[a][b] == 0]
            if missing == [self.lines[move]]:
                closed.append((y, x))
        return closed

    def play(self, board, player, move):
        for y, x in self._closed_by(board, move):
            board[y][x] = player
        y, x = self.lines[move]
        board[y][x] = 2
        return board

    def next_player(self, board, player, move):
        return player if self._closed_by(board, move) else -player

    def winner(self, board, player):
        owners = [board[y][x] for y, x in self.boxes]
        if 0 in owners:
            return None
        first, second = owners.count(1), owners.count(-1)
        if first == second:
            return 0
        return 1 if first > second else -1

    def observe(self, board, player):
        return [
            [[int(cell == kind) for cell in row] for row in board] for kind in (2, player, -player)
        ]

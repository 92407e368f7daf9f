import copy
from collections import deque

SIZE = 5


def neighbours(point):
    r, c = point
    around = [(r - 1, c), (r + 1, c), (r, c - 1), (r, c + 1)]
    return [(a, b) for a, b in around if 0 <= a < SIZE and 0 <= b < SIZE]


def liberties(board, point):
    colour = board[point[0]][point[1]]
    group = {point}
    found = set()
    queue = deque([point])
    while queue:
        for r, c in neighbours(queue.popleft()):
            if board[r][c] == 0:
                found.add((r, c))
            elif board[r][c] == colour and (r, c) not in group:
                group.add((r, c))
                queue.append((r, c))
    return found


def is_captured(board, colour):
    stones = [(r, c) for r in range(SIZE) for c in range(SIZE) if board[r][c] == colour]
    return any(not liberties(board, stone) for stone in stones)


class AtariGo:
    """Go on a 5x5 board where the first capture wins. Passing and suicide are not allowed,
    and a player with no legal move loses."""

    num_actions = SIZE * SIZE
    max_moves = SIZE * SIZE

    def start(self):
        return [[0 for _ in range(SIZE)] for _ in range(SIZE)]

    def moves(self, board, player):
        result = []
        for move in range(self.num_actions):
            r, c = move // SIZE, move % SIZE
            if board[r][c] == 0:
                trial = self.play(copy.deepcopy(board), player, move)
                if liberties(trial, (r, c)) or is_captured(trial, -player):
                    result.append(move)
        return result

    def play(self, board, player, move):
        # captured stones stay on the board, since the game ends there anyway
        board[move // SIZE][move % SIZE] = player
        return board

    def winner(self, board, player):
        if is_captured(board, player) or self.moves(board, player) == []:
            return -player
        return None

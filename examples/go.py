"""Go on 9 x 9 points, in plain Python. deeptt compiles it as it stands.

deeptt train --game examples/go.py:Go --minutes 30 --name go
deeptt eval go --game examples/go.py:Go --movetime 100 --vs "gtp:gnugo --mode gtp --chinese-rules"

A chain is a group of stones that touch, and its liberties are the empty points beside it. A chain
with none is captured. Two passes in a row end the game, and each side counts its stones and the
empty points that only they reach. Every stone counts as alive, so capture the dead ones first.
"""

import numpy as np

SIZE = 9
POINTS = PASS = SIZE * SIZE
# After the points, the board has: where a stone would retake a ko, or -1; and two counts.
KO, PASSES, MOVES = range(POINTS, POINTS + 3)
LETTERS = "abcdefghjklmnopqrst"[:SIZE]
NEIGHBOURS = [
    [
        (row + down) * SIZE + column + right
        for down, right in ((-1, 0), (0, -1), (0, 1), (1, 0))
        if 0 <= row + down < SIZE and 0 <= column + right < SIZE
    ]
    for row in range(SIZE)
    for column in range(SIZE)
]


class Go:
    num_actions = POINTS + 1
    max_moves = 2 * POINTS  # then the board is counted as it stands
    symmetries = ("mirror", "quarter-turn")
    board_style = {"marks": "discs"}
    komi = 7.5  # White's points for moving second

    def start(self) -> np.ndarray:
        return np.array([0] * POINTS + [-1, 0, 0])

    def moves(self, board: np.ndarray, player: int) -> list[int]:
        liberties = count_liberties(board)
        legal = [PASS]
        for point in range(POINTS):
            if board[point] == 0 and point != board[KO]:
                # No suicide: it must touch an empty point, join a chain that lives on, or capture.
                for other in NEIGHBOURS[point]:
                    if board[other] == 0 or (board[other] == player) == (liberties[other] > 1):
                        legal.append(point)
                        break
        return legal

    def play(self, board: np.ndarray, player: int, move: int) -> np.ndarray:
        board[KO] = -1
        board[PASSES] = board[PASSES] + 1 if move == PASS else 0
        board[MOVES] += 1
        if move == PASS:
            return board
        is_surrounded = all(board[other] == -player for other in NEIGHBOURS[move])
        board[move] = player
        captured, last = 0, -1
        for other in NEIGHBOURS[move]:
            stones = capture(board, other) if board[other] == -player else 0
            if stones:
                captured, last = captured + stones, other
        if is_surrounded and captured == 1:
            board[KO] = last
        return board

    def winner(self, board: np.ndarray, player: int) -> float | None:
        """A win is worth 0.5 to 1, by its margin. Points teach sooner than wins alone."""
        if board[PASSES] < 2 and board[MOVES] < self.max_moves:
            return None
        lead = area(board, 1) - area(board, -1) - self.komi
        return (np.sign(lead) + max(-1.0, min(lead / 40, 1.0))) / 2

    def observe(self, board: np.ndarray, player: int) -> np.ndarray:
        """Each side's stones with 1, 2 and more liberties; who has the komi; and a pass."""
        liberties, planes = count_liberties(board), np.zeros((8, POINTS), np.uint8)
        for point in range(POINTS):
            if board[point] != 0:
                first = 0 if board[point] == player else 3
                planes[first + min(liberties[point], 3) - 1, point] = 1
        planes[6], planes[7] = player == -1, board[PASSES] > 0
        return planes.reshape(8, SIZE, SIZE)

    def move_name(self, move: int) -> str:
        return "pass" if move == PASS else f"{LETTERS[move % SIZE]}{SIZE - move // SIZE}"

    def render(self, board: np.ndarray) -> str:
        lines = ["   " + " ".join(LETTERS)]
        for row, stones in enumerate(board[:POINTS].reshape(SIZE, SIZE)):
            lines.append(f"{SIZE - row:<3}" + " ".join(".XO"[stone] for stone in stones))
        return "\n".join(lines)


def count_liberties(board: np.ndarray) -> np.ndarray:
    """For each stone, those of its chain."""
    liberties, chain = np.zeros(POINTS, np.int8), np.zeros(POINTS, np.int16)
    reached_from = np.full(POINTS, -1, np.int16)
    for first in range(POINTS):
        if board[first] == 0 or reached_from[first] >= 0:
            continue
        chain[0], reached_from[first] = first, first
        size, done, count = 1, 0, 0
        while done < size:
            for other in NEIGHBOURS[chain[done]]:
                if reached_from[other] != first and board[other] != -board[first]:
                    reached_from[other] = first
                    if board[other] == 0:
                        count += 1
                    else:
                        chain[size] = other
                        size += 1
            done += 1
        for i in range(size):
            liberties[chain[i]] = count
    return liberties


def capture(board: np.ndarray, point: int) -> int:
    """Remove the chain on that point if it has no liberty. Returns how many stones that took."""
    for other in NEIGHBOURS[point]:
        if board[other] == 0:  # the usual case, with no list to build
            return 0
    chain, done = [point], 0
    while done < len(chain):
        for other in NEIGHBOURS[chain[done]]:
            if board[other] == 0:
                return 0
            if board[other] == board[point] and other not in chain:
                chain.append(other)
        done += 1
    for stone in chain:
        board[stone] = 0
    return len(chain)


def area(board: np.ndarray, player: int) -> int:
    """The player's stones, and the empty points that they reach. Those that both reach cancel."""
    is_reached = board[:POINTS] == player
    todo = [point for point in range(POINTS) if is_reached[point]]
    while todo:
        for other in NEIGHBOURS[todo.pop()]:
            if board[other] == 0 and not is_reached[other]:
                is_reached[other] = True
                todo.append(other)
    return int(is_reached.sum())

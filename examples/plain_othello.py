"""Othello in plain Python. deeptt compiles it as it stands.

deeptt check-game examples/plain_othello.py:Othello
deeptt train --algo td-search --game examples/plain_othello.py:Othello

Move 8 * row + column places a disc, and move 64 passes. X has the black discs.
"""

import numpy as np

SIZE, PASS = 8, 64
STEPS = [(down, right) for down in (-1, 0, 1) for right in (-1, 0, 1) if down or right]


class Othello:
    num_actions = 65
    max_moves = 120  # 60 discs, and at most one pass before each
    symmetries = ("mirror", "quarter-turn")
    board_style = {"marks": "discs"}

    def start(self) -> np.ndarray:
        board = np.zeros((SIZE, SIZE), int)
        board[3:5, 3:5] = [[-1, 1], [1, -1]]
        return board

    def moves(self, board: np.ndarray, player: int) -> list[int]:
        return [move for move in range(PASS) if is_legal(board, player, move)] or [PASS]

    def play(self, board: np.ndarray, player: int, move: int) -> np.ndarray:
        if move != PASS:
            row, column = divmod(move, SIZE)
            for down, right in STEPS:
                for i in range(enclosed(board, player, move, down, right) + 1):
                    board[row + i * down, column + i * right] = player
        return board

    def winner(self, board: np.ndarray, player: int) -> int | None:
        if any(is_legal(board, side, move) for move in range(PASS) for side in (1, -1)):
            return None
        return np.sign(board.sum())


def is_legal(board: np.ndarray, player: int, move: int) -> bool:
    is_empty = board[move // SIZE, move % SIZE] == 0
    return is_empty and any(enclosed(board, player, move, down, right) for down, right in STEPS)


def enclosed(board: np.ndarray, player: int, move: int, down: int, right: int) -> int:
    """How many of the opponent's discs lie between that cell and one of the player's own."""
    row, column = divmod(move, SIZE)
    for count in range(SIZE):
        row, column = row + down, column + right
        if not (0 <= row < SIZE and 0 <= column < SIZE) or board[row, column] == 0:
            break
        if board[row, column] == player:
            return count
    return 0

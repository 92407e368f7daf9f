"""Hex on 5 x 5 cells. X joins the top and bottom edges, and O the left and right ones.

deeptt check-game examples/hex.py:Hex
deeptt train --game examples/hex.py:Hex
"""

SIZE = 5
X, EMPTY = 1, 0  # and O is -1
NEIGHBOURS = [(-1, 0), (-1, 1), (0, -1), (0, 1), (1, -1), (1, 0)]
Board = list[list[int]]


class Hex:
    num_actions = SIZE * SIZE  # move SIZE * row + column marks that cell
    max_moves = SIZE * SIZE
    symmetries = ("half-turn",)
    board_style = {  # for the page
        "cells": "hexagons",
        "marks": "discs",
        "goals": {"X": "top-bottom", "O": "left-right"},
    }

    def start(self) -> Board:
        return [[EMPTY] * SIZE for _ in range(SIZE)]

    def moves(self, board: Board, player: int) -> list[int]:
        return [move for move in range(SIZE * SIZE) if board[move // SIZE][move % SIZE] == EMPTY]

    def play(self, board: Board, player: int, move: int) -> Board:
        board[move // SIZE][move % SIZE] = player
        return board

    def winner(self, board: Board, player: int) -> int | None:
        last = -player  # only whoever has just moved can have won; Hex has no draws
        rows = board if last == X else list(zip(*board, strict=True))
        todo = [(0, column) for column in range(SIZE) if rows[0][column] == last]
        reached = set(todo)
        while todo:
            row, column = todo.pop()
            if row == SIZE - 1:
                return last
            for down, right in NEIGHBOURS:
                r, c = cell = row + down, column + right
                if 0 <= r < SIZE and 0 <= c < SIZE and rows[r][c] == last and cell not in reached:
                    reached.add(cell)
                    todo.append(cell)
        return None

    def render(self, board: Board) -> str:
        lines = ["  " + " ".join("abcdefghijk"[:SIZE])]
        for number, row in enumerate(board):
            lines.append(f"{' ' * number}{number + 1} " + " ".join(".XO"[mark] for mark in row))
        return "\n".join(lines)

"""Sim: colour the lines between six dots, and lose if you make your own triangle."""

from itertools import combinations

DOTS = "ABCDEF"


def lines_between(dots):
    return frozenset(frozenset(pair) for pair in combinations(dots, 2))


ALL_LINES = lines_between(DOTS)
TRIANGLES = {lines_between(three) for three in combinations(DOTS, 3)}


def has_triangle(lines):
    return any(triangle <= lines for triangle in TRIANGLES)


class Sim:
    # a position is (red's lines, blue's lines); a line is a set of two dots

    def start(self):
        return frozenset(), frozenset()

    def moves(self, position, player):
        red, blue = position
        return ALL_LINES - red - blue

    def play(self, position, player, move):
        red, blue = position
        if player == 1:
            return red | {move}, blue
        return red, blue | {move}

    def winner(self, position, player):
        red, blue = position
        if has_triangle(red):
            return -1
        if has_triangle(blue):
            return 1
        return None  # never a draw, thanks to Ramsey

"""Pentago: place a marble, twist a quadrant, get five in a row."""

import numpy as np

idx = np.arange(36).reshape(6, 6)
LINES = []
for r in (0, 1):
    for c in (0, 1):
        sub = idx[r : r + 5, c : c + 5]
        LINES += [sub.diagonal(), np.fliplr(sub).diagonal()]
for k in range(6):
    LINES += [idx[k, :5], idx[k, 1:], idx[:5, k], idx[1:, k]]
LINES = np.array(LINES)  # (32, 5)


def five(b, p):
    return (b.ravel()[LINES] == p).all(axis=1).any()


class Pentago:
    def start(self):
        return np.zeros((6, 6), dtype=np.int8)

    def moves(self, b, p):
        # (row, col, quadrant, direction), +1 is anticlockwise
        return [(r, c, q, d) for r, c in np.argwhere(b == 0) for q in range(4) for d in (1, -1)]

    def play(self, b, p, move):
        r, c, q, d = move
        b = b.copy()
        b[r, c] = p
        if five(b, p):  # already won, no twist
            return b
        y, x = 3 * (q // 2), 3 * (q % 2)
        b[y : y + 3, x : x + 3] = np.rot90(b[y : y + 3, x : x + 3], d).copy()
        return b

    def winner(self, b, p):
        white, black = five(b, 1), five(b, -1)
        if white or black:
            return int(white) - int(black)  # both at once is a draw
        return 0 if b.all() else None

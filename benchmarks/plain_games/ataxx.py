import numpy as np


class Ataxx:
    """On a 5x5 board, clone a piece one square or jump it two; enemies next to it change sides.
    Pass if stuck. Most pieces wins once the board is full or a side is wiped out."""

    PASS = 625  # other moves are 25 * source + target; a clone has source == target
    num_actions = 626
    max_moves = 150
    draw_at_max_moves = True

    def start(self):
        b = np.zeros((5, 5), int)
        b[0, 0] = b[4, 4] = 1
        b[0, 4] = b[4, 0] = -1
        return b

    def moves(self, board, player):
        options = set()
        for r1, c1 in np.argwhere(board == player):
            for r2, c2 in np.argwhere(board == 0):
                distance = max(abs(r1 - r2), abs(c1 - c2))
                source, target = 5 * r1 + c1, 5 * r2 + c2
                if distance == 1:
                    options.add(25 * target + target)
                elif distance == 2:
                    options.add(25 * source + target)
        return sorted(options) or [self.PASS]

    def play(self, board, player, move):
        if move == self.PASS:
            return board
        source, target = divmod(move, 25)
        board.flat[source] = 0
        board.flat[target] = player
        r, c = divmod(target, 5)
        area = board[max(r - 1, 0) : r + 2, max(c - 1, 0) : c + 2]
        area[area == -player] = player
        return board

    def winner(self, board, player):
        red = np.count_nonzero(board == 1)
        blue = np.count_nonzero(board == -1)
        if red == 0 or blue == 0 or red + blue == board.size:
            return int(np.sign(red - blue))
        return None

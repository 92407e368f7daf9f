HOUSES = {1: range(0, 6), -1: range(6, 12)}
STORE = {1: 12, -1: 13}


class Oware:
    """Sow a house; capture the run of enemy houses with 2 or 3 seeds that ends at your last seed.
    25 seeds win. If the mover has no seeds, each side keeps its own and the higher total wins."""

    num_actions = 6
    max_moves = 200
    draw_at_max_moves = True

    def start(self):
        return [4] * 12 + [0, 0]

    def moves(self, board, player):
        return [i for i, house in enumerate(HOUSES[player]) if board[house]]

    def play(self, board, player, move):
        origin = pos = HOUSES[player][move]
        seeds, board[origin] = board[origin], 0
        while seeds:
            pos = (pos + 1) % 12
            if pos != origin:
                board[pos] += 1
                seeds -= 1

        while pos in HOUSES[-player] and board[pos] in (2, 3):
            board[STORE[player]] += board[pos]
            board[pos] = 0
            pos -= 1
        return board

    def winner(self, board, player):
        for side, store in STORE.items():
            if board[store] >= 25:
                return side
        if self.moves(board, player):
            return None
        totals = {p: board[STORE[p]] + sum(board[h] for h in HOUSES[p]) for p in (1, -1)}
        if totals[1] == totals[-1]:
            return 0
        return max(totals, key=totals.get)

    def observe(self, board, player):
        rows = [board[:6] + [board[12]], board[6:12] + [board[13]]]
        if player == -1:
            rows.reverse()
        return [[seeds / 24 for seeds in row] for row in rows]

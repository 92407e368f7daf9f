"""Connect Four on a dict of strings, with deeptt's encoding and with planes of its own."""

ROWS, COLUMNS = 6, 7
COLOUR = {1: "red", -1: "yellow"}
LINES = [
    line
    for row in range(ROWS)
    for column in range(COLUMNS)
    for up, right in ((0, 1), (1, 0), (1, 1), (1, -1))
    if (line := [(row + i * up, column + i * right) for i in range(4)])
    and line[-1][0] < ROWS
    and 0 <= line[-1][1] < COLUMNS
]


class ConnectFour:
    def start(self):
        return {}

    def moves(self, discs, player):
        return [column for column in range(COLUMNS) if (0, column) not in discs]

    def play(self, discs, player, column):
        row = max(row for row in range(ROWS) if (row, column) not in discs)
        discs[row, column] = COLOUR[player]
        return discs

    def winner(self, discs, player):
        own = {cell for cell, colour in discs.items() if colour == COLOUR[-player]}
        if any(map(own.issuperset, LINES)):
            return -player
        return 0 if len(discs) == ROWS * COLUMNS else None


class WithPlanes(ConnectFour):
    def observe(self, discs, player):
        return [
            [
                [discs.get((row, column)) == colour for column in range(COLUMNS)]
                for row in range(ROWS)
            ]
            for colour in (COLOUR[player], COLOUR[-player])
        ]

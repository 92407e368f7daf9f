WALK, RUN = 0, 1
GOAL, STRETCH = 120, 20


class DiceRace:
    """Walk two squares, or run as far as a die shows. In every other stretch of 20 squares the
    ground is soft, and a runner covers half as much. Whoever first reaches square 120 wins.

    A game has about 100 choices, and no single one matters much.
    """

    num_actions, max_moves, draw_at_max_moves = 2, 600, True
    fast = False

    def start(self):
        return [0, 0, 0]  # X's square, O's, and whether the die is rolling

    def chance(self, board, player):
        return dict.fromkeys(range(1, 7), 1 / 6) if board[2] else None

    def moves(self, board, player):
        return [WALK, RUN]

    def play(self, board, player, move):
        own = 0 if player == 1 else 1
        if board[2]:
            board[own] += move // 2 if is_soft(board[own]) else move
            board[2] = 0
        elif move == RUN:
            board[2] = 1
        else:
            board[own] += 2
        return board

    def next_player(self, board, player, move):
        return player if move == RUN and not board[2] else -player

    def winner(self, board, player):
        return 1 if board[0] >= GOAL else -1 if board[1] >= GOAL else None

    def observe(self, board, player):
        mine, theirs = (board[0], board[1]) if player == 1 else (board[1], board[0])
        return [mine / GOAL, theirs / GOAL, is_soft(mine), is_soft(theirs), board[2]]


def is_soft(square):
    return square // STRETCH % 2

"""A small Kalah, for all tests of extra turns, and a plain solver for it."""

from functools import cache


class Kalah:
    """The board is a ring: X's pits, X's store, O's pits, O's store."""

    def __init__(self, pits=3, seeds=2):
        self.pits, self.seeds = pits, seeds
        self.num_actions, self.max_moves = pits, 10 * pits * seeds
        if pits * seeds <= 9:
            self.max_positions = 1_000_000

    def start(self):
        return ([self.seeds] * self.pits + [0]) * 2

    def seen_by(self, board, player):
        """With the player's own half first. Doing it twice undoes it."""
        return list(board if player == 1 else board[self.pits + 1 :] + board[: self.pits + 1])

    def moves(self, board, player):
        return [pit for pit, seeds in enumerate(self.seen_by(board, player)[: self.pits]) if seeds]

    def sow(self, board, player, move):
        ring, place = self.seen_by(board, player), move
        hand, ring[move] = ring[move], 0
        for _ in range(hand):
            place = (place + 1) % (len(ring) - 1)  # never into the other store
            ring[place] += 1
        facing = 2 * self.pits - place
        if place < self.pits and ring[place] == 1 and ring[facing]:
            ring[self.pits] += ring[facing] + 1
            ring[place] = ring[facing] = 0
        return self.seen_by(ring, player), place == self.pits

    def play(self, board, player, move):
        return self.sow(board, player, move)[0]

    def next_player(self, board, player, move):
        return player if self.sow(board, player, move)[1] else -player

    def winner(self, board, player):
        if self.moves(board, 1) and self.moves(board, -1):
            return None
        lead = 2 * sum(board[: self.pits + 1]) - sum(board)
        return (lead > 0) - (lead < 0)

    def observe(self, board, player):
        return self.seen_by(board, player)


@cache
def winner_of_perfect_play(rules, board, player):
    if (winner := rules.winner(list(board), player)) is not None:
        return winner
    return player * max(move_values(rules, board, player).values())


def move_values(rules, board, player):
    """For the player who makes each move."""
    board = list(board)
    after = {
        move: (tuple(rules.play(board, player, move)), rules.next_player(board, player, move))
        for move in rules.moves(board, player)
    }
    return {move: player * winner_of_perfect_play(rules, *turn) for move, turn in after.items()}


def replay(rules, moves):
    board, player = rules.start(), 1
    for move in moves:
        board, player = rules.play(board, player, move), rules.next_player(board, player, move)
    return tuple(board), player

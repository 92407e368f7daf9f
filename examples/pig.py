"""Pig: throw a die as often as you dare, and add up the faces. A 1 loses all that you have not
yet banked, and ends your turn. Whoever first has `goal` points wins.

deeptt train --algo td-lambda --game examples/pig.py:Pig --minutes 1
"""

THROW, BANK = 0, 1
X, O, AT_RISK, IN_THE_AIR = range(4)  # noqa: E741


class Pig:
    num_actions = 2
    max_moves, draw_at_max_moves = 1000, True  # in theory, both may throw 1s for ever

    def __init__(self, goal: int = 40) -> None:
        self.goal = goal

    def start(self) -> list[int]:
        return [0, 0, 0, 0]

    def chance(self, board: list[int], player: int) -> dict[int, float] | None:
        return dict.fromkeys(range(1, 7), 1 / 6) if board[IN_THE_AIR] else None

    def moves(self, board: list[int], player: int) -> list[int]:
        return [THROW, BANK] if board[AT_RISK] else [THROW]

    def play(self, board: list[int], player: int, move: int) -> list[int]:
        if board[IN_THE_AIR]:  # then `move` is the face that came up
            board[AT_RISK] = 0 if move == 1 else board[AT_RISK] + move
            board[IN_THE_AIR] = 0
        elif move == THROW:
            board[IN_THE_AIR] = 1
        else:
            board[X if player == 1 else O] += board[AT_RISK]
            board[AT_RISK] = 0
        return board

    def next_player(self, board: list[int], player: int, move: int) -> int:
        turn_ends = move == 1 if board[IN_THE_AIR] else move == BANK
        return -player if turn_ends else player

    def winner(self, board: list[int], player: int) -> int | None:
        return player if board[X if player == 1 else O] + board[AT_RISK] >= self.goal else None

    def observe(self, board: list[int], player: int) -> list[float]:
        mine, theirs = (board[X], board[O]) if player == 1 else (board[O], board[X])
        return [mine / self.goal, theirs / self.goal, board[AT_RISK] / self.goal, board[IN_THE_AIR]]

    def move_name(self, move: int) -> str:
        return "throw" if move == THROW else "bank"

    def outcome_name(self, outcome: int) -> str:
        return str(outcome)

    def render(self, board: list[int]) -> str:
        return f"X has {board[X]} and O has {board[O]}. At risk: {board[AT_RISK]}"

"""Game of the Amazons on a 6x6 board with two amazons each."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum

SIZE = 6
DIRECTIONS = [(dx, dy) for dx in (-1, 0, 1) for dy in (-1, 0, 1) if dx or dy]


class Piece(Enum):
    WHITE = 1
    BLACK = -1
    ARROW = 2


@dataclass(frozen=True)
class Square:
    x: int
    y: int


@dataclass(frozen=True)
class Move:
    origin: Square
    target: Square
    arrow: Square


@dataclass
class Board:
    pieces: dict[Square, Piece] = field(default_factory=dict)

    def reachable(self, square: Square, vacated: Square | None = None) -> Iterator[Square]:
        for dx, dy in DIRECTIONS:
            step = Square(square.x + dx, square.y + dy)
            while 0 <= step.x < SIZE and 0 <= step.y < SIZE:
                if step in self.pieces and step != vacated:
                    break
                yield step
                step = Square(step.x + dx, step.y + dy)

    def amazons(self, colour: Piece) -> list[Square]:
        return [square for square, piece in self.pieces.items() if piece is colour]


class Amazons:
    def start(self) -> Board:
        return Board(
            {
                Square(2, 0): Piece.WHITE,
                Square(3, 5): Piece.WHITE,
                Square(0, 3): Piece.BLACK,
                Square(5, 2): Piece.BLACK,
            }
        )

    def moves(self, position: Board, player: int) -> list[Move]:
        return [
            Move(origin, target, arrow)
            for origin in position.amazons(Piece(player))
            for target in position.reachable(origin)
            for arrow in position.reachable(target, vacated=origin)
        ]

    def play(self, position: Board, player: int, move: Move) -> Board:
        pieces = dict(position.pieces)
        pieces[move.target] = pieces.pop(move.origin)
        pieces[move.arrow] = Piece.ARROW
        return Board(pieces)

    def winner(self, position: Board, player: int) -> int | None:
        for amazon in position.amazons(Piece(player)):
            if any(position.reachable(amazon)):
                return None
        return -player

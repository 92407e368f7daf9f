"""What a game offers: two players alternate, nothing is hidden, nothing is left to chance.

A batch of B positions is one array, `states` [B, ...], whose layout only the game knows.
A is the number of actions. Every value is for the player to move.
"""

from collections.abc import Iterable, Sequence
from itertools import chain
from numbers import Integral
from typing import NamedTuple, Protocol

import numpy as np

from deeptt.errors import UserError


class Symmetry(NamedTuple):
    """A way to turn or mirror the board. Entry i names the original that lands on place i."""

    cells: np.ndarray  # [H * W], applies to every plane of an observation
    actions: np.ndarray  # [A]


class Game(Protocol):
    name: str
    num_actions: int
    observation_shape: tuple[int, int, int]  # planes C, rows H, columns W
    max_moves: int  # no game lasts longer
    max_positions: float  # an upper bound, which decides whether the solver may start
    symmetries: list[Symmetry]  # the identity first

    def initial(self, count: int) -> np.ndarray:
        """`count` copies of the starting position."""

    def step(self, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """New states, after one action each. An illegal action raises ValueError."""

    def legal(self, states: np.ndarray) -> np.ndarray:
        """bool [B, A], True where an action is legal. All False once the game is over."""

    def outcome(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """bool [B], whether the game is over, and float32 [B], its result: 1, -1, or else 0."""

    def observe(self, states: np.ndarray) -> np.ndarray:
        """uint8 [B, C, H, W], the network's input, as the player to move sees the board."""

    def render(self, state: np.ndarray) -> str:
        """One position as ASCII text. The first player is X."""

    def move_name(self, action: int) -> str:
        """An action as people write it, in lower case."""


def parse_move(game: Game, text: str) -> int:
    """The action that a person means by `text`, legal or not."""
    names = [game.move_name(action) for action in range(game.num_actions)]
    name = "".join(text.lower().split())
    if name not in names:
        raise UserError(f"{text.strip()!r} is not a move; moves run from {names[0]} to {names[-1]}")
    return names.index(name)


def position_after(game: Game, moves: Iterable[int]) -> np.ndarray:
    """The state that `moves` lead to from the start."""
    state = game.initial(1)[0]
    for number, move in enumerate(moves, start=1):
        state = play_move(game, state, move, number)
    return state


def positions_after(game: Game, games: Sequence[Sequence[int]]) -> np.ndarray:
    """`position_after` for many lists of moves, played side by side"""
    lengths, moves = np.array([len(one) for one in games]), list(chain.from_iterable(games))
    if not all(issubclass(kind, Integral) and kind is not bool for kind in {*map(type, moves)}):
        raise ValueError("an action is an integer")
    if moves and not 0 <= min(moves) <= max(moves) < game.num_actions:
        raise ValueError("illegal move")
    actions, firsts = np.array(moves, np.int64), lengths.cumsum() - lengths
    states = game.initial(len(games))
    for ply in range(lengths.max(initial=0)):
        going = np.flatnonzero(lengths > ply)
        states[going] = game.step(states[going], actions[firsts[going] + ply])
    return states


def play_move(game: Game, state: np.ndarray, move: int, number: int) -> np.ndarray:
    """The state after a move that comes from outside, and so may be anything."""
    legal = game.legal(state[None])[0]
    if isinstance(move, bool) or not isinstance(move, Integral):
        raise UserError(f"move {number} is {move!r}, but an action is an integer")
    if not legal.any():
        raise UserError(f"move {number} (action {move}) comes after the end of the game")
    if not (0 <= move < game.num_actions and legal[move]):
        raise UserError(f"move {number} (action {move}) is illegal")
    return game.step(state[None], np.array([move], np.int64))[0]

"""What all agents share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import torch

from deeptt.errors import UserError, check_type
from deeptt.games import Game
from deeptt.games.protocol import position_after, positions_after


@dataclass(frozen=True)
class Analysis:
    move: int  # the action that the agent plays
    value: float  # for the player to move, from -1 (lost) to 1 (won)
    policy: list[float]  # a weight per action; they sum to 1, and illegal ones are 0
    visits: list[int]  # simulations per action; all 0 with no search
    line: list[int] = field(default_factory=list)  # `move`, and the play that the agent expects

    @property
    def simulations(self) -> int:
        return sum(self.visits)


class Decisions(NamedTuple):
    """An `Analysis` for each of B states."""

    moves: np.ndarray  # [B]
    values: np.ndarray  # [B]
    policies: np.ndarray  # [B, A]
    visits: np.ndarray  # [B, A]
    lines: np.ndarray | None = None  # [B, L], filled up with −1


class Agent(ABC):
    model: torch.nn.Module | None = None  # float32, on the CPU, in eval mode
    remembers = False  # whether it gains from being asked for one game's moves in a row

    def __init__(self, game: Game, name: str, seed: int | None = None) -> None:
        self.game, self.name = game, name
        self._rng = np.random.default_rng(seed)

    @abstractmethod
    def decide(self, states: np.ndarray, rng: np.random.Generator) -> Decisions:
        """Choose a move in each of `states`, none of them finished, with chance from `rng`."""

    def decide_after(
        self, games: Sequence[list[int]], states: np.ndarray, rng: np.random.Generator
    ) -> Decisions:
        """`decide`, for an agent that may also want the moves that led to each state."""
        return self.decide(states, rng)

    def forget(self) -> None:  # noqa: B027
        """Drop what it `remembers`, so that one game of a match cannot help it in another."""

    def move_odds(self, states: np.ndarray) -> np.ndarray | None:
        """[B, A], the exact chance that `decide` plays each action, or None if it is unknown."""
        return None

    def analyze(self, positions: Iterable[Iterable[int]]) -> list[Analysis]:
        """Judge positions, each a list of the actions played so far, as one batch."""
        if not (games := _as_lists(positions)):
            return []
        found = self.decide_after(games, self._live_states(games), self._rng)
        lines = found.moves[:, None] if found.lines is None else found.lines
        columns = [
            one.tolist() for one in (found.moves, found.values, found.policies, found.visits)
        ]
        columns.append([line[line >= 0].tolist() for line in lines])
        return [Analysis(*row) for row in zip(*columns, strict=True)]

    def observe(self, positions: Iterable[Iterable[int]]) -> torch.Tensor:
        """float32 [B, planes, rows, columns], which `model` takes."""
        return torch.from_numpy(self.game.observe(self._live_states(_as_lists(positions)))).float()

    def _live_states(self, games: list[list[int]]) -> np.ndarray:
        with suppress(ValueError):
            states = positions_after(self.game, games)
            if not self.game.outcome(states)[0].any():
                return states
        # One at a time, to say where the fault is.
        return np.stack([self._live_state(index, moves) for index, moves in enumerate(games)])

    def _live_state(self, index: int, moves: list[int]) -> np.ndarray:
        try:
            state = position_after(self.game, moves)
        except UserError as error:
            raise UserError(f"position {index}, {moves}: {error}") from None
        if not self.game.legal(state[None]).any():
            raise UserError(f"position {index}, {moves}: the game is over after move {len(moves)}")
        return state


def _as_lists(positions: Iterable[Iterable[int]]) -> list[list[int]]:
    check_type("positions", positions, Iterable, "a list of positions, as in [[], [4, 0]]")
    return [_as_list(index, moves) for index, moves in enumerate(positions)]


def _as_list(index: int, moves: Iterable[int]) -> list[int]:
    if not isinstance(moves, Iterable):
        raise UserError(f"position {index} is {moves!r}, not a list of moves as in [[4, 0]]")
    return moves.tolist() if isinstance(moves, np.ndarray) else list(moves)

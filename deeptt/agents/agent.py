"""What all agents share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from math import prod
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import torch

from deeptt.games.notation.boards import read_board, takes_boards
from deeptt.games.notation.marks import grid_shape
from deeptt.games.notation.moves import own_along, read_moves, read_own_moves
from deeptt.games.notation.positions import Position, read_position
from deeptt.games.policies import normalise
from deeptt.games.protocol import Game, position_after, positions_after
from deeptt.runtime.errors import UserError, check_type
from deeptt.search.result import SearchResult

ROLLOUTS_PER_MOVE = 100  # to judge it: their mean is then within about 0.2 of its limit
LEAD = 1.1  # of the move that is played over the next, where it lacks the most visits


@dataclass(frozen=True)
class Analysis:
    move: Any  # the action that the agent plays
    value: float  # for the player to move, from -1 (lost) to 1 (won)
    policy: list[float]  # a weight per action; they sum to 1, and illegal ones are 0
    visits: list[int]  # simulations per action; all 0 with no search
    line: list = field(default_factory=list)  # `move`, and the play that the agent expects
    move_values: list[float | None] = field(default_factory=list)  # None where it has not looked

    @property
    def simulations(self) -> int:
        return sum(self.visits)

    def in_terms_of(self, moves: dict[int, Any], line: list) -> "OwnAnalysis":
        """`moves` has what stands for each legal action."""
        columns: tuple[list, ...] = (self.policy, self.visits, self.move_values)
        policy, visits, values = ([column[action] for action in moves] for column in columns)
        played, listed = moves[self.move], [*moves.values()]
        return OwnAnalysis(played, self.value, policy, visits, line, values, listed)


@dataclass(frozen=True)
class OwnAnalysis(Analysis):
    """In a game's own moves. What is per action elsewhere is here for each of `moves`."""

    moves: list = field(default_factory=list)


class Decisions(NamedTuple):
    """An `Analysis` for each of B states."""

    moves: np.ndarray  # [B]
    values: np.ndarray  # [B]
    policies: np.ndarray  # [B, A]
    visits: np.ndarray  # [B, A]
    lines: np.ndarray | None = None  # [B, L], filled up with −1
    move_values: np.ndarray | None = None  # [B, A], NaN where unknown

    @classmethod
    def of(cls, found: SearchResult) -> "Decisions":
        """A search may choose by value, against the visits. Its choice gets the most weight."""
        weights, chosen = found.policies.copy(), (np.arange(len(found.moves)), found.moves)
        weights[chosen] = 0
        own, rival = found.policies[chosen], weights.max(axis=1)
        weights[chosen] = LEAD * rival
        # With no search no move has a value, and the policy stays the network's own.
        policies, rows = found.policies.copy(), (own <= rival) & np.isfinite(found.q).any(axis=1)
        policies[rows] = normalise(weights[rows])
        return cls(found.moves, found.values, policies, found.visits, found.lines, found.q)

    @classmethod
    def plain(cls, moves: np.ndarray, actions: int) -> "Decisions":
        """Of an agent that tells its moves, and nothing more."""
        is_played = moves[:, None] == np.arange(actions)
        return cls(
            moves, np.zeros(len(moves)), is_played.astype(float), np.zeros(is_played.shape, int)
        )


class Agent(ABC):
    model: torch.nn.Module | None = None  # float32, on the CPU, in eval mode
    remembers = False  # whether it gains from being asked for one game's moves in a row
    has_policy = False  # whether its network has an output for how good each move looks
    has_values = True  # or else every value is 0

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

    def with_fewer(self, sims: int) -> "Agent":
        """The same agent with only that many simulations, if it searches."""
        return self

    def forget(self) -> None:  # noqa: B027
        """Drop what it `remembers`, so that one game of a match cannot help it in another."""

    def move_odds(self, states: np.ndarray) -> np.ndarray | None:
        """[B, A], the exact chance that `decide` plays each action, or None if it is unknown."""
        return None

    def value_before_throw(self, state: np.ndarray) -> float | None:
        """Of a chance position, if it knows that without looking at the outcomes."""
        return None

    def why_unreliable(self, moves: int) -> str | None:
        """Why it cannot tell how good that many moves are, and what would help. None if it can."""
        return f"{self.name} does not search. Try mcts:{ROLLOUTS_PER_MOVE * moves}"

    def analyze(self, positions: Iterable[Any]) -> list[Analysis]:
        """Judge positions as one batch. Each is a list of the moves so far, as actions or names;
        a board, as rows of numbers; or either of those as text. A game that does not number its
        moves takes and gives its own."""
        game: Any = self.game
        games, states = self._read(positions)
        found = self._judge(games, states)
        if not game.has_own_moves:
            return found
        return [
            each.in_terms_of(game.own_moves(state), own_along(game, each.line, state))
            for each, state in zip(found, states, strict=True)
        ]

    def judge(self, position: Position) -> Analysis:
        """`analyze` in actions, whatever the game's own moves are."""
        return self.judge_all([position])[0]

    def judge_all(self, positions: Iterable[Position]) -> list[Analysis]:
        return self._judge(*self._read(positions))

    def _judge(self, games: list[Any], states: np.ndarray) -> list[Analysis]:
        if not games:
            return []
        if any(moves is None for moves in games):
            found = self.decide(states, self._rng)
        else:
            found = self.decide_after(games, states, self._rng)
        lines = found.moves[:, None] if found.lines is None else found.lines
        unknown = np.full(found.policies.shape, np.nan)
        q = (unknown if found.move_values is None else found.move_values).astype(float)
        known = q.astype(object)
        known[~np.isfinite(q)] = None
        columns = [column.tolist() for column in found[:4]]
        columns.append([line[: line.index(-1)] if -1 in line else line for line in lines.tolist()])
        columns.append(known.tolist())
        return [Analysis(*row) for row in zip(*columns, strict=True)]

    def observe(self, positions: Iterable[Any]) -> torch.Tensor:
        """float32 [B, planes, rows, columns], which `model` takes."""
        return torch.from_numpy(self.game.observe(self._read(positions)[1])).float()

    def _read(self, positions: Iterable[Any]) -> tuple[list[Any], np.ndarray]:
        """Each position's actions, or None if it is a board; and the states."""
        wanted = "a list of positions, as in [[], [4, 0], 'o../.x./...']"
        check_type("positions", positions, Iterable, wanted)
        if isinstance(positions, str):
            raise UserError(f"positions must be {wanted}, and not one text")
        given = [self._as_list_or_board(index, item) for index, item in enumerate(positions)]
        if not any(map(_is_board, given)):
            with suppress(ValueError):
                states = positions_after(self.game, given)
                if not (self.game.outcome(states)[0] | self.game.is_chance(states)).any():
                    return given, states
        # One at a time, which is slower, but takes any spelling and can say where a fault is.
        games, each = zip(*(self._read_one(*pair) for pair in enumerate(given)), strict=True)
        return list(games), np.stack(each)

    def _as_list_or_board(self, index: int, given: Any) -> Any:
        if isinstance(given, Position):
            return given if given.board else [*given.moves]
        if isinstance(given, str) or getattr(given, "ndim", 0) > 1:
            return given
        if not isinstance(given, Iterable) or getattr(given, "ndim", 1) == 0:
            raise UserError(f"position {index} is {given!r}, not a list of moves as in [[4, 0]]")
        if self.game.has_own_moves:
            try:
                return read_own_moves(self.game, given)
            except UserError as error:
                raise UserError(f"position {index}: {error}") from None
        items = given.tolist() if hasattr(given, "tolist") else given
        most = max(self.game.max_moves, prod(self.game.observation_shape))
        return list(islice(items, most + 1))

    def _read_one(self, index: int, given: Any) -> tuple[list[int] | None, np.ndarray]:
        try:
            moves, state = self._moves_and_state(given)
            if self.game.is_chance(state[None])[0]:
                names = self.game.legal_names(state)
                listed = ", ".join(f"{name} ({outcome})" for outcome, name in names.items())
                raise UserError(f"a throw is due, so add its outcome to the moves: {listed:.400}")
            if not self.game.legal(state[None]).any():
                raise UserError("the game is over" + (f" after move {len(moves)}" if moves else ""))
        except UserError as error:
            shown = "" if _is_board(given) else f", {given!r:.300}"
            raise UserError(f"position {index}{shown}: {error}") from None
        return moves, state

    def _moves_and_state(self, given: Any) -> tuple[list[int] | None, np.ndarray]:
        game = self.game
        given = read_position(game, given) if isinstance(given, str) else given
        if isinstance(given, Position):
            return None if given.board else [*given.moves], given.states(game)[-1]
        if _is_board(given):
            return None, read_board(game, given)
        rows, columns = grid_shape(game)
        is_flat_board = len(given) == rows * columns > 4 and all(
            isinstance(item, Real) and item in (0, 1, -1, 2) for item in given
        )
        try:
            moves = read_moves(game, given)
            return moves, position_after(game, moves)
        except UserError as error:
            if is_flat_board and takes_boards(game):
                raise UserError(
                    f"a flat list is read as moves, and there {error}. If it is a board, reshape "
                    f"it to {rows} rows of {columns}"
                ) from None
            raise


def _is_board(given: Any) -> bool:
    if not isinstance(given, list):
        return True
    return bool(given) and (isinstance(given[0], list | tuple) or getattr(given[0], "ndim", 0) > 0)

"""What a game offers: two players and nothing hidden, with dice or without.

A batch of B positions is one array, `states` [B, ...], whose layout only the game knows.
A is the number of actions. Every value is for the player to move, and only `player` says who that
is: the same one may move several times in a row.

In a chance position nobody chooses. It has no legal action, and `step` takes one of its outcomes,
which then stands in the list of moves like any other.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain
from math import inf
from numbers import Integral
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from deeptt.games.compiled import Compiled
from deeptt.runtime.errors import UserError


class Symmetry(NamedTuple):
    """A way to turn or mirror the board. Entry i names the original that lands on place i."""

    cells: np.ndarray  # [H * W], applies to every plane of an observation
    actions: np.ndarray  # [A]


class Options(NamedTuple):
    """What may happen next in each of some positions: N entries, in the order of the positions."""

    rows: np.ndarray  # int64 [N], which position
    moves: np.ndarray  # int64 [N], an action or an outcome
    odds: np.ndarray  # float64 [N], an outcome's probability; 0 for an action


class Game(ABC):
    """Rules for a batch of positions. Several threads call them at once, and B may be 0."""

    name: str
    num_actions: int
    observation_shape: tuple[int, int, int]  # planes C, rows H, columns W
    max_moves: int  # no game lasts longer
    has_chance = False
    has_own_moves = False  # whether its users know moves by other values than their numbers
    max_positions: float = inf  # an upper bound, which decides whether the solver may start
    symmetries: Any = ()  # a user's are names; `make_game` turns them into a list of Symmetry
    preset: str | None = None  # its files in configs/ALGO/, if it has been tuned by hand
    windows = "both"  # the default of that setting
    is_batched = True  # whether its author wrote the rules for whole batches
    is_compiled = False  # whether a kernel can call them all, as for a `CompiledGame`
    arguments: Mapping[str, str] = MappingProxyType({})  # that a user's class was made with
    made_by: Callable | None = None  # that class, or the function that took them
    is_from_file = False  # whether its name alone made it, and so would in another process
    planes_type: type = np.uint8  # what `Compiled.observe` writes
    _probe: Any = None  # what random games have shown of it, for `probe`

    @property
    def is_slow(self) -> bool:
        """Whether Python is called for each position."""
        return not (self.is_batched or self.is_compiled)

    @abstractmethod
    def initial(self, count: int) -> np.ndarray:
        """`count` copies of the starting position."""

    @abstractmethod
    def step(self, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """New states, after one action or outcome each. An illegal one raises ValueError."""

    @abstractmethod
    def legal(self, states: np.ndarray) -> np.ndarray:
        """bool [B, A], True where an action is legal. All False where nobody chooses."""

    @abstractmethod
    def player(self, states: np.ndarray) -> np.ndarray:
        """int8 [B], who is to move: 1 for X, who starts, or -1 for O. Either, once it is over."""

    @abstractmethod
    def outcome(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """bool [B], whether the game is over, and float32 [B], `player`'s result from −1 to 1."""

    @abstractmethod
    def observe(self, states: np.ndarray) -> np.ndarray:
        """[B, C, H, W], the network's input, as the player to move sees the board.

        It is uint8, or float32 if a number in this batch does not fit that.
        """

    def observe_into(self, states: np.ndarray, planes: np.ndarray) -> np.ndarray:
        """Compiled rules write straight into `planes`, and return them. Others make their own."""
        return self.observe(states)

    def with_planes(self, shape: tuple[int, ...]) -> "Game":
        """The same game for a stored network that has learned planes of that shape, if it can."""
        return self

    def is_chance(self, states: np.ndarray) -> np.ndarray:
        """bool [B]."""
        return np.zeros(len(states), bool)

    def chance_outcomes(self, states: np.ndarray) -> Options:
        """For states that are all chance positions. Each one's odds are above 0, and sum to 1."""
        raise NotImplementedError

    def position_keys(self, states: np.ndarray) -> np.ndarray:
        """[B, ...]. States with equal keys have the same future, whatever else they hold."""
        return states

    def timeless_keys(self, states: np.ndarray) -> np.ndarray:
        """`position_keys` without the number of moves made, which matters only at `max_moves`."""
        return self.position_keys(states)

    def render(self, state: np.ndarray) -> str:
        """One position as ASCII text."""
        return str(state)

    def move_name(self, action: int) -> str:
        """An action as people write it."""
        return str(action + 1)

    def outcome_name(self, outcome: int) -> str:
        return f"*{outcome + 1}"

    def standard_spelling(self, text: str) -> str:
        """Of a move or an outcome that people also write in other ways."""
        return text

    def read_other_notation(self, text: str, state: np.ndarray) -> list[int] | None:
        """The moves from `state` on, if `text` is in a notation of the game's own players."""
        return None

    def legal_names(self, state: np.ndarray) -> dict[int, str]:
        """The name of each legal action, or outcome. A game may let it depend on the position."""
        name = self.outcome_name if self.is_chance(state[None])[0] else self.move_name
        return {move: name(move) for move in options(self, state[None]).moves.tolist()}

    def compiled(self) -> Compiled | None:
        """Rules for one state with patterns, if the game has them, for `--network patterns`."""
        return None

    def explain_error(self, keys: np.ndarray, error: Exception) -> None:
        """Raise the cause of an error of compiled rules, at or after one of those positions."""
        raise error

    def recheck(self, games: Iterable[tuple[np.ndarray, Sequence[int]]]) -> None:  # noqa: B027
        """Compiled rules replay some of a run's games, given as first states and moves."""

    def turned(self, states: np.ndarray, cells: np.ndarray) -> np.ndarray | None:
        """With the board rearranged as `Symmetry.cells` says, if the game can. For check-game."""
        return None


def options(game: Game, states: np.ndarray) -> Options:
    """The legal actions where a player chooses, and the outcomes where chance does."""
    rows, moves = np.divmod(np.flatnonzero(game.legal(states)), game.num_actions)
    actions = Options(rows, moves, np.zeros(len(rows)))
    if not len(thrown := np.flatnonzero(game.is_chance(states))):
        return actions
    outcomes = game.chance_outcomes(states[thrown])
    pairs = zip(actions, outcomes._replace(rows=thrown[outcomes.rows]), strict=True)
    both = [*map(np.concatenate, pairs)]
    order = both[0].argsort(kind="stable")
    return Options(*(column[order] for column in both))


def most_options(game: Game, outcomes: int) -> int:
    """Of one position, if a throw has at most that many `outcomes`."""
    return max(game.num_actions, outcomes) if game.has_chance else game.num_actions


def require_legal(game: Game, states: np.ndarray, actions: np.ndarray) -> None:
    exists = (actions >= 0) & (actions < game.num_actions)
    is_legal = exists & game.legal(states)[np.arange(len(states)), np.where(exists, actions, 0)]
    if len(thrown := np.flatnonzero(game.is_chance(states))):
        rows, outcomes, _ = game.chance_outcomes(states[thrown])
        is_legal[thrown[rows[outcomes == actions[thrown[rows]]]]] = True
    if not is_legal.all():
        raise ValueError("illegal move")


def plain_number(result: Any) -> float:
    """For people and other programs: a win, a draw or a loss as an int, and a score as a float."""
    return int(result) if result == int(result) else float(result)


def narrowed(planes: np.ndarray) -> np.ndarray:
    """As `Game.observe` gives them: in uint8 if that loses nothing."""
    with np.errstate(invalid="ignore"):
        whole = planes.astype(np.uint8, copy=False)
    return whole if whole is planes or np.array_equal(whole, planes) else planes


def states_along(game: Game, moves: Iterable[int], start: np.ndarray | None = None) -> np.ndarray:
    """The start, and the state after each of `moves`."""
    states = [game.initial(1)[0] if start is None else start]
    for number, move in enumerate(moves, start=1):
        states.append(play_move(game, states[-1], move, number))
    return np.stack(states)


def names_along(game: Game, moves: Iterable[int], start: np.ndarray | None = None) -> list[str]:
    """Of moves that are played one after another. A name may depend on the position."""
    names, state = [], game.initial(1)[0] if start is None else start
    for number, move in enumerate(moves, start=1):
        state, before = play_move(game, state, move, number), state
        names.append(game.legal_names(before)[move])
    return names


def position_after(game: Game, moves: Iterable[int]) -> np.ndarray:
    """The state that `moves` lead to from the start."""
    return states_along(game, moves)[-1]


def positions_after(game: Game, games: Sequence[Sequence[int]]) -> np.ndarray:
    """`position_after` for many lists of moves, played side by side."""
    lengths, moves = np.fromiter(map(len, games), int), list(chain.from_iterable(games))
    if not all(issubclass(kind, Integral) and kind is not bool for kind in {*map(type, moves)}):
        raise ValueError("an action is an integer")
    limit = 2**15 if game.has_chance else game.num_actions
    if moves and not 0 <= min(moves) <= max(moves) < limit:
        raise ValueError("illegal move")
    actions, firsts = np.array(moves, np.int64), lengths.cumsum() - lengths
    states = game.initial(len(games))
    for ply in range(lengths.max(initial=0)):
        going = np.flatnonzero(lengths > ply)
        states[going] = game.step(states[going], actions[firsts[going] + ply])
    return states


def play_move(game: Game, state: np.ndarray, move: int, number: int) -> np.ndarray:
    """The state after a move that comes from outside, and so may be anything."""
    legal, is_chance = options(game, state[None]).moves.tolist(), game.is_chance(state[None])[0]
    if isinstance(move, bool) or not isinstance(move, Integral):
        raise UserError(f"move {number} is {move!r}, but an action is an integer")
    if not legal:
        raise UserError(f"move {number} (action {move}) comes after the end of the game")
    if move not in legal and is_chance:
        raise UserError(f"move {number} is chance's, whose outcomes are {legal!s:.200}, not {move}")
    if move not in legal:
        raise UserError(f"move {number} (action {move}) is illegal")
    return game.step(state[None], np.array([move], np.int64))[0]

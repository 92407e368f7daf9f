"""OpenSpiel's games, with its own action numbers, observations and move names."""

import re
import threading
from copy import copy
from functools import cached_property
from importlib import import_module
from math import prod
from typing import Any

import numpy as np

from deeptt.games.adapters.python_game import Standing, Turn, distinct_names
from deeptt.games.adapters.replayed_game import IS_O, MOVES, ReplayedGame
from deeptt.games.adapters.user_symmetries import read_symmetries
from deeptt.games.chance import Listing
from deeptt.games.probe import probe
from deeptt.games.protocol import Game, narrowed, options
from deeptt.games.sides import owners
from deeptt.runtime.errors import UserError, require_extra, unknown

require_extra("openspiel", "pyspiel")

import pyspiel
from open_spiel.python.observation import make_observation

NO_RECALL = pyspiel.IIGObservationType(perfect_recall=False)
MAX_MOVES = 1000  # a game that allows more, such as chess, is drawn after this many
# In these, what follows a position depends only on what is observed, and not on the way there.
# That is false wherever a repetition ends the game or forbids a move, as in chess and Go.
WITHOUT_MEMORY = {
    *("breakthrough", "clobber", "connect_four", "gomoku", "havannah", "hex", "mancala", "mnk"),
    *("nim", "othello", "pentago", "tic_tac_toe", "ultimate_tic_tac_toe", "y"),
}
STYLES: dict[str, dict[str, Any]] = {
    "hex": {"cells": "hexagons", "marks": "discs", "goals": {"X": "top-bottom", "O": "left-right"}},
    **{name: {"marks": "discs"} for name in ("go", "othello", "checkers", "lines_of_action")},
}


class OpenSpielGame(ReplayedGame):
    why_unlearnable: str | None = None
    says = "OpenSpiel's. returns() has a result for each player"

    def __init__(self, given: Any, name: str = "") -> None:
        """`given` is a game of OpenSpiel's, or its name there. `name` is that of a user's class."""
        spec = "".join(str(given).split())
        self.game = game = _load(spec) if isinstance(given, str) else given
        self.name = name or f"openspiel:{_plain_spelling(spec, game)}"
        _require_fit(self.name, game)
        kind, parameters = game.get_type().short_name, game.get_parameters()
        self.komi, self.has_handicap = parameters.get("komi"), parameters.get("handicap", 0) > 1
        self.board_style = STYLES.get(kind, {})
        self.num_actions = game.num_distinct_actions()
        # With a margin, since its figure is too low for dots and boxes with more rows than columns.
        length = game.max_game_length() + game.max_chance_nodes_in_history()
        self.max_moves = min(length * 3 // 2, MAX_MOVES)
        self._observers, self._is_python = threading.local(), hasattr(game, "make_py_observer")
        try:
            self._begin(game.new_initial_state())
        except pyspiel.SpielError as error:
            raise self._broken(error) from error
        self._has_memory = kind not in WITHOUT_MEMORY or self._merges_cells
        if self._merges_cells:
            self.why_unlearnable = "OpenSpiel's plain_obs_tensor needs a square board. Leave it out"
        self.symmetries = read_symmetries([], self)

    def _begin(self, first: Any) -> None:
        declared: list[int] = [1, 1, *self.game.observation_tensor_shape()]
        *planes, rows, columns = declared
        is_hex = bool(re.search(r"\bhex\(", str(self.game))) and len(planes) == 3
        if is_hex:  # OpenSpiel stores its rows, but declares columns × rows
            cells, rows = rows * columns, len(str(first).splitlines())
            columns = cells // rows
            if columns > rows and "swap=True" in str(self.game):
                raise UserError(
                    f"{self.name} does not fit deeptt: OpenSpiel's swap writes beyond a board "
                    "with more columns than rows. Leave swap out"
                )
        self._given_shape = (prod(planes), rows, columns)
        is_plain = "plain_obs_tensor=True" in str(self.game)
        self._merges_cells = is_hex and is_plain and rows != columns
        # chess960 does not declare the throw that sets it up.
        self.has_chance = self.game.max_chance_outcomes() > 0 or first.is_chance_node()
        position = first
        while position.is_chance_node():
            position = position.child(position.legal_actions()[0])
        self._x = position.current_player()  # in chess, that is player 1
        if self._x < 0:
            raise UserError(f"{self.name} does not fit deeptt: it is over at its start")
        self._prepare(first, self.game.max_chance_outcomes())
        _, count, rows, columns = self._planes(self.initial(1)).shape
        self.observation_shape, self.board_shape = (count, rows, columns), (rows, columns)

    def __reduce__(self) -> tuple:
        is_theirs = self.name.startswith("openspiel:")
        return OpenSpielGame, (self.name.partition(":")[2] if is_theirs else self.game, self.name)

    def with_planes(self, shape: tuple[int, ...]) -> Game:
        """A network may have learned Hex's planes as OpenSpiel declares them, columns × rows."""
        planes, rows, columns = self.observation_shape
        if rows == columns or shape != (planes, columns, rows):
            return self
        game = copy(self)
        game.observation_shape, game.why_unlearnable = (planes, columns, rows), None
        return game

    def with_komi(self, komi: float) -> "OpenSpielGame":
        parameters = self.game.get_parameters()
        parameters |= {"name": self.game.get_type().short_name, "komi": komi}
        return OpenSpielGame(pyspiel.game_parameters_to_string(parameters))

    def step(self, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        try:
            return super().step(states, actions)
        except pyspiel.SpielError as error:
            raise self._broken(error) from error

    def observe(self, states: np.ndarray) -> np.ndarray:
        return self._planes(states).reshape(-1, *self.observation_shape)

    def _planes(self, states: np.ndarray) -> np.ndarray:
        """Many observations do not say whether X is to move, or whether a throw is due. So a plane,
        or an entry of a flat one, is added for each."""
        given, is_o = self._observe(states), states[:, IS_O, None, None]
        if self._shows_counts:  # in one place if X is to move and in another if O is
            counts = given.argmax(axis=3).astype(np.float32) * (4 / given.shape[3])
            planes = np.dstack([counts * (1 - is_o), counts * is_o])[:, None]
        else:
            planes = self._scaled(given)
        facts = [states[:, IS_O] == 0]
        if self.has_chance:
            facts.append(self.is_chance(states))
        axis = 3 if planes.shape[1:3] == (1, 1) else 1
        blank = np.ones_like(planes.take([0], axis))
        added = [blank * fact[:, None, None, None] for fact in facts]
        return np.concatenate([planes, *added], axis)

    def _scaled(self, exact: np.ndarray) -> np.ndarray:
        lowest, factors = self._scales
        if lowest.any() or (factors != 1).any():
            exact = (exact - lowest) * factors
        if (planes := narrowed(exact)).dtype == np.uint8:
            return planes
        # Rounding errors go. A fraction that the sample games did not show is kept.
        whole = exact.round().clip(0, 255)
        return narrowed(np.where(np.abs(whole - exact) > 0.01, exact, whole))

    def position_keys(self, states: np.ndarray) -> np.ndarray:
        if self._has_memory:
            return states
        seen = self._observe(states).reshape(-1, prod(self._given_shape)).astype(np.uint8)  # counts
        return np.hstack([states[:, :MOVES], states[:, self._first_legal :], seen])

    def render(self, state: np.ndarray) -> str:
        return str(self._turns(state[None])[0][0]).rstrip()

    def marks(self, state: np.ndarray) -> np.ndarray | None:
        """[H, W], if the observation is a board: 1 for X, -1 for O, and ±2 for a second kind."""
        if self._meanings is None:
            return None
        return np.tensordot(self._meanings, self._planes_for_x(state[None])[0], 1).astype(np.int8)

    def _planes_for_x(self, states: np.ndarray) -> np.ndarray:
        return np.stack([self._view(position, 1).copy() for position, _ in self._turns(states)])

    @cached_property
    def _meanings(self) -> np.ndarray | None:
        """Each plane's mark. In random games, only a side's own moves add to its planes."""
        count, rows, _ = self._given_shape
        if self.has_chance or min(count, rows) < 2:
            return None
        before = np.concatenate([states[:-1] for _, states in probe(self).playouts])
        after = np.concatenate([states[1:] for _, states in probe(self).playouts])
        old, new = self._planes_for_x(before), self._planes_for_x(after)
        varies = (new.min((2, 3)) != new.max((2, 3))).any(0)  # others tell whose turn it is
        if not (np.isin(new[:, varies], (0, 1)).all() and (new[:, varies].sum(1) == 1).all()):
            return None
        meanings = owners(old, new, self.player(before))
        if "goals" in self.board_style:  # its planes tell which edges a stone is joined to
            return meanings
        for side in (1, -1):
            own = np.flatnonzero(meanings == side)
            if len(own) not in (1, 2):
                return None
            meanings[own[np.argsort(-new[:, own].sum((0, 2, 3)))[1:]]] *= 2
        return meanings if (varies & (meanings == 0)).sum() == 1 else None

    def move_name(self, action: int) -> str:
        return f"#{action}"

    outcome_name = move_name  # type: ignore[assignment]

    def legal_names(self, state: np.ndarray) -> dict[int, str]:
        [(theirs, _)], moves = self._turns(state[None]), options(self, state[None]).moves.tolist()
        return distinct_names({move: theirs.action_to_string(move) for move in moves})

    @cached_property
    def _samples(self) -> np.ndarray:
        """[N, *given shape], from some fixed games. Checkpoints have learned the scales that
        follow from these, so they must stay the same games."""
        seen = []
        for number in range(8):
            theirs = self.game.new_initial_state()
            while not theirs.is_terminal() and theirs.move_number() < 200:
                if not theirs.is_chance_node():
                    player = 1 if theirs.current_player() == self._x else -1
                    seen.append(self._view(theirs, player).copy())
                if not (legal := theirs.legal_actions()):
                    raise UserError(f"{self.name} has a position with no move and no result")
                choice = pow(theirs.move_number() + 201 * number + 2, 5, 10_007)
                theirs.apply_action(legal[choice % len(legal)])
        return np.stack(seen)

    @cached_property
    def _shows_counts(self) -> bool:
        """Whether each row is a count, as a single 1 in that place. A network would have to learn
        each count apart. The games with no chance have checkpoints, whose planes must stay."""
        is_one_hot = np.isin(self._samples, (0, 1)).all() and (self._samples.sum(axis=3) == 1).all()
        return bool(self.has_chance and self._given_shape[0] == 1 and is_one_hot)

    @cached_property
    def _scales(self) -> tuple[np.ndarray, np.ndarray]:
        """For each plane, the shift and the least factor that make its numbers whole bytes."""
        scales = []
        for values in map(np.unique, self._samples.swapaxes(0, 1)):
            lowest = min(values[0], 0)
            multiples = np.arange(1, 256, dtype=np.float32)[:, None] * (values - lowest)
            most = 255 / max(values[-1] - lowest, 1)
            is_whole = np.isclose(multiples, multiples.round(), atol=1e-3).all(axis=1)[: int(most)]
            scales.append((lowest, is_whole.argmax() + 1 if is_whole.any() else most))
        lowest, factors = np.array(scales, np.float32).T[:, :, None, None]
        return lowest, factors

    def _next(self, position: Any, player: int, move: int) -> Turn:
        """In a finished game and before a throw, the last mover stays."""
        child = position.child(move)
        mover = child.current_player()
        if mover < 0 or (self.max_moves == MAX_MOVES and child.move_number() >= MAX_MOVES):
            return child, player
        return child, 1 if mover == self._x else -1

    def _throw(self, position: Any, player: int) -> Listing:
        outcomes, odds = map(np.array, zip(*position.chance_outcomes(), strict=True))
        return outcomes[odds > 0], odds[odds > 0] / odds.sum()

    def _standing(self, position: Any, player: int, ply: int) -> Standing:
        if self.has_chance and ply < self.max_moves and position.is_chance_node():
            return None, ()
        if ply < self.max_moves and (actions := position.legal_actions()):
            return None, actions
        if position.is_terminal():
            bound = max(self.game.max_utility(), -self.game.min_utility())
            result = position.returns()[self._x if player > 0 else 1 - self._x] / bound
            return min(max(result, -1), 1), ()
        if ply < self.max_moves:
            raise UserError(f"{self.name} has a position with no move and no result")
        return 0, ()

    def _view(self, position: Any, player: int) -> np.ndarray:
        """Straight from OpenSpiel's buffer: `observation_tensor` would build a list."""
        if self._merges_cells:
            return _plain_hex_view(position, *self._given_shape[1:])
        try:
            observer, buffer = self._observers.pair
        except AttributeError:  # each thread has its own
            observer = make_observation(self.game, NO_RECALL if self._is_python else None)
            buffer = observer.tensor.reshape(self._given_shape)
            self._observers.pair = observer, buffer
        observer.set_from(position, self._x if player > 0 else 1 - self._x)
        return (
            observer.tensor.astype(np.float32).reshape(buffer.shape) if self._is_python else buffer
        )

    def _broken(self, error: Exception) -> UserError:
        return UserError(f"OpenSpiel fails on {self.name}: {_in_one_line(error)}")


def _in_one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:300]


def _plain_hex_view(position: Any, rows: int, columns: int) -> np.ndarray:
    """What OpenSpiel's plain_obs_tensor shows, for the checkpoints that have learned it.

    It takes a row to be `rows` cells long. So on an oblong board cells merge, or spill into the
    next plane and beyond its buffer, and it is not safe to ask.
    """
    view = np.zeros(3 * rows * columns + rows * rows, np.float32)
    for cell, symbol in enumerate(str(position).split()):
        plane = 2 if symbol == "." else 0 if symbol in "xXyz" else 1  # empty, black or white
        view[plane * rows * columns + cell // columns * rows + cell % columns] = 1
    return view[: 3 * rows * columns].reshape(3, rows, columns)


def _plain_spelling(spec: str, game: Any) -> str:
    """With its parameters in order, and without those that change nothing."""
    kind = game.get_type()
    if spec.count("(") > 1:  # a game within a game
        return spec
    given = dict(sorted(pyspiel.game_parameters_from_string(spec).items()))
    del given["name"]
    # A listed default may not be the real one: in hex, num_cols follows board_size.
    for key in [key for key in given if kind.parameter_specification.get(key) == given[key]]:
        rest = {name: value for name, value in given.items() if name != key}
        implied = pyspiel.load_game(kind.short_name, rest).get_parameters()
        if implied.get(key, given[key]) == given[key]:
            given = rest
    own = [f"{key}={value}" for key, value in given.items()]
    return kind.short_name + (f"({','.join(own)})" if own else "")


def _load(spec: str) -> Any:
    if spec.startswith("python_"):
        import_module("open_spiel.python.games")  # which registers them
    kinds = {kind.short_name: kind for kind in pyspiel.registered_games()}
    for name in [spec.partition("(")[0], *re.findall(r"=(\w+)\(", spec)]:
        if name not in kinds:
            raise unknown("OpenSpiel game", name, kinds)
        if "filename" in kinds[name].parameter_specification:  # a checkpoint may have named it
            raise UserError(f"openspiel:{name} does not fit deeptt: it reads a file")
    if re.search(r"[(,][^=(),]+[,)]", spec):  # OpenSpiel would pass over it
        names = ", ".join(kinds[spec.partition("(")[0]].parameter_specification) or "none"
        raise UserError(f"the parameters of openspiel:{spec} need their names. It has: {names}")
    try:
        return pyspiel.load_game(spec)
    except (pyspiel.SpielError, IndexError, ValueError) as error:
        raise UserError(f"OpenSpiel cannot load {spec}: {_in_one_line(error)}") from error


def _require_fit(name: str, game: Any) -> None:
    kind, types = game.get_type(), pyspiel.GameType
    hides_odds = kind.chance_mode == types.ChanceMode.SAMPLED_STOCHASTIC
    faults = {
        f"it has {game.num_players()} players, not two": game.num_players() != 2,
        "its players do not take turns": kind.dynamics != types.Dynamics.SEQUENTIAL,
        "it throws its dice without stating their odds": hides_odds,
        "it hides information": kind.information == types.Information.IMPERFECT_INFORMATION,
        "it is not zero-sum": kind.utility != types.Utility.ZERO_SUM,
        "it offers no observation tensor": not kind.provides_observation_tensor,
        "it has over 32,767 actions": game.num_distinct_actions() >= 2**15,
    }
    if reasons := [reason for reason, holds in faults.items() if holds]:
        raise UserError(f"{name} does not fit deeptt: {', and '.join(reasons)}")

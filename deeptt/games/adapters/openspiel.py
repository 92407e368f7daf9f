"""OpenSpiel's games, with its own action numbers, observations and move names."""

import re
import threading
from collections.abc import Sequence
from copy import copy
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from deeptt.games.adapters.replayed_game import IS_O, MOVES, ReplayedGame
from deeptt.games.adapters.user_symmetries import read_symmetries
from deeptt.games.chance import Listing
from deeptt.games.playouts import random_steps
from deeptt.games.protocol import narrowed, options
from deeptt.games.sides import owners
from deeptt.runtime.errors import UserError, require_extra, unknown

require_extra("openspiel", "pyspiel")

import pyspiel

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
    is_batched = False
    why_unlearnable: str | None = None

    def __init__(self, spec: str) -> None:
        self.game = _load(spec := "".join(spec.split()))
        self.name = f"openspiel:{_plain_spelling(spec, self.game)}"
        self.num_actions = self.game.num_distinct_actions()
        self.has_chance = self.game.max_chance_outcomes() > 0
        # With a margin, since its figure is too low for dots and boxes with more rows than columns.
        length = self.game.max_game_length() + self.game.max_chance_nodes_in_history()
        self.max_moves = min(length * 3 // 2, MAX_MOVES)
        self._has_memory = self.game.get_type().short_name not in WITHOUT_MEMORY
        self._observers = threading.local()
        self.komi, kind = self.game.get_parameters().get("komi"), self.game.get_type().short_name
        self.has_handicap = self.game.get_parameters().get("handicap", 0) > 1
        self.board_style = STYLES.get(kind, {})

        given = [1, 1, *self.game.observation_tensor_shape()]
        if re.search(r"\bhex\(", str(self.game)) and len(given) == 5:
            given[-2:] = self._hex_board(given[-2] * given[-1])
        self._given_shape = (int(np.prod(given[:-2])), *given[-2:])
        try:
            first = self._first()
            while first.is_chance_node():
                first.apply_action(first.legal_actions()[0])
            self._x = first.current_player()  # in chess, that is player 1
            if self._x < 0:
                raise UserError(f"{self.name} does not fit deeptt: it is over at its start")
            self.has_chance |= self._first().is_chance_node()  # chess960 does not own up to it
            self._prepare(self.game.max_chance_outcomes())
            _, count, rows, columns = self._planes(self.initial(1)).shape
        except pyspiel.SpielError as error:
            raise self._broken(error) from error
        self.observation_shape, self.board_shape = (count, rows, columns), (rows, columns)
        self.symmetries = read_symmetries([], self)

    def __reduce__(self) -> tuple:
        return OpenSpielGame, (self.name.partition(":")[2],)

    def _hex_board(self, cells: int) -> tuple[int, int]:
        """Its rows and columns. OpenSpiel stores rows, but declares columns × rows."""
        columns = cells // (rows := len(str(self._first()).splitlines()))
        if rows != columns and "plain_obs_tensor=True" in str(self.game):
            self.why_unlearnable = "OpenSpiel's plain_obs_tensor needs a square board. Leave it out"
            if rows > columns:  # it then writes beyond its buffer, and otherwise merges cells
                raise UserError(f"{self.name} does not fit deeptt: {self.why_unlearnable}")
        return rows, columns

    def with_planes(self, shape: tuple[int, int, int]) -> "OpenSpielGame":
        """The same game for a network that has learned the same numbers in that shape."""
        (game := copy(self)).observation_shape, game.why_unlearnable = shape, None
        return game

    def with_komi(self, komi: float) -> "OpenSpielGame":
        changes = {"name": self.game.get_type().short_name, "komi": komi}
        return OpenSpielGame(
            pyspiel.game_parameters_to_string(self.game.get_parameters() | changes)
        )

    def step(self, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        try:
            return super().step(states, actions)
        except pyspiel.SpielError as error:
            raise self._broken(error) from error

    def observe(self, states: np.ndarray) -> np.ndarray:
        return self._planes(states).reshape(-1, *self.observation_shape)

    def _planes(self, states: np.ndarray) -> np.ndarray:
        lowest, factors = self._scales
        exact = self._views(states, self._given_shape)
        if self._shows_counts:  # in one place if X is to move and in another if O is
            counts = exact.argmax(axis=3).astype(np.float32) * (4 / exact.shape[3])
            is_o = states[:, IS_O, None, None]
            return self._with_facts(
                states, np.dstack([counts * (1 - is_o), counts * is_o])[:, None]
            )
        if lowest.any() or (factors != 1).any():
            exact = (exact - lowest) * factors
        if (planes := narrowed(exact)) is exact:  # what is off by more, `_scales` did not meet
            whole = exact.round().clip(0, 255)
            planes = narrowed(np.where(np.abs(whole - exact) > 0.01, exact, whole))
        return self._with_facts(states, planes)

    def _with_facts(self, states: np.ndarray, planes: np.ndarray) -> np.ndarray:
        """Many observations do not say whether X is to move, or whether a throw is due. So a plane,
        or an entry of a flat one, is added for each."""
        blank = np.ones_like(planes.take([0], axis := 3 if planes.shape[1:3] == (1, 1) else 1))
        facts = [states[:, IS_O] == 0, self.is_chance(states)][: 1 + self.has_chance]
        added = [blank * fact[:, None, None, None] for fact in facts]
        return np.concatenate([planes, *added], axis)

    def position_keys(self, states: np.ndarray) -> np.ndarray:
        if self._has_memory:
            return states
        seen = self._views(states, (int(np.prod(self._given_shape)),)).astype(np.uint8)  # counts
        return np.hstack([states[:, :MOVES], states[:, self._first_legal :], seen])

    def render(self, state: np.ndarray) -> str:
        return str(self._turns(state[None])[0][0]).rstrip()

    def marks(self, state: np.ndarray) -> np.ndarray | None:
        """[H, W], if the observation is a board: 1 for X, -1 for O, and ±2 for a second kind."""
        if self._meanings is None:
            return None
        return np.tensordot(self._meanings, self._planes_for_x(state[None])[0], 1).astype(np.int8)

    def _planes_for_x(self, states: np.ndarray) -> np.ndarray:
        seen = [self._view(position, 1).copy() for position, _ in self._turns(states)]
        return np.reshape(seen, (-1, *self._given_shape))

    @cached_property
    def _meanings(self) -> np.ndarray | None:
        """Each plane's mark. In random games, only a side's own moves add to its planes."""
        count, rows, _ = self._given_shape
        if self.has_chance or min(count, rows) < 2:
            return None
        before, _, after = map(
            np.concatenate, zip(*islice(random_steps(self, 8), 150), strict=True)
        )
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
        [(theirs, _)], names = self._turns(state[None]), dict[int, str]()
        taken = {""}
        for action in options(self, state[None]).moves.tolist():
            name = " ".join(theirs.action_to_string(action).split())
            names[action] = f"#{action}" if name in taken else name
            taken.add(name)
        return names

    @cached_property
    def _samples(self) -> np.ndarray:
        """[N, *given shape], the observations of some fixed games."""
        seen = []
        for number in range(8):
            theirs = self.game.new_initial_state()
            while not theirs.is_terminal() and (ply := theirs.move_number()) < 200:
                if not theirs.is_chance_node():
                    seen.append(theirs.observation_tensor(theirs.current_player()))
                if not (legal := theirs.legal_actions()):
                    raise UserError(f"{self.name} has a position with no move and no result")
                theirs.apply_action(legal[pow(ply + 201 * number + 2, 5, 10_007) % len(legal)])
        return np.array(seen, np.float32).reshape(-1, *self._given_shape)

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
            values = values - (lowest := min(values[0], 0))
            most = 255 / max(values[-1], 1)
            fits = (
                k
                for k in range(1, int(most) + 1)
                if np.allclose(k * values, (k * values).round(), atol=1e-3)
            )
            scales.append((lowest, next(fits, most)))
        lowest, factors = np.array(scales, np.float32).T[:, :, None, None]
        return lowest, factors

    def _first(self) -> Any:
        return self.game.new_initial_state()

    def _next(self, position: Any, player: int, move: int) -> tuple[Any, int]:
        """In a finished game and before a throw, the last mover stays."""
        mover = (child := position.child(move)).current_player()
        if mover < 0 or (self.max_moves == MAX_MOVES and child.move_number() >= MAX_MOVES):
            return child, player
        return child, 1 if mover == self._x else -1

    def _throw(self, position: Any, player: int) -> Listing:
        outcomes, odds = map(np.array, zip(*position.chance_outcomes(), strict=True))
        return outcomes[odds > 0], odds[odds > 0] / odds.sum()

    def _standing(self, position: Any, player: int, ply: int) -> tuple[float | None, Sequence[int]]:
        if self.has_chance and ply < self.max_moves and position.is_chance_node():
            return None, ()
        if ply < self.max_moves and (actions := position.legal_actions()):
            return None, actions
        if position.is_terminal():
            bound = max(self.game.max_utility(), -self.game.min_utility())
            return min(max(position.returns()[self._x ^ (player < 0)] / bound, -1), 1), ()
        if ply < self.max_moves:
            raise UserError(f"{self.name} has a position with no move and no result")
        return 0, ()

    def _view(self, position: Any, player: int) -> np.ndarray:
        """Straight from OpenSpiel's buffer: `observation_tensor` would build a list."""
        try:
            observer, buffer = self._observers.pair
        except AttributeError:  # each thread has its own
            observer = pyspiel._Observation(self.game, self.game.make_observer({}))
            self._observers.pair = observer, (buffer := np.frombuffer(observer, np.float32))
        observer.set_from(position, self._x ^ (player < 0))
        return buffer

    def _broken(self, error: Exception) -> UserError:
        return UserError(f"OpenSpiel fails on {self.name}: {' '.join(str(error).split()):.300}")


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
        if (
            pyspiel.load_game(kind.short_name, rest).get_parameters().get(key, given[key])
            == given[key]
        ):
            given = rest
    own = [f"{key}={value}" for key, value in given.items()]
    return kind.short_name + (f"({','.join(own)})" if own else "")


def _load(spec: str) -> Any:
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
        game = pyspiel.load_game(spec)
    except (pyspiel.SpielError, IndexError, ValueError) as error:
        raise UserError(
            f"OpenSpiel cannot load {spec}: {' '.join(str(error).split()):.300}"
        ) from error
    kind, types = game.get_type(), pyspiel.GameType
    faults = {
        f"it has {game.num_players()} players, not two": game.num_players() != 2,
        "its players do not take turns": kind.dynamics != types.Dynamics.SEQUENTIAL,
        "it throws its dice without stating their odds": kind.chance_mode
        == types.ChanceMode.SAMPLED_STOCHASTIC,
        "it hides information": kind.information == types.Information.IMPERFECT_INFORMATION,
        "it is not zero-sum": kind.utility != types.Utility.ZERO_SUM,
        "it offers no observation tensor": not kind.provides_observation_tensor,
        "it has over 32,767 actions": game.num_distinct_actions() >= 2**15,
    }
    if reasons := [reason for reason, holds in faults.items() if holds]:
        raise UserError(f"openspiel:{spec} does not fit deeptt: {', and '.join(reasons)}")
    return game

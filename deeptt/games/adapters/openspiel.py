"""OpenSpiel's games, with its own action numbers, observations and move names.

Its states are no arrays, so ours hold the moves so far, and a table remembers where they led.
"""

import re
from functools import cached_property
from typing import Any

import numpy as np

from deeptt.games.adapters.user_symmetries import read_symmetries
from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError, require_extra, unknown

require_extra("openspiel", "pyspiel")

import pyspiel

MAX_MOVES = 1000  # a game that allows more, such as chess, is drawn after this many
REMEMBERED = 30_000
# A state is uint8: these four, the moves, and a bit for each legal action.
LENGTH, IS_O, STATUS, MOVES = slice(0, 2), 2, 3, 4
PLAYING, WON, DRAWN, LOST = range(4)  # for the player to move
RESULTS = np.array([0, 1, 0, -1], np.float32)


class OpenSpielGame(Game):
    preset = "own-game"

    def __init__(self, spec: str) -> None:
        self.game = _load(spec := "".join(spec.split()))
        self.name = f"openspiel:{_plain_spelling(spec, self.game)}"
        self.num_actions = self.game.num_distinct_actions()
        # With a margin, since its figure is too low for dots and boxes with more rows than columns.
        self.max_moves = min(self.game.max_game_length() * 3 // 2, MAX_MOVES)
        self._move_type = np.dtype(np.uint8 if self.num_actions <= 256 else "<u2")
        self._first_legal = MOVES + self.max_moves * self._move_type.itemsize
        self._known: dict[bytes, Any] = {}
        self._x = self.game.new_initial_state().current_player()  # in chess, that is player 1
        self._start = np.zeros((1, self._first_legal + -(-self.num_actions // 8)), np.uint8)
        self._describe(self._start, [self.game.new_initial_state()])

        # Many observations do not say who is to move, so a plane, or an entry, is added for that.
        given = [1, 1, *self.game.observation_tensor_shape()]
        self._given_shape = (int(np.prod(given[:-2])), *given[-2:])
        self._added_axis = 2 if self._given_shape[:2] == (1, 1) else 0
        _, count, rows, columns = self.observe(self._start).shape
        self.observation_shape = (count, rows, columns)
        self.symmetries = read_symmetries([], self)

    def initial(self, count: int) -> np.ndarray:
        return self._start.repeat(count, axis=0)

    def step(self, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        rows, exists = np.arange(len(states)), (actions >= 0) & (actions < self.num_actions)
        if not (exists.all() and self.legal(states)[rows, actions].all()):
            raise ValueError("illegal move")
        turns = zip(self._theirs(states), actions.tolist(), strict=True)
        children, after = [parent.child(action) for parent, action in turns], states.copy()
        lengths = after[:, LENGTH].view("<u2")[:, 0]
        after[:, MOVES : self._first_legal].view(self._move_type)[rows, lengths] = actions
        lengths += 1
        self._describe(after, children)
        return after

    def legal(self, states: np.ndarray) -> np.ndarray:
        return np.unpackbits(states[:, self._first_legal :], 1, self.num_actions).view(bool)

    def player(self, states: np.ndarray) -> np.ndarray:
        return 1 - 2 * states[:, IS_O].astype(np.int8)

    def outcome(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return states[:, STATUS] != PLAYING, RESULTS.take(states[:, STATUS])

    def observe(self, states: np.ndarray) -> np.ndarray:
        turns = zip(self._theirs(states), states[:, IS_O].tolist(), strict=True)
        seen = [one.observation_tensor(self._x ^ is_o) for one, is_o in turns]
        planes = np.array(seen, np.float32).reshape(len(states), *self._given_shape)
        lowest, factors = self._scales
        planes = ((planes - lowest) * factors).round().clip(0, 255).astype(np.uint8)
        added = np.ones_like(planes.take([0], 1 + self._added_axis))
        added *= 1 - states[:, IS_O, None, None, None]
        return np.concatenate([planes, added], 1 + self._added_axis)

    def render(self, state: np.ndarray) -> str:
        return str(self._theirs(state[None])[0]).rstrip()

    def move_name(self, action: int) -> str:
        return f"#{action}"

    def legal_names(self, state: np.ndarray) -> dict[int, str]:
        [theirs], names = self._theirs(state[None]), dict[int, str]()
        for action in np.flatnonzero(self.legal(state[None])).tolist():
            name = " ".join(theirs.action_to_string(action).split())
            names[action] = name if name and name not in names.values() else f"#{action}"
        return names

    @cached_property
    def _scales(self) -> tuple[np.ndarray, np.ndarray]:
        """For each plane, the shift and the least factor that make its numbers whole bytes."""
        seen = []
        for number in range(8):
            theirs = self.game.new_initial_state()
            while not theirs.is_terminal() and (ply := theirs.move_number()) < 200:
                seen.append(theirs.observation_tensor(theirs.current_player()))
                if not (legal := theirs.legal_actions()):
                    raise UserError(f"{self.name} has a position with no move and no result")
                theirs.apply_action(legal[pow(ply + 201 * number + 2, 5, 10_007) % len(legal)])
        planes = np.array(seen, np.float32).reshape(-1, *self._given_shape).swapaxes(0, 1)
        scales = []
        for values in map(np.unique, planes):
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

    def _keys(self, states: np.ndarray) -> list[bytes]:
        lengths = states[:, 0] + 256 * states[:, 1].astype(int)
        ends = (MOVES + lengths * self._move_type.itemsize).tolist()
        return [state[MOVES:end].tobytes() for state, end in zip(states, ends, strict=True)]

    def _theirs(self, states: np.ndarray) -> list[Any]:
        """OpenSpiel's own states. Nothing may change them, since they are shared."""
        found = []
        for key in self._keys(states):
            if (theirs := self._known.get(key)) is None:
                theirs = self.game.new_initial_state()
                for move in np.frombuffer(key, self._move_type).tolist():
                    theirs.apply_action(move)
                self._remember(key, theirs)
            found.append(theirs)
        return found

    def _remember(self, key: bytes, theirs: Any) -> None:
        if len(self._known) >= REMEMBERED:
            self._known = {}
        self._known[key] = theirs

    def _describe(self, states: np.ndarray, positions: list[Any]) -> None:
        """Fill in all that follows from the moves. In a finished game, the last mover stays."""
        legal = np.zeros((len(states), self.num_actions), bool)
        for i, (key, theirs) in enumerate(zip(self._keys(states), positions, strict=True)):
            self._remember(key, theirs)
            if theirs.is_terminal():
                states[i, STATUS] = DRAWN - np.sign(theirs.returns()[self._x ^ states[i, IS_O]])
            elif len(key) == self._first_legal - MOVES:
                states[i, STATUS] = DRAWN
            else:
                states[i, IS_O] = theirs.current_player() != self._x
                legal[i].put(actions := theirs.legal_actions(), True)
                if not actions:
                    raise UserError(f"{self.name} has a position with no move and no result")
        states[:, self._first_legal :] = np.packbits(legal, 1)


def _plain_spelling(spec: str, game: Any) -> str:
    """With its parameters in order, and none that has its default value."""
    kind = game.get_type()
    if spec.count("(") > 1:  # a game within a game
        return spec
    given = sorted(pyspiel.game_parameters_from_string(spec).items())
    usual = kind.parameter_specification | {"name": kind.short_name}
    own = [f"{key}={value}" for key, value in given if usual.get(key) != value]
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
        "it has chance": kind.chance_mode != types.ChanceMode.DETERMINISTIC,
        "it hides information": kind.information == types.Information.IMPERFECT_INFORMATION,
        "it is not zero-sum": kind.utility != types.Utility.ZERO_SUM,
        "it offers no observation tensor": not kind.provides_observation_tensor,
        "it has over 32,767 actions": game.num_distinct_actions() >= 2**15,
    }
    if reasons := [reason for reason, holds in faults.items() if holds]:
        raise UserError(f"openspiel:{spec} does not fit deeptt: {', and '.join(reasons)}")
    return game

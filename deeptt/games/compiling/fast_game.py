"""A user's plain rules in machine code, if Numba can compile them and they then play the same."""

import re
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import count
from typing import Any

import numba
import numpy as np

from deeptt.games.adapters.user_game import BOARD, FLAGS, OUT_OF_STEP, PLY, UserGame
from deeptt.games.batching import CompiledGame, address
from deeptt.games.compiled import Compiled
from deeptt.games.compiling.derived_patterns import with_patterns
from deeptt.games.compiling.faults import NO_KNOWN_CAUSE, REPORTED, in_users_terms
from deeptt.games.compiling.on_states import rules_on_states
from deeptt.games.compiling.replay import Replayer, differing_method
from deeptt.games.compiling.source import Untranslatable
from deeptt.games.compiling.translate import FILE, Program
from deeptt.games.playouts import random_steps
from deeptt.games.protocol import Options, narrowed, options
from deeptt.runtime.errors import UserError
from deeptt.runtime.jit import cache_folder, checksum

HERE = "deeptt.games.compiling."
CHECKED_STEPS = 2000  # at least, in whole games
FAULTS = (ArithmeticError, AssertionError, LookupError, TypeError, ValueError)
SOUND = "The compiled rules play as the Python ones do"


class FastGame(UserGame, CompiledGame):
    """It has the states of its twin in Python, and asks that one what an error means."""

    def __init__(self, plain: UserGame, rules: Compiled, places: list[str]) -> None:
        vars(self).update(vars(plain))
        self._plain, self._rules, self._places = plain, rules, places
        self._probe = None  # the twin's would keep asking the twin
        self._replayer = Replayer(self, plain)
        self.planes_type = np.float32 if hasattr(plain.rules, "observe") else np.uint8

    def basic_rules(self) -> Compiled:
        return self._rules

    def compiled(self) -> Compiled | None:
        if hasattr(self.rules, "observe"):  # whose numbers no catalogue could foresee
            return None
        return with_patterns(self._rules, *self.observation_shape[1:], self._sides_differ)

    @cached_property
    def _sides_differ(self) -> bool:
        """Whether random games go otherwise with the colours exchanged, as in Hex.

        If not, a network that is not shown whose turn it is learns far sooner.
        """

        def exchanged(states: np.ndarray) -> np.ndarray:
            images = states.copy()
            images[:, BOARD : self.first_action] *= -1
            images[:, FLAGS] ^= OUT_OF_STEP
            return images

        before, actions, after = map(np.concatenate, zip(*random_steps(self, 64), strict=True))
        try:
            return not np.array_equal(self.step(exchanged(before), actions), exchanged(after))
        except ValueError:  # a move is not even legal then
            return True

    def _step(self, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        try:
            after = CompiledGame.step(self, states, actions)
            after[:, self.first_action :] = CompiledGame.legal(self, after)
        except FAULTS as error:
            raise self._explained(error, self._plain.step, states, actions) from error
        return after

    def observe(self, states: np.ndarray) -> np.ndarray:
        return narrowed(CompiledGame.observe(self, states))

    def observe_into(self, states: np.ndarray, planes: np.ndarray) -> np.ndarray:
        try:
            return CompiledGame.observe_into(self, states, planes)
        except FAULTS as error:
            raise self._explained(error, self._plain.observe, states) from error

    def chance_outcomes(self, states: np.ndarray) -> Options:
        try:
            return CompiledGame.chance_outcomes(self, states)
        except FAULTS as error:
            raise self._explained(error, self._plain.chance_outcomes, states) from error

    def recheck(self, games: Iterable[tuple[np.ndarray, Sequence[int]]]) -> None:
        self._replayer(games)

    def explain_error(self, keys: np.ndarray, error: Exception) -> None:
        if not isinstance(error, FAULTS):
            raise error
        raise self._explained(error, self._try_each_move, keys) from error

    def _try_each_move(self, keys: np.ndarray) -> None:
        for key in keys[:, None]:
            state = self.pack(self.boards(key), key[:, PLY], self.player(key))
            rows, moves, _ = options(self._plain, state)
            self._plain.observe(self._plain.step(state[rows], moves))

    def _explained(self, error: Exception, in_python: Callable, *arguments: Any) -> UserError:
        """Python mostly raises an error of its own there, with the user's line."""
        in_python(*arguments)
        if isinstance(error, OverflowError) and error.args:
            return UserError(
                f"{self._places[error.args[0]]}: overflow, since compiled code cannot hold a "
                "number exactly. It is too large for 64 bits or for its array, or a fraction in a "
                "sum or among integers. Change that, or set fast = False in the class"
            )
        return UserError(
            f"the compiled rules raise {type(error).__name__} where Python does not. Set fast = "
            "False in the class"
        )


def speed_up(game: UserGame) -> UserGame:
    """Its compiled twin, or else the same game with `why_in_python`."""
    program = Program(has_arrays="array(" in repr(game.first_board))
    used = {"moves": True, "play": True, "winner": True, "next_player": game.has_extra_turns}
    used |= {"chance": game.has_chance, "observe": hasattr(game.rules, "observe")}
    names, faults = {}, program.sources.faults
    try:
        for name in filter(used.get, used):
            try:
                names[name] = program.add_rule(getattr(game.rules, name))
            except Untranslatable as error:
                faults.append(str(error))
        if len(names) == sum(used.values()):
            return _checked_twin(game, program, names)
    except Exception as error:  # Python has forms without end, and none may stop a run
        cause = repr(error)[:200]
        faults = faults or [f"{game.name} is not understood ({cause}). Write it more plainly"]
    game.why_in_python = _in_order(faults)
    return game


def _checked_twin(game: UserGame, program: Program, names: dict[str, str]) -> UserGame:
    ours = [module for name, module in sorted(sys.modules.items()) if name.startswith(HERE)]
    setup = [ours, repr(game.first_board), game.start, game.max_moves, game.draws_at_limit]
    suffix = "_" + checksum([program.checksum(), setup, numba.__version__, np.__version__])
    program.define(suffix)
    kernels = {method: program.scope[name] for method, name in names.items()}
    fast = FastGame(game, rules_on_states(game, kernels, suffix), program.sources.places)

    # How the trial ended is kept beside the machine code, so that the next start is quick.
    verdict = cache_folder() / f"rules{suffix}_{program.checksum(with_places=True)}.txt"
    fault = None
    with suppress(OSError, ValueError):
        fault = verdict.read_text("utf-8")
    if not fault:
        if (fault := _try_out(fast, game, program)) is None:
            game.why_in_python = _in_order(program.sources.faults)
            return game
        if NO_KNOWN_CAUSE not in fault:  # which may not recur, so the next start tries again
            with suppress(OSError):
                verdict.write_text(fault, "utf-8")
    if fault != SOUND:
        game.why_in_python = fault.split("\n")
        return game
    return fast


def _try_out(fast: FastGame, game: UserGame, program: Program) -> str | None:
    """`SOUND`, or what stands in the way, a line each. None if the rules fail in Python too."""
    steps: list[tuple[np.ndarray, ...]] = []
    try:
        for seed in count():
            steps += random_steps(game, 8 if game.max_moves <= 400 else 2, seed)
            if sum(len(actions) for _, actions, _ in steps) >= CHECKED_STEPS:
                break
        before, actions, after = map(np.concatenate, zip(*steps, strict=True))
        game.observe(after)
    except UserError:
        return None
    place = program.sources.places[program.definitions[-1].lineno]
    if faults := faults_of(program, _compile(fast)):
        return "\n".join(faults)
    try:
        wrong = differing_method(fast, game, before, actions)
    except ValueError as error:  # also an outcome that the compiled rules do not list
        return str(error) if ", line " in str(error) else f"{place}: {error}"
    if not wrong:
        return SOUND
    return (
        f"{place}: compiled, {wrong}() gives other answers. Let nothing change the attributes "
        "and globals that the rules read"
    )


def _compile(fast: FastGame) -> list[Exception]:
    methods = {"moves": (), "play": (), "observe": (fast.planes_type,)}
    errors = []
    for method, arguments in (methods | ({"chance": ()} if fast.has_chance else {})).items():
        try:
            with warnings.catch_warnings(action="ignore"):
                address(fast, method, *arguments)
        except Exception as error:  # Numba fails in many ways, and none may stop a run
            errors.append(error)
    return errors


def faults_of(program: Program, errors: list[Exception]) -> list[str]:
    """All that stands in the way, once compiling has raised those."""
    faults, places = [*program.sources.faults], program.sources.places
    outermost = []
    for error in errors:
        line = re.search(rf'{FILE}(?:", line | \()(\d+)', str(error))  # the innermost place
        outermost.append((int(line[1]) if line else program.definitions[-1].lineno, str(error)))
    for number, complaint in program.complaints + outermost if errors else []:
        advice = in_users_terms(complaint)
        if advice != NO_KNOWN_CAUSE or not (REPORTED in complaint or program.sources.faults):
            faults.append(f"{places[number]}: {advice}")
    return _in_order(faults or [f"{places[line]}: {NO_KNOWN_CAUSE}" for line, _ in outermost[:1]])


def _in_order(faults: list[str]) -> list[str]:
    """By file and line, and each once."""
    return sorted({*faults}, key=lambda fault: re.sub(r"\d+", lambda n: n[0].zfill(9), fault))

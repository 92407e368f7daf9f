"""From a user's class, instance or its name to a `Game`, whichever way its rules are written."""

import inspect
import logging
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from deeptt.games.adapters.alpha_zero_general import AzgRules
from deeptt.games.adapters.conformance import NOT_REPEATABLE
from deeptt.games.adapters.forms import form_of, with_players
from deeptt.games.adapters.identity import describe_rules, is_plain, plain_arguments
from deeptt.games.adapters.members import (
    BATCHED_RULES,
    HIDES,
    REQUIRED,
    check_batched,
    check_plain,
    require_two_open_players,
)
from deeptt.games.adapters.object_game import ObjectGame
from deeptt.games.adapters.own_dice import draws, require_no_dice
from deeptt.games.adapters.own_moves import OwnMovesGame, numbers_its_moves
from deeptt.games.adapters.pettingzoo_env import EnvRules, is_environment
from deeptt.games.adapters.plain_game import MAX_COUNT, PlainGame
from deeptt.games.adapters.reach import Reach
from deeptt.games.adapters.user_game import UserGame
from deeptt.games.adapters.user_symmetries import read_symmetries, symmetry_faults
from deeptt.games.adapters.user_values import AS_PLAIN_CLASS, HOW_TO_THROW, NoArrayError
from deeptt.games.chance import throw_dice
from deeptt.games.playouts import random_steps
from deeptt.games.probe import probe
from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError, check_count
from deeptt.runtime.user_code import call, find, name_of, spell_arguments

_log = logging.getLogger(__name__)

RULES = ("moves", "play", "winner", "next_player", "chance", "observe")
DEALS = 200


def own_game(given: Any) -> Game:
    if isinstance(given, str | type | partial) or inspect.isfunction(given):
        game = _from_maker(name_of(given).strip(), find(given, "game"))
        game.is_from_file = isinstance(given, str)
        return game
    if _is_openspiels(given) and type(given).__module__.startswith(("pyspiel", "open_spiel.")):
        return _adapted("", given)  # which is known by its own name
    if not (hasattr(given, "__dict__") or hasattr(given, "start") or hasattr(given, "initial")):
        raise UserError(f"game must be a name, a class or an instance, not {given!r:.80}")
    arguments = _arguments_of(given)
    game = _adapted(name_of(given) + spell_arguments((), arguments), given)
    game.made_by = type(given)
    game.arguments = {key: repr(value) for key, value in arguments.items()}
    return game


def _from_maker(name: str, maker: Callable) -> Game:
    parts = partial(maker)  # which takes another partial apart
    if inspect.isabstract(parts.func):
        raise UserError(f"{name} lacks {', '.join(sorted(parts.func.__abstractmethods__))}")  # type: ignore[attr-defined]
    maker = with_players(parts) if form_of(parts.func) else maker
    rules, parts = call(maker), partial(maker)
    game = _adapted(name, rules)
    found = draws(Reach(rules, [maker]))  # harmless if they only fill a table of hashes
    if found and describe_rules(game) != describe_rules(_adapted(name, call(maker))):
        raise UserError(
            f"{found[0].place} draws a random number, so {name} is another game each time that it "
            "is made. Give the generator a fixed seed, or let chance() set up the start"
        )
    game.made_by = parts.func
    game.arguments = plain_arguments(parts.func, parts.args, parts.keywords)
    return game


def _adapted(name: str, given: Any) -> Game:
    """Another library's form is wrapped in a class that has the methods of a plain one."""
    if _is_openspiels(given):
        from deeptt.games.adapters.openspiel import OpenSpielGame

        return call(OpenSpielGame, given, name)
    require_two_open_players(name, given)
    is_plain_class = all(hasattr(given, method) for method in REQUIRED)
    if hasattr(given, "getInitBoard"):
        return _with_offered_symmetries(_within_limit(_plain(name, AzgRules(name, given)), given))
    if hasattr(given, "initial") and hasattr(given, "step") and not is_plain_class:
        return _batched(name, given)
    if not is_plain_class and (form := form_of(given)):
        return _within_limit(_plain(name, form(name, given)), given)
    if is_environment(given):
        return _within_limit(_plain(name, EnvRules(name, given)), given)
    check_plain(name, given)
    require_no_dice(given, RULES, given.start, HOW_TO_THROW)
    return _with_open_cards(_within_limit(_plain(name, given), given))


def _is_openspiels(given: Any) -> bool:
    return hasattr(given, "new_initial_state") and hasattr(given, "get_type")


def _plain(name: str, rules: Any) -> PlainGame:
    if numbers_its_moves(rules):
        game = _with_array_boards(name, rules) or ObjectGame(name, rules)
    else:
        game = OwnMovesGame(name, rules)
    if not _is_repeatable(game):
        raise UserError(f"in {name}, {NOT_REPEATABLE}")
    return game


def _with_array_boards(name: str, rules: Any) -> UserGame | None:
    """None if the start or a random game shows that they are no arrays.

    This decides the layout of the states in a checkpoint, so it must stay that very game.
    """
    game = None
    try:
        game = UserGame(name, rules)
        if hasattr(rules, "observe"):
            list(islice(random_steps(game, games=1), 100))
        else:
            for _, _, after in islice(random_steps(game, games=8), 100):
                game.observe(after)
    except NoArrayError as error:
        if getattr(rules, "symmetries", ()) and not hasattr(rules, "observe"):
            raise UserError(
                f"{error}. With symmetries, any other board needs an observe()"
            ) from None
        return None
    except UserError:  # a later one is for the checks to report, with the moves
        if game is None and not hasattr(call(rules.start), "_fields"):  # which an array would lose
            raise
    return game


def _is_repeatable(game: PlainGame) -> bool:
    """Answers are remembered, so they must not depend on self, the clock or a library's dice."""
    with suppress(UserError):  # as above
        steps = zip(*islice(random_steps(game, games=4), 25), strict=True)
        before, moves, after = map(np.concatenate, steps)
        seen = game.observe(after)
        for _ in range(8):  # a coin falls the same way in every other try
            game.forget()
            again = game.step(before, moves)
            if not (np.array_equal(again, after) and np.array_equal(game.observe(again), seen)):
                return False
    return True


def _within_limit(game: PlainGame, given: Any) -> PlainGame:
    """A draw at a limit that the user has not set is right only for games that go in circles."""
    if hasattr(given, "max_moves"):
        return game
    lengths = []
    with suppress(UserError):  # as above
        lengths = [len(moves) for moves, _ in probe(game).playouts]
    if game.max_moves in lengths and not getattr(given, "draw_at_max_moves", False):
        raise UserError(
            f"a random game of {game.name} lasts {game.max_moves:,} moves or more. Give it "
            f"max_moves, after which a game is drawn: up to {MAX_COUNT:,}, or {game.max_moves:,} "
            "as in any checkpoint that was made without it"
            + ". Also set draw_at_max_moves = True"
            * (game.rules is given)
        )
    return game


def _with_open_cards(game: PlainGame) -> PlainGame:
    """Cards are hidden if two deals look alike to the player who begins, and not to the other."""
    if not (game.has_chance and hasattr(game.rules, "observe")):
        return game
    views: dict[bytes, set[bytes]] = {}
    with suppress(UserError):  # as above
        states, rng = game.initial(DEALS), np.random.default_rng(0)
        list(throw_dice(game, states, lambda rows: rng.random(len(rows))))
        for state in states[~game.outcome(states)[0]]:
            own, others = game.both_views(state)
            views.setdefault(own.tobytes(), set()).add(others.tobytes())
    if any(len(others) > 1 for others in views.values()):
        raise UserError(f"{game.name} does not fit deeptt: by its observe(), {HIDES}")
    return game


def _with_offered_symmetries(game: PlainGame) -> Game:
    """Some of alpha-zero-general's own classes have a faulty getSymmetries, and must still load."""
    try:
        game.symmetries = read_symmetries(game.rules.offered_symmetries(), game)
        is_sound = not any(symmetry_faults(game, probe(game).playouts))
    except UserError:
        is_sound = False
    if not is_sound:
        _log.warning("%s: getSymmetries breaks the rules, and is not used", game.name)
        game.symmetries = game.symmetries[:1]
    return game


def _batched(name: str, rules: Any) -> Game:
    """A copy of the instance itself, which gains the defaults of `Game` if it lacks them."""
    check_batched(name, rules)
    require_no_dice(rules, [*BATCHED_RULES, "compiled"], partial(rules.initial, 1), AS_PLAIN_CLASS)
    game = copy(rules)
    bases = (type(rules),) if isinstance(rules, Game) else (type(rules), Game)
    # A dataclass may be frozen, or unhashable.
    members = {key: getattr(object, key) for key in ("__hash__", "__eq__", "__setattr__")}
    members["__module__"] = type(rules).__module__
    object.__setattr__(game, "__class__", type(type(rules).__name__, bases, members))
    check_count("num_actions", game.num_actions, 1, MAX_COUNT)
    check_count("max_moves", game.max_moves, 1, MAX_COUNT)
    if not isinstance(game.observation_shape, tuple | list) or len(game.observation_shape) != 3:
        raise UserError("observation_shape must be (planes, rows, columns)")
    game.name, game.observation_shape = name, tuple(map(int, game.observation_shape))
    game.symmetries = read_symmetries(game.symmetries, game)
    return game


def _arguments_of(rules: Any) -> dict[str, Any]:
    """A guess from attributes with the parameters' names, if that makes the same game again."""
    with suppress(TypeError, ValueError):
        guess = {}
        for key in inspect.signature(type(rules)).parameters:
            value = getattr(rules, key, None)
            if hasattr(rules, key) and len(repr(value)) < 200 and is_plain(value):
                guess[key] = value
        again = call(lambda: type(rules)(**guess)) if guess else None
        if guess and describe_rules(_adapted("", again)) == describe_rules(_adapted("", rules)):
            return guess
    return {}

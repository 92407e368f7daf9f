"""From a user's class, instance or its name to a `Game`, whichever way its rules are written."""

import inspect
import logging
from contextlib import suppress
from copy import copy
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from deeptt.games.adapters.alpha_zero_general import AzgRules
from deeptt.games.adapters.conformance import NOT_REPEATABLE, symmetry_faults
from deeptt.games.adapters.identity import describe_rules, is_plain, plain_arguments
from deeptt.games.adapters.members import (
    BATCHED_RULES,
    check_batched,
    check_plain,
)
from deeptt.games.adapters.object_game import ObjectGame
from deeptt.games.adapters.own_dice import draws, require_no_dice
from deeptt.games.adapters.pettingzoo_env import EnvRules, is_environment
from deeptt.games.adapters.plain_game import MAX_COUNT
from deeptt.games.adapters.reach import Reach
from deeptt.games.adapters.user_game import UserGame
from deeptt.games.adapters.user_symmetries import read_symmetries
from deeptt.games.adapters.user_values import AS_PLAIN_CLASS, HOW_TO_THROW, MisfitError, as_array
from deeptt.games.playouts import random_playouts, random_steps
from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError, check_count
from deeptt.runtime.user_code import call, find, name_of, spell_arguments

TRIED_PLIES = 100
RULES = ("moves", "play", "winner", "next_player", "chance", "observe")


def own_game(given: Any) -> Game:
    if not (isinstance(given, str | type | partial) or inspect.isfunction(given)):
        arguments = _arguments_of(given)
        game = _adapted(name_of(given) + spell_arguments((), arguments), given)
        game.made_by = type(given)
        game.arguments = {key: repr(value) for key, value in arguments.items()}
        return game
    name, maker = name_of(given).strip(), find(given, "game")
    parts = partial(maker)  # which takes another partial apart
    if hasattr(parts.func, "initial"):
        _require_members(name, parts.func, Game.__abstractmethods__)
    game = _adapted(name, rules := call(maker))
    for use in draws(Reach(rules, [maker]))[:1]:  # harmless if it only fills a table of hashes
        if describe_rules(game) != describe_rules(_adapted(name, call(maker))):
            raise UserError(
                f"{use.place} draws a random number, so {name} is another game each time that it "
                "is made. Give the generator a fixed seed, or let chance() set up the start"
            )
    game.made_by = parts.func
    game.arguments = plain_arguments(parts.func, parts.args, parts.keywords)
    return game


def _adapted(name: str, rules: Any) -> Game:
    if hasattr(rules, "getInitBoard"):
        return _from_azg(name, rules)
    if hasattr(rules, "initial") and hasattr(rules, "step"):
        return _batched(name, rules)
    if is_environment(rules):
        return _within_limit(_plain(name, EnvRules(name, rules)), rules)
    check_plain(name, rules)
    require_no_dice(rules, RULES, rules.start, HOW_TO_THROW)
    return _plain(name, rules)


def _plain(name: str, rules: Any) -> Game:
    """With its boards as arrays, unless the start or a random game shows that they are none."""
    try:
        as_array([call(rules.start)], "start()", None, np.int16)
    except MisfitError:
        return _repeatable(ObjectGame(name, rules))
    game = UserGame(name, rules)
    try:
        list(islice(random_steps(game, games=1), TRIED_PLIES * hasattr(rules, "observe")))
    except UserError as error:  # any other is for the checks to report, with the moves
        if isinstance(error, MisfitError) and str(error).startswith("play()"):
            return _repeatable(ObjectGame(name, rules))
    return _repeatable(game)


def _repeatable(game: UserGame | ObjectGame) -> Game:
    """Answers are remembered, so they must not depend on self, the clock or a library's dice."""
    fault = None
    with suppress(UserError):  # as above
        steps = zip(*islice(random_steps(game, games=4), TRIED_PLIES // 4), strict=True)
        before, moves, after = map(np.concatenate, steps)
        seen = game.observe(after)
        for _ in range(8):  # a coin falls the same way in every other try
            game.forget()
            again = game.step(before, moves)
            if not (np.array_equal(again, after) and np.array_equal(game.observe(again), seen)):
                fault = UserError(f"in {game.name}, {NOT_REPEATABLE}")
    if fault:
        raise fault
    return game


def _within_limit(game: Game, given: Any) -> Game:
    """A draw at a limit that the user has not set is right only for games that go in circles."""
    lengths = []
    with suppress(UserError):  # as above
        lengths = [len(moves) for moves, _ in random_playouts(game, games=4)]
    if game.max_moves in lengths and not hasattr(given, "max_moves"):
        raise UserError(
            f"a random game of {game.name} lasts {game.max_moves:,} moves or more. Give it "
            f"max_moves, after which a game is drawn: up to {MAX_COUNT:,}, or {game.max_moves:,} "
            "as in any checkpoint that was made without it"
        )
    return game


def _from_azg(name: str, given: Any) -> Game:
    """Some of that project's own classes have a faulty getSymmetries, and must still load."""
    game = _within_limit(_plain(name, rules := AzgRules(name, given)), given)
    try:
        game.symmetries = read_symmetries(rules.offered_symmetries(), game)
        is_sound = not any(symmetry_faults(game, random_playouts(game, games=4)))
    except UserError:
        is_sound = False
    if not is_sound:
        logging.getLogger(__name__).warning(
            "%s: getSymmetries breaks the rules, and is not used", name
        )
        game.symmetries = game.symmetries[:1]
    return game


def _batched(name: str, rules: Any) -> Game:
    """A copy of the instance itself, which gains the defaults of `Game` if it lacks them."""
    sizes = ("num_actions", "max_moves", "observation_shape")
    _require_members(name, rules, [*Game.__abstractmethods__, *sizes])
    check_batched(name, rules)
    require_no_dice(rules, [*BATCHED_RULES, "compiled"], partial(rules.initial, 1), AS_PLAIN_CLASS)
    game = copy(rules)
    bases = (type(rules),) if isinstance(rules, Game) else (type(rules), Game)
    # A dataclass may be frozen, or unhashable.
    plain = {name: getattr(object, name) for name in ("__hash__", "__eq__", "__setattr__")}
    object.__setattr__(
        game,
        "__class__",
        type(type(rules).__name__, bases, plain | {"__module__": type(rules).__module__}),
    )
    check_count("num_actions", game.num_actions, 1, MAX_COUNT)
    check_count("max_moves", game.max_moves, 1, MAX_COUNT)
    if not isinstance(game.observation_shape, tuple | list) or len(game.observation_shape) != 3:
        raise UserError("observation_shape must be (planes, rows, columns)")
    game.name, game.observation_shape = name, tuple(map(int, game.observation_shape))
    game.symmetries = read_symmetries(game.symmetries, game)
    return game


def _require_members(name: str, rules: Any, members: Any) -> None:
    def lacks(member: str) -> bool:
        found = getattr(rules, member, None)
        return found is None or getattr(found, "__isabstractmethod__", False)

    if hasattr(rules, "step") and (missing := sorted(filter(lacks, members))):
        raise UserError(f"{name} lacks {', '.join(missing)}")


def _arguments_of(rules: Any) -> dict[str, Any]:
    """A guess from attributes with the parameters' names, if that makes the same game again."""
    with suppress(TypeError, ValueError):
        names = [key for key in inspect.signature(type(rules)).parameters if hasattr(rules, key)]
        kept = {key: getattr(rules, key) for key in names}
        guess = {key: one for key, one in kept.items() if len(repr(one)) < 200 and is_plain(one)}
        again = call(lambda: type(rules)(**guess)) if guess else None
        if guess and describe_rules(_adapted("", again)) == describe_rules(_adapted("", rules)):
            return guess
    return {}

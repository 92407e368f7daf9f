"""Refusing rules that draw random numbers. A search would take one draw for the only one."""

import pickle
import random
import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from deeptt.games.adapters.reach import Reach, Use
from deeptt.runtime.errors import UserError
from deeptt.runtime.user_code import call

GENERATORS = (random.Random, np.random.RandomState, np.random.Generator, np.random.BitGenerator)
DRAWS = re.compile(
    r"(random|secrets|numpy\.random|torch\.distributions)\.|.*\.(urandom|getrandom)$"
    r"|torch\b.*\.(rand\w*|bernoulli|multinomial|normal|poisson)$"
)
NO_DRAWS = re.compile(r".*\.(seed|[gs]et_?state|Generator|__\w+__)$")
MAKERS = re.compile(r".*\.(Random|RandomState|default_rng|SeedSequence|PCG64|MT19937|Philox)$")
# Of tensors and of SciPy's distributions, which are mostly in local variables.
METHODS = ("bernoulli", "bernoulli_", "multinomial", "normal_", "random_", "uniform_", "rvs")


def require_no_dice(rules: Any, methods: Iterable[str], start: Callable | None, how: str) -> None:
    """However rare the position. `how` says what to write instead."""
    roots = [getattr(rules, name) for name in methods if hasattr(rules, name)]
    makers = [vars(kind).get("__init__") for kind in type(rules).__mro__]
    if start:
        # It takes the same branches at each call, so a trial tells whether it comes to a draw.
        roots.append(call(start))
        setup = Reach(rules, [start], makers)
        for use in draws(setup):
            if not _stays_put(getattr(use.value, "__self__", None), start):
                raise UserError(
                    f"{use.place} draws a random number for the start, which must always be the "
                    f"same board. {how}"
                )
        makers += [function for function in setup.functions if function.__name__ == "__init__"]
    if found := draws(Reach(rules, roots, makers)):
        raise UserError(
            f"{found[0].place} draws a random number, which the rules must not. {how}. Make any "
            "table of fixed random numbers in __init__, with a seed"
        )


def draws(reach: Reach) -> list[Use]:
    """A new generator with a fixed seed, as in Random(7), draws the same at each call."""
    found = [use for (name, _), use in reach.loose.items() if name in METHODS]
    for use in reach.uses:
        name = _full_name(use.value) if callable(use.value) else ""
        is_draw = DRAWS.match(name) or name.endswith(".rvs")
        if is_draw and not (NO_DRAWS.match(name) or (use.takes_number and MAKERS.match(name))):
            found.append(use)
    return found


def _full_name(function: Any) -> str:
    owner = getattr(function, "__self__", None)
    home = "random" if isinstance(owner, GENERATORS) else getattr(function, "__module__", None)
    return f"{home or type(owner).__module__}.{getattr(function, '__name__', '')}"


def _stays_put(generator: Any, start: Callable) -> bool:
    """Whether `start` leaves it the same each time: it draws nothing, or seeds it first."""
    if not isinstance(generator, GENERATORS) or isinstance(generator, random.SystemRandom):
        return False
    states = set()
    for _ in range(2):
        call(start)
        states.add(pickle.dumps(generator))
    return len(states) == 1

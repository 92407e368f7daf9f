"""Runs a function in Python and compiled. As a program, it does so with generated ones:

python -m tests.games.compiling.both_ways MINUTES [FIRST_SEED]
"""

import linecache
import sys
import warnings
from collections import Counter
from itertools import count
from time import monotonic

import numba
from hypothesis import HealthCheck, Phase, given, seed, settings

from deeptt.games.compiling.fast_game import FAULTS, faults_of
from deeptt.games.compiling.references import Compiler
from deeptt.games.compiling.source import Untranslatable
from deeptt.games.compiling.translate import Program
from tests.games.compiling.grammar import programs

INPUTS = [(a, b, x) for a in (-3, 0, 1, 2, 7) for b in (-1, 0, 2, 5) for x in (1, 4)]
_numbers = count()


def function_in(text):
    linecache.cache["rules.py"] = (len(text), None, text.splitlines(True), "rules.py")
    exec(compile(text, "rules.py", "exec"), scope := {})
    return scope["rule"]


def compiled(function):
    """Raises `Untranslatable`, with the line and what to write."""
    program = Program()
    name = program.add_rule(function)
    if program.sources.faults:
        raise Untranslatable("\n".join(program.sources.faults))
    program.define(f"_{next(_numbers)}")
    kernel = program.scope[name]
    try:
        return numba.njit((numba.int64,) * 3, pipeline_class=Compiler)(
            lambda a, b, x: kernel(a, b, x)
        )
    except Exception as error:
        raise Untranslatable("\n".join(faults_of(program, [error]))) from error


def answer(function, numbers):
    try:
        return function(*numbers)
    except (*FAULTS, NameError, AttributeError, RuntimeError):
        return None


def compare(text, counts):
    """Compiled code must give Python's answer, or else stop."""
    counts["programs"] += 1
    with warnings.catch_warnings(action="ignore"):
        try:
            fast = compiled(function_in(text))
        except Untranslatable:
            return
        counts["compiled"] += 1
        for numbers in INPUTS:
            ours, pythons = answer(fast, numbers), answer(function_in(text), numbers)
            assert ours in (None, pythons), f"{numbers}: {ours} is not {pythons}, in\n{text}"
            counts[
                "the same answer" if ours else "only compiled stops" if pythons else "both stop"
            ] += 1


def try_programs(first_seed, examples, counts):
    @seed(first_seed)
    @settings(
        max_examples=examples,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(programs())
    def agree(text):
        compare(text, counts)

    agree()


if __name__ == "__main__":
    end, counts = monotonic() + 60 * float(sys.argv[1]), Counter()
    for number in count(int(sys.argv[2]) if sys.argv[2:] else 0):
        try_programs(number, 50, counts)
        print(f"seed {number}: {dict(counts)}", flush=True)
        if monotonic() > end:
            break

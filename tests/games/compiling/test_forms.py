"""Single forms of Python: compiled code gives their value, stops, or is refused by the line."""

import textwrap
import tracemalloc
from collections import Counter

import pytest

from deeptt.games.compiling.source import Untranslatable
from tests.games.compiling.both_ways import compiled, function_in, try_programs

HEAD = """from collections import deque
from copy import deepcopy
from functools import cache
from itertools import groupby, product
import numba, numpy as np
r, ROW, ODD, NAMED = 2, [1, 2], {7 * i + 3 for i in range(5000)}, {(i, -i): i for i in range(50)}
NONE, SAME = [], [1, 2]
def count_up(items, by=1):
    items[0] += by
    return items[0]
def twice(items):
    yield items[0]
    yield items[0]
@cache
def around(n): return [n - 1, n + 1]
@numba.njit('int64(int64)')
def halved(n): return n / 2
def rule(a, b, x):
"""
LINE = HEAD.count("\n") + 1
slow = pytest.mark.slow


def rule(body):
    return function_in(HEAD + textwrap.indent(body.replace("¶", "\n"), "    "))


@pytest.mark.parametrize(
    ("body", "value"),
    [
        # Scope
        ("return next((a for a in range(3) if a > 5), a)", 7),
        ("return max([1, a, 3], key=lambda r: -r)", 1),
        ("def near(y): return abs(y - a) <= 1¶return len([a for a in range(20) if near(a)])", 3),
        ("def late(): return a¶a = 9¶return late()", 9),
        # Order and laziness
        ("n = [0]¶any([count_up(n) for _ in range(4)])¶return n[0]", 4),
        ("n = [0]¶any(count_up(n) for _ in range(4))¶return n[0]", 1),
        ("n = [a]¶for one in twice(n): n[0] = one + 1¶return n[0]", 9),
        ("n = [0]¶return next((count_up(n) for _ in range(2)), count_up(n, by=10))", 11),
        ("n = [1]¶n.extend(i for i in (2, 2, 1) if i not in n)¶return len(n)", 2),
        ("return sum(len(list(run)) + len(list(run)) for _, run in groupby([a, a, b]))", 3),
        ("n = [a, b, 1]¶return sum(reversed(n), n.pop())", 1),
        ("return sum(i * j for i, j in zip([a, b], [2], strict=False))", 14),
        ("return sum(i * j for i, j in product((a, b), repeat=2))", 100),
        # Copies and aliases
        ("one = {1, a}¶other = deepcopy(one)¶other.add(99)¶return len(one)", 2),
        ("one = tuple([1, a])¶other = one¶other += (3,)¶return len(one) * len(other)", 6),
        ("one = [1, a]¶other = one¶other += (3,)¶return len(one)", 3),
        ("v = np.ones(a, int)¶v[1:] += v[:-1]¶return v[4]", 2),
        ("m = np.ones((2, 2))¶d = m.diagonal()¶m[1, 1] = a¶return d[1]", 7),
        ("rows = [[a], [b]]¶old = rows.pop(0)¶rows.append([1])¶return old + rows[0]", [7, 3]),
        # Constants
        ("return (1 if NONE else 2) + (10 if ROW == SAME else 20)", 12),
        ("for i, j in NONE: return i¶return 1 if ([a] if x else []) else 0", 0),
        # Sets
        ("return sum(i * i for i in {a, b, 7})", 58),
        ("return [(a + 3 in ODD) + (a in ODD), NAMED[a, -a], NAMED.get((a, a), 0)]", [1, 7, 0]),
        # Numbers
        ("return [-a // 2, -a % 4, round(2.5), (a > 1) + (b > 1)]", [-4, 1, 2, 2]),
        ("return (abs(a) > 1) + (b > 1)", 2),
        # NumPy's defaults
        ("m = np.array([[0, 1], [2, 3]])¶return np.rot90(m)[0, 0] + a * np.trace(m)", 22),
    ],
)
@slow
def test_these_mean_what_they_do_in_python(body, value):
    assert compiled(rule(body))(7, 3, 0) == rule(body)(7, 3, 0) == value


@pytest.mark.parametrize(
    "body",
    [
        "return a**30 % 11",
        "return (a << 62) % 11",
        "return (a**20 if b else 0.5) % 2",
        "return sum([a / 10, 0.2])",
        "flags = {0: False}; flags[0] = a; return flags[0] + 0",
        "row = [0]; row[0] = a / 2; return row[0]",
        "return int(np.zeros(2, np.uint8)[0] - a)",
        "return int((np.full(2, 20, np.int8) * a)[0])",
        "return deepcopy([[a]] * 2)[0][0]",
    ],
)
@pytest.mark.filterwarnings("ignore:overflow")
@slow
def test_where_the_answer_could_differ_compiled_code_stops(body):
    assert rule(body)(7, 3, 0) is not None
    with pytest.raises(OverflowError):
        compiled(rule(body))(7, 3, 0)


class Private:
    __step = 2

    def __twice(self, n):
        return self.__step * n

    def rule(self, a, b, x):
        return self.__twice(a)


def test_a_private_name_is_that_of_its_own_class():
    setattr(rules := Private(), "__step", 5)
    assert compiled(rules.rule)(7, 0, 0) == 14


@slow
def test_float32_planes_are_rounded_as_numpy_rounds_them():
    plain = rule("v = np.array([a, b, 0], np.float32)¶return (v / 21)[int(0 in v)]")
    assert compiled(plain)(7, 3, 0) == plain(7, 3, 0) == pytest.approx(1 / 7)


def test_a_constant_that_becomes_a_list_is_freed():
    fast = compiled(rule("return len([] if a else [b]) + len(ROW if a else [b])"))
    fast(1, 0, 0)
    tracemalloc.start()
    assert {fast(1, 0, 0) for _ in range(1000)} == {2}
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 10_000


def test_a_variable_that_was_never_assigned_is_not_0():
    fast = compiled(rule("for i in range(a): last = i¶return last"))
    assert fast(7, 0, 0) == 6
    with pytest.raises(OverflowError):
        fast(0, 0, 0)


@pytest.mark.parametrize(
    ("body", "advice"),
    [
        ("def f(): return 1¶def f(): return 2¶return f()", "f has two meanings"),
        ("return list({a, b})[0]", "Put sorted() around it"),
        ("return any(count_up([i]) for i in {a, b})", "Put sorted() around it"),
        ("return {a, b}.pop()", ".pop of a set is not compiled"),
        ("later = (i for i in ROW)¶return sum(later) + sum(later)", "Use list()"),
        ("return tuple(ROW) == [a, b]", "Give both the same type"),
        ("(ROW if a else [b]).append(1)", "Make a new list"),
        ("around(a).append(1)", "Remove its cache"),
        ("return sorted(range(4 * a), key=lambda v: v % 2)[1]", "Sort (key, item)"),
        ("return sorted(range(4 * a), reverse=True)[1]", "use [::-1]"),
        ("[[a], [b]].clear()", "Assign a new list"),
        ("return pow(a, 30) % 11", "pow is not compiled"),
        ("if (half := a // 2) > 3: return half", "Assign on a line of its own"),
        ("return ~(a > 0)", "invert of bool is not compiled"),
        ("return (np.ones(2)[0] > 0) + (a > 0)", "True + True is True"),
        ("return np.ones(2).flat[:1]", ".flat is not compiled"),
        ("return np.concatenate((np.ones(2), np.ones(2)), axis=None)", "the axis as an integer"),
        ("return max({i} for i in {a, b})", "Give a number as its key"),
        ("return halved(a)", "halved is not compiled"),
        ("return a is True", "Use =="),
        ("return deque([a]) == [a]", "deque is not compiled"),
        ("return np.empty(2)[0]", "np.empty is not compiled"),
        ("return a.bit_length()", ".bit_length is not compiled"),
        ("return [y for i in ROW if (y := i + a)]", "Assign on a line of its own"),
        ("print(a)", "print is not compiled"),
        ("ROW[0] = a", "ROW is changed"),
        ("return rule(a, b, x)", "rule calls itself"),
    ],
)
def test_other_forms_are_refused_with_their_line_and_what_to_write(body, advice):
    with pytest.raises(Untranslatable, match=f"^rules.py, line {LINE}: ") as caught:
        compiled(rule(body))
    assert advice in str(caught.value)


@slow
@pytest.mark.parametrize(("seed", "count"), [(0, 2), (1, 8), (2, 8)])
def test_generated_rules_give_pythons_answers(seed, count):
    try_programs(seed, count, counts := Counter())
    assert counts["compiled"] >= count / 2
    assert counts["the same answer"] >= 10 * count

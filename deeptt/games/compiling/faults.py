"""Going on after a line that does not compile, so that the user is told of all at once.

What is refused gives way to a call of `unknown`. That has no type, so nothing that depends on it is
judged, and one fault is not reported again further down.
"""

import ast
import re
from collections.abc import Callable, Iterator
from textwrap import shorten
from typing import Any

from deeptt.games.compiling.kinds import Refusal, by_type
from deeptt.games.compiling.source import (
    Sources,
    Untranslatable,
    as_written,
    assigned,
    expression,
    own_nodes,
    statements,
)

REPORTED = "«»"  # in the complaint about a call whose own fault is already known
NO_KNOWN_CAUSE = "this cannot be compiled. Write it with loops over lists or arrays of numbers"
# What Numba may complain of, and what to write instead.
ADVICE = {
    r"«([^«»]+)»": "{0}",
    r"Cannot unify (.+?) and (.+?) for '([a-zA-Z_]\w*)": (
        "{2} is {0} at one time and {1} at another. Use two names, or one type"
    ),
    r"Can't unify return type|Cannot unify": "its branches give different types. Let all give one",
    r"imprecise type|Cannot infer the type": (
        "the type of an empty collection is unknown. Begin it with an item, or a number for each"
    ),
}
# Numba's types as Python's annotations would have them. Inner ones come first.
TYPES = {
    r"(readonly |unaligned )?array\((\w+), (\d)d, \w\)": r"array[\2, \3D]",
    r"\b(Uni)?Tuple\(": "tuple(",
    r"\bDictType\[": "dict[",
    r"OptionalType\(": "None or (",
    r"\b(reflected|fixed|constant) ": "",
    r"\brange_(state|iter)_int\d+": "range",
    r"\bunicode_type\b": "str",
    r"\bnone\b": "None",
    r"\b(int|float)64\b": r"\1",
}


@by_type
def unknown(nothing: Any) -> None:
    raise Refusal("")


def going_on(sources: Sources, visit: Callable, node: Any) -> Any:
    """`visit(node)`, or if that refuses, a stand-in. The fault is noted in `sources`."""
    names = assigned(own_nodes([node]))
    try:
        return visit(node)
    except Untranslatable as fault:
        if not isinstance(node, ast.stmt) and (names or not isinstance(node, ast.expr)):
            raise  # its statement must stand in for what it assigns
        sources.faults.append(str(fault))
    if isinstance(node, ast.expr):
        return visit(expression("F(0)", node, F=unknown))
    instead = [
        statements("NAME = F(0)", node, NAME=name, F=unknown)[0] for name in sorted({*names})
    ]
    for inner in _inner_statements(node):
        instead += statements("while F(0): pass", node, F=unknown)  # in which a break is legal
        instead[-1].body = [inner]
    return [*map(visit, instead or statements("F(0)", node, F=unknown))]


def _inner_statements(node: ast.AST) -> Iterator[ast.stmt]:
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.stmt) and not isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield child
        elif isinstance(child, ast.ExceptHandler | ast.match_case):
            yield from child.body


def in_users_terms(complaint: str) -> str:
    complaint = re.sub(r"<iv=.*?>|\x1b\[\d+m", "", complaint)
    complaint = re.sub(r"Literal\[(\w+)\]\(.*?\)", r"\1", complaint)
    for pattern, plain in TYPES.items():
        complaint = re.sub(pattern, plain, complaint)
    for pattern, advice in ADVICE.items():
        if match := re.search(pattern, complaint, re.S):
            parts = [shorten(as_written(part), 160, placeholder=" ...") for part in match.groups()]
            return advice.format(*parts)
    return NO_KNOWN_CAUSE

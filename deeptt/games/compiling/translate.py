"""Rewrites a user's methods as functions for Numba. A form that is not listed here is refused.

Helpers are rewritten in turn, and so are Python's own functions, from `plain`. A comprehension or
an inner function becomes a function of its own, whose first arguments are the variables it reads.
"""

import ast
from copy import deepcopy
from enum import IntEnum
from types import FunctionType, MethodType
from typing import Any

import numpy as np

from deeptt.games.compiling import arrays, plain
from deeptt.games.compiling.checked import UNASSIGNED, checked
from deeptt.games.compiling.constants import MAX_TUPLE, as_constant
from deeptt.games.compiling.faults import going_on
from deeptt.games.compiling.generators import (
    Started,
    as_loops,
    is_lazy,
    one_by_one,
    spliced,
    yields,
)
from deeptt.games.compiling.kinds import DTYPES, EMPTY
from deeptt.games.compiling.operations import ATTRIBUTES
from deeptt.games.compiling.shorthand import OTHER_ARGUMENTS, Shorthand
from deeptt.games.compiling.source import (
    Known,
    Sources,
    Untranslatable,
    as_written,
    assigned,
    expression,
    filled,
    is_known,
    known,
    own_nodes,
    statements,
    undecorated,
)
from deeptt.runtime.jit import checksum
from deeptt.runtime.user_code import is_library

FILE = "<rules>"  # as Numba's messages have it
SMALL = 600  # nodes of a function that is copied into its callers
SHORT = 50  # nodes of a loop's body that is copied for each item
NATIVE = (len, range, bool, zip, set, max, min)  # Numba's own, on types that `operations` allows
# These stay as they are.
FORMS = (
    *(ast.Assign, ast.AugAssign, ast.Expr, ast.If, ast.While, ast.Break, ast.Continue, ast.Pass),
    *(ast.Return, ast.Assert, ast.BoolOp, ast.BinOp, ast.UnaryOp, ast.IfExp, ast.Compare),
    *(ast.Subscript, ast.Slice, ast.Tuple, ast.List, ast.Dict, ast.keyword, ast.Constant),
    *(ast.expr_context, ast.boolop, ast.operator, ast.unaryop, ast.cmpop),
)
PLAINLY = "Write it with if, loops and indices, or leave it out"
NO_CONSTANT = (
    "cannot be a constant of compiled code. Use numbers of up to 64 bits, in an array, or in "
    "lists, tuples, sets or dicts whose items are all of one kind"
)
ADVICE: dict[Any, str] = {
    ast.Try: "try is not compiled. Test for the case with if",
    ast.Starred: "this * is not compiled. Use an index and a slice",
    ast.NamedExpr: ":= is not compiled. Assign on a line of its own",
    ast.Lambda: "a lambda is compiled only as a key, or in map or filter. Write it with def",
    ast.Delete: "del is not compiled. Use pop, or make a new list",
    ast.Match: "match is not compiled. Use if and elif",
    ast.JoinedStr: "text is not compiled. Use numbers",
    **dict.fromkeys((ast.Import, ast.ImportFrom), "import at the top of the file"),
    **dict.fromkeys((ast.Global, ast.Nonlocal), "an outer variable is changed. Return it instead"),
    **dict.fromkeys(
        (ast.GeneratorExp, Started), "a generator is compiled only where it is used up. Use list()"
    ),
}


class Program(ast.NodeTransformer):
    """All functions of one game. They share `scope` as their globals."""

    def __init__(self, has_arrays: bool = False) -> None:
        self.sources = Sources()
        self.facts = {"NumPy"} if has_arrays else set()
        self.scope: dict[str, Any] = {"__name__": __name__, "FACTS": self.facts, UNASSIGNED: None}
        self.complaints: list[tuple[int, str]] = []  # of Numba's, each with its line
        self.scope["COMPLAINTS"] = self.complaints
        self.definitions: list[ast.FunctionDef] = []
        self._spelt: list[Any] = []  # the constants, for the checksum
        self._values: dict[int, tuple[str, Any]] = {}  # by id, with the value that has that id
        self._read: dict[Any, ast.FunctionDef] = {}
        self._inner: dict[str, ast.FunctionDef] = {}
        self._lifted: dict[Any, tuple[ast.FunctionDef, list[str]]] = {}

    def add_rule(self, method: Any) -> str:
        """Its name in `scope`. A generator that it returns is made a list, as its caller would."""
        call: Any = ast.Call(known(method, ast.Pass(lineno=0), "a rule"), [], [], lineno=0)
        if not self._original(call.func):
            advice = "Write it with def, in a file, and with no decorator"
            raise Untranslatable(f"{method!r:.80} is not compiled. {advice}")
        tree = self._callee(call)
        if yields(tree):
            call.args = [expression("NAME", tree, NAME=name.arg) for name in tree.args.args]
            call.is_lazy, call.lineno = True, tree.lineno
            tree.body = [ast.copy_location(ast.Return(call), tree)]
        ends = [n for n in own_nodes(tree.body) if isinstance(n, ast.Return) and is_lazy(n.value)]
        for end in ends:
            end.value = expression("F(ITEMS)", end, F=plain.to_list, ITEMS=end.value)
        lifted, _ = self._lift(tree) if ends else self._lift_once(call)
        return lifted.name

    def checksum(self, with_places: bool = False) -> str:
        code = [ast.dump(tree, include_attributes=True) for tree in self.definitions]
        places = [self.sources.places, self.sources.faults] if with_places else []
        return checksum([code, self._spelt, sorted(self.facts), places])

    def define(self, suffix: str) -> None:
        """Makes each function a kernel. Machine code is known by its name, hence the `suffix`."""
        for tree in deepcopy(self.definitions):
            is_small = len([*ast.walk(tree)]) < SMALL
            # Numba must see a variable assigned before it is read, even in a loop's second round.
            for name in sorted({*assigned(ast.walk(tree))} - _parameters(tree)):
                tree.body[:0] = statements(f"NAME = {UNASSIGNED}", tree, NAME=name)
            exec(compile(ast.Module([tree], []), FILE, "exec", dont_inherit=True), self.scope)
            self.scope[tree.name].__qualname__ += suffix
            self.scope[tree.name] = checked(self.scope[tree.name], is_small)

    # Functions.

    def _original(self, function: Any) -> Any:
        """The definition behind what is called, if it is written in Python."""
        if not isinstance(function, Known):
            return self._inner.get(getattr(function, "id", ""))
        bare = undecorated(function.value)
        if not isinstance(bare, FunctionType):
            return None
        if bare.__module__ != plain.__name__ and is_library(bare.__code__.co_filename, np):
            return None
        key = _key(function)
        if key not in self._read:
            tree = self.sources.read(function.value)
            self._read[key] = Shorthand(self.sources, tree).visit(tree)
        return self._read[key]

    def _callee(self, call: Any) -> ast.FunctionDef:
        """A copy to change. Each node in it knows the functions `within` which it runs."""
        function, within = call.func, getattr(call, "within", ())
        if _key(function) in within:
            name = function.text if isinstance(function, Known) else as_written(function.id)
            advice = f"{name} calls itself. Use a loop over a list of what is left to do"
            raise self.sources.refuse(call, advice)
        tree: Any = self.sources.renamed(self._original(function))
        node: Any
        for node in ast.walk(tree):
            node.within = within if _is_ours(function) else (*within, _key(function))
            if _is_ours(function):
                node.lineno = call.lineno
            if isinstance(node, ast.FunctionDef) and node is not tree:
                self._inner[node.name] = node
        return tree

    def _lift(self, tree: ast.FunctionDef) -> tuple[ast.FunctionDef, list[str]]:
        """Adds it to the program. Also returns the outer variables, which it takes first."""
        arguments = tree.args
        if arguments.vararg or arguments.kwarg or arguments.kwonlyargs or arguments.posonlyargs:
            raise self.sources.refuse(tree, "* and / among parameters are not compiled. Omit them")
        tree.body = self._visit_all(tree.body)
        arguments.defaults = self._visit_all(arguments.defaults)
        names = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
        own = _parameters(tree) | {*assigned(ast.walk(tree))}
        outer = sorted((names & self.sources.variables) - own)
        arguments.args[:0] = map(ast.arg, outer)
        tree.name = self._new_name(as_written(tree.name))
        for node in ast.walk(ast.fix_missing_locations(tree)):
            if hasattr(node, "lineno"):
                node.end_lineno, node.col_offset, node.end_col_offset = node.lineno, 0, 0  # type: ignore[attr-defined]
        self.definitions.append(tree)
        return tree, outer

    def _lift_once(self, call: ast.Call) -> tuple[ast.FunctionDef, list[str]]:
        key = _key(call.func)
        if key not in self._lifted:
            self._lifted[key] = self._lift(self._callee(call))
        return self._lifted[key]

    def _bound(self, call: ast.Call) -> tuple[list, ast.FunctionDef]:
        """Statements that give a copy of the function its arguments, and that copy."""
        tree, before, parts = self._callee(call), [], {}
        changed = assigned(ast.walk(tree))
        for name, value in self._arguments(call, tree).items():
            if not _is_ours(call.func) or name in changed:
                before += statements("NAME = VALUE", call, NAME=name, VALUE=value)
            elif isinstance(value, Known | ast.Lambda):
                parts[name] = value
            else:
                parts[name] = self._kept(value, before)
        tree.body = filled(ast.Module(tree.body, []), parts).body
        return before, tree

    def _arguments(self, call: ast.Call, tree: ast.FunctionDef) -> dict[str, ast.expr]:
        """By parameter, in the order in which Python evaluates them."""
        form: Any = tree.args
        names = {as_written(name.arg): name.arg for name in form.args + form.kwonlyargs}
        bound: dict = dict(zip(names, call.args[: len(form.args)], strict=False))
        bound |= {keyword.arg: keyword.value for keyword in call.keywords}
        fits = len(bound) == len(call.args) + len(call.keywords) and not (form.vararg or form.kwarg)
        defaults = dict(zip(reversed(form.args), reversed(form.defaults), strict=False))
        defaults |= dict(zip(form.kwonlyargs, form.kw_defaults, strict=True))
        for parameter, value in defaults.items():
            bound.setdefault(as_written(parameter.arg), value)
        if not fits or bound.keys() != names.keys() or None in bound.values():
            raise self.sources.refuse(call, OTHER_ARGUMENTS)
        return {names[name]: value for name, value in bound.items()}

    # Generators.

    def _kept(self, node: Any, before: list) -> Any:
        """What stands for its value, once the statements that are added to `before` have run."""
        if isinstance(node, Started | Known):
            return node
        if not is_lazy(node):
            name = self.sources.new_variable("items")
            before += statements("NAME = VALUE", node, NAME=name, VALUE=node)
            return expression("NAME", node, NAME=name)
        if isinstance(node, ast.GeneratorExp):
            body = as_loops(node, self._kept(node.generators[0].iter, before))
        elif isinstance(node, ast.Call) and not is_known(node.func, zip):
            start, tree = self._bound(node)
            before += start
            body = tree.body
        else:
            body = self._native_loop(node, before)
        return ast.copy_location(Started(body=body), node)  # type: ignore[call-arg]

    def _native_loop(self, node: Any, before: list) -> list:
        """A generator's body for `zip(...)` or `array.flat`, which Numba can loop over."""
        if isinstance(node, ast.Attribute):
            node.value = self._kept(node.value, before)
        else:
            first, *others = node.args = [self._kept(items, before) for items in node.args]
            if node.keywords:  # strict=True
                text = "if len(A) != len(B): raise ValueError"
                for other in others:
                    before += statements(text, node, len=len, A=first, B=other)
            node.keywords = []
        item = self.sources.new_variable("item")
        [loop] = statements("for ITEM in ITEMS: yield ITEM", node, ITEM=item, ITEMS=node)
        loop.is_native = True
        return [loop]

    def visit_For(self, node: Any) -> Any:
        if _is_worth_unrolling(node):
            node.iter = one_by_one(node.iter)
        is_native = hasattr(node, "is_native")
        if is_lazy(node.iter) and not is_native:
            before: list = []
            generator = self._kept(node.iter, before)
            return self._visit_all(before + spliced(node, generator.body, self.sources))
        node.iter = super().generic_visit(node.iter) if is_native else self.visit(node.iter)
        node.target = self.visit(node.target)
        node.body, node.orelse = self._visit_all(node.body), self._visit_all(node.orelse)
        return node

    # Forms.

    def visit(self, node: Any) -> Any:
        return going_on(self.sources, super().visit, node)

    def _visit_all(self, nodes: list) -> list:
        return super().generic_visit(ast.Module(nodes, [])).body  # type: ignore[attr-defined]

    def generic_visit(self, node: Any) -> Any:
        if isinstance(getattr(node, "op", None), ast.MatMult):
            raise self.sources.refuse(node, "@ is not compiled. Write a loop")
        if not isinstance(node, FORMS):
            advice = f"{type(node).__name__.lower()} is not compiled. {PLAINLY}"
            raise self.sources.refuse(node, ADVICE.get(type(node), advice))
        return super().generic_visit(node)

    def visit_Call(self, node: ast.Call) -> Any:
        function: Any = node.func
        if is_lazy(node):
            raise self.sources.refuse(node, ADVICE[Started])
        match function, node.args, node.keywords:  # as `plain` calls a key, or what map is given
            case ast.Lambda(ast.arguments(args=[parameter]), body), [ast.Name() as item], []:
                return self.visit(filled(body, {parameter.arg: item}))
            case Known(value=None), [ast.Name() as item], []:
                return item
        if _is_ours(function) and self._original(function):
            before, tree = self._bound(node)
            tree.body[:0], tree.args = before, ast.arguments([], [], None, [], [], None, [])
            node.args, node.keywords = [], []
            return self._call_lifted(node, *self._lift(tree))
        if self._original(function):
            return self._call_lifted(node, *self._lift_once(node))
        if not (isinstance(function, ast.Attribute) or _is_builtin(function)):
            name, value = getattr(function, "text", "this call"), getattr(function, "value", None)
            advice = "Remove its cache" if hasattr(value, "cache_info") else PLAINLY
            raise self.sources.refuse(node, f"{name} is not compiled. {advice}")
        if node.keywords:
            raise self.sources.refuse(node, f"{node.keywords[0].arg}= is not compiled here")
        return super().generic_visit(node)

    def _call_lifted(self, node: ast.Call, tree: ast.FunctionDef, outer: list[str]) -> ast.Call:
        names = {as_written(name.arg): name.arg for name in tree.args.args}
        for keyword in node.keywords:
            if keyword.arg not in names:
                raise self.sources.refuse(node, "this keyword is not compiled. Give each by name")
            keyword.arg = names[keyword.arg]
        node.func, *arguments = (expression("X", node, X=name) for name in (tree.name, *outer))
        for given in node.args:
            is_starred = isinstance(given, ast.Starred)  # which is refused anywhere else
            arguments.append(super().generic_visit(given) if is_starred else self.visit(given))
        node.args, node.keywords = arguments, self._visit_all(node.keywords)
        return node

    def visit_FunctionDef(self, node: ast.FunctionDef) -> Any:
        if node.decorator_list or node.args.defaults:
            advice = "an inner function is compiled only with no decorator and no defaults"
            raise self.sources.refuse(node, advice)
        return ast.copy_location(ast.Pass(), node)

    def visit_Name(self, node: ast.Name) -> Any:
        if node.id in self._inner:
            advice = f"{as_written(node.id)} is handed on, which is not compiled. Call it here"
            raise self.sources.refuse(node, advice)
        return node

    def visit_Attribute(self, node: ast.Attribute) -> Any:
        if not any(node.attr in names for names in ATTRIBUTES.values()) or node.attr == "flat":
            raise self.sources.refuse(node, f".{node.attr} is not compiled. {PLAINLY}")
        return super().generic_visit(node)

    def visit_Return(self, node: ast.Return) -> Any:
        if is_known(node.value, plain.NO_DEFAULT):
            return statements("raise ValueError", node)
        return super().generic_visit(node)

    def visit_Raise(self, node: ast.Raise) -> Any:
        """Its message comes from a second try in Python."""
        return statements(f"raise OverflowError({node.lineno})", node)

    def visit_Known(self, node: Known) -> Any:
        value = int(node.value) if isinstance(node.value, IntEnum) else node.value
        if _is_literal(value):
            return ast.copy_location(ast.Constant(value), node)
        if id(value) not in self._values:
            name = self._new_name(node.text.rpartition(".")[2])
            self.scope[name], spelt = self._global(node)
            self._values[id(value)] = name, value
            self._spelt.append(spelt)
        return expression("NAME", node, NAME=self._values[id(value)][0])

    def _global(self, node: Known) -> tuple[Any, Any]:
        """What Numba gets for it, and what tells that from any other."""
        if is_known(node, arrays.flat, *arrays.STAND_INS.values()):
            self.facts.add("NumPy")
        if _is_builtin(node) or is_known(node, EMPTY, *(dtype.type for dtype in DTYPES)):
            return node.value, getattr(node.value, "__name__", "[]")
        try:
            return as_constant(node.value, self.facts)
        except (TypeError, ValueError, OverflowError):
            raise self.sources.refuse(node, f"{node.text} {NO_CONSTANT}") from None

    def _new_name(self, like: str) -> str:
        name = f"{like if like.isidentifier() else 'value'}_{len(self.scope)}_"
        self.scope[name] = None
        return name


def _parameters(tree: ast.FunctionDef) -> set[str]:
    return {parameter.arg for parameter in tree.args.args}


def _is_literal(value: Any) -> bool:
    if type(value) is int:
        return abs(value) < 2**63
    return value is None or (type(value) in (bool, str, float) and value == value)  # not NaN


def _is_worth_unrolling(loop: ast.For) -> bool:
    """A short body, for a few constant tuples such as directions."""
    if not (isinstance(loop.iter, Known) and isinstance(loop.iter.value, tuple | list)):
        return False
    items, nodes = loop.iter.value, [node for part in loop.body for node in ast.walk(part)]
    is_short = len(nodes) < SHORT and not any(isinstance(n, ast.For) or _is_ours(n) for n in nodes)
    return is_short and len(items) <= MAX_TUPLE and all(type(item) is tuple for item in items)


def _key(function: Any) -> Any:
    """What tells one function that is called from another."""
    if not isinstance(function, Known):
        return function.id
    owner = function.value.__self__ if isinstance(function.value, MethodType) else None
    return id(undecorated(function.value)), id(owner)


def _is_ours(node: Any) -> bool:
    """Whether it is a function of `plain`."""
    return isinstance(node, Known) and getattr(node.value, "__module__", "") == plain.__name__


def _is_builtin(node: Any) -> bool:
    """Whether it is a function that `inference` knows."""
    return is_known(node, *NATIVE) or (isinstance(node, Known) and hasattr(node.value, "for_types"))

"""A function's syntax tree, in which each name has one meaning.

A variable gets a name that no other has. So code can be moved from one function into another, and
nothing is hidden by that. A literal, a global or an attribute of `self` becomes a `Known` value.
"""

import ast
import builtins
import inspect
import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from copy import copy, deepcopy
from types import FunctionType, MethodType
from typing import Any

import numpy as np

from deeptt.games.compiling.tables import KINDS

COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
SCOPES = (ast.FunctionDef, ast.Lambda, *COMPREHENSIONS)


class Untranslatable(Exception):
    pass


class Known(ast.expr):
    """A value that is fixed before the rules run."""

    value: Any
    text: str  # as the user wrote it

    def __deepcopy__(self, memo: dict) -> "Known":
        return copy(self)


class Sources:
    """The functions of one game come from several files. A node's line is an index to `places`."""

    def __init__(self) -> None:
        self.places = [""]
        self.variables: set[str] = set()
        self.faults: list[str] = []  # each with its place

    def refuse(self, node: Any, advice: str) -> Untranslatable:
        return Untranslatable(f"{self.places[node.lineno]}: {advice}")

    def new_variable(self, like: str) -> str:
        name = f"{as_written(like)}__{len(self.variables)}"
        self.variables.add(name)
        return name

    def read(self, given: Any) -> ast.FunctionDef:
        """A method loses its `self`."""
        function = undecorated(given)
        tree, file = _parsed(function), function.__code__.co_filename
        for node in ast.walk(tree):
            if hasattr(node, "lineno"):
                place = f"{file}, line {node.lineno}"
                if place not in self.places:
                    self.places.append(place)
                node.lineno = self.places.index(place)
        cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        values = vars(builtins) | function.__globals__ | {n: c.cell_contents for n, c in cells}
        arguments, tree.decorator_list = tree.args, []
        if isinstance(given, MethodType) and arguments.args:
            values[arguments.args.pop(0).arg] = values["<self>"] = given.__self__
        by_place, by_name = function.__defaults__ or (), function.__kwdefaults__ or {}
        arguments.defaults = [known(value, tree, "a default") for value in by_place]
        arguments.kw_defaults = [
            known(by_name[name.arg], tree, "a default") if name.arg in by_name else None
            for name in arguments.kwonlyargs
        ]
        if owner := re.search(r"(\w+)\.\w+$", function.__qualname__):
            _mangle(tree, owner[1])
        return _Resolver(self, values).visit(tree)

    def renamed(self, tree: ast.FunctionDef) -> ast.FunctionDef:
        """A copy with variables of its own."""
        return _Resolver(self, {}).visit(deepcopy(tree))


class _Resolver(ast.NodeTransformer):
    def __init__(self, sources: Sources, values: dict[str, Any]) -> None:
        self.sources, self.values = sources, values
        self.names: dict[str, str] = {}  # of the variables in scope

    def _enter(self, own: Iterable[str]) -> dict[str, str]:
        outer = self.names
        self.names = outer | {name: self.sources.new_variable(name) for name in sorted({*own})}
        return outer

    def visit_FunctionDef(self, node: Any) -> Any:
        body = node.body if isinstance(node, ast.FunctionDef) else [node.body]
        arguments = [part for part in ast.walk(node.args) if isinstance(part, ast.arg)]
        inner = [part for part in own_nodes(body) if isinstance(part, ast.FunctionDef)]
        counts = Counter(assigned(own_nodes(body)))
        counts.update([argument.arg for argument in arguments] + [tree.name for tree in inner])
        for tree in inner:
            if counts[tree.name] > 1:
                raise self.sources.refuse(tree, f"{tree.name} has two meanings. Give each a name")
        if isinstance(node, ast.FunctionDef):
            node.name, node.returns = self.names.get(node.name, node.name), None
        outer = self._enter(counts)
        for argument in arguments:
            argument.arg, argument.annotation = self.names[argument.arg], None
        body = [self.visit(part) for part in body]
        node.body, self.names = body if isinstance(node, ast.FunctionDef) else body[0], outer
        return node

    visit_Lambda = visit_FunctionDef

    def visit_ListComp(self, node: Any) -> Any:
        first = node.generators[0]
        items, first.iter = self.visit(first.iter), None  # which belongs to the scope around it
        outer = self._enter(assigned(own_nodes(loop.target for loop in node.generators)))
        self.generic_visit(node)
        first.iter, self.names = items, outer
        return node

    visit_SetComp = visit_DictComp = visit_GeneratorExp = visit_ListComp

    def visit_Constant(self, node: ast.Constant) -> Known:
        return known(node.value, node, repr(node.value))

    def visit_Name(self, node: ast.Name) -> Any:
        if node.id in self.names:
            node.id = self.names[node.id]
        elif node.id in self.values:
            return known(self.values[node.id], node, node.id)
        return node

    def visit_Attribute(self, node: ast.Attribute) -> Any:
        base = node.value = self.visit(node.value)
        if isinstance(base, Known) and isinstance(node.ctx, ast.Load):
            with suppress(AttributeError):
                value = getattr(base.value, node.attr)
                if not (callable(value) and isinstance(base.value, (*KINDS, np.ndarray))):
                    return known(value, node, f"{base.text}.{node.attr}")
        return node

    def visit_Call(self, node: ast.Call) -> Any:
        self.generic_visit(node)
        if is_known(node.func, super) and not node.args:
            return known(super(self.values["__class__"], self.values["<self>"]), node, "super()")
        return node

    def visit_AnnAssign(self, node: ast.AnnAssign) -> Any:
        plain = ast.Assign([node.target], node.value) if node.value else ast.Pass()
        return self.visit(ast.copy_location(plain, node))


def _mangle(tree: ast.FunctionDef, owner: str) -> None:
    """In a class A, Python reads __x as _A__x."""
    for node in ast.walk(tree):
        for field in {"id", "attr"} & {*node._fields}:
            if re.fullmatch(r"__.*(?<!__)", getattr(node, field)):
                setattr(node, field, f"_{owner.lstrip('_')}{getattr(node, field)}")


def _parsed(function: FunctionType) -> Any:
    code = function.__code__
    with suppress(OSError, SyntaxError, ValueError):
        lines, first = inspect.getsourcelines(code)
        # Under an `if`, a method keeps its indentation.
        [tree] = ast.parse("if 1:\n" + textwrap.indent("".join(lines), " ")).body[0].body  # type: ignore[attr-defined]
        if isinstance(tree, ast.FunctionDef) and tree.name == code.co_name:
            return ast.increment_lineno(tree, first - 2)
    raise Untranslatable(
        f"{code.co_filename}, line {code.co_firstlineno}: the source of {function.__name__} is not "
        "found. Write it with def, in a file"
    )


def undecorated(function: Any) -> Any:
    """Without its `self`, and without Numba's decorator."""
    function = function.__func__ if isinstance(function, MethodType) else function
    is_jitted = getattr(function, "_can_compile", False) and not function.locals  # with no types
    return function.__wrapped__ if is_jitted else function


def known(value: Any, place: Any, text: str = "") -> Known:
    node = ast.copy_location(Known(), place)
    node.value, node.text = value, text or value.__name__
    return node


def is_known(node: Any, *values: Any) -> bool:
    return isinstance(node, Known) and any(node.value is value for value in values)


def as_written(name: str) -> str:
    return re.sub(r"__\d+$", "", name)


def own_nodes(nodes: Iterable[ast.AST]) -> Iterator[ast.AST]:
    """These and all below them, but not what is inside inner functions or comprehensions."""
    for node in nodes:
        yield node
        if not isinstance(node, SCOPES):
            yield from own_nodes(ast.iter_child_nodes(node))


def assigned(nodes: Iterable[ast.AST]) -> list[str]:
    names = (node for node in nodes if isinstance(node, ast.Name))
    return [node.id for node in names if not isinstance(node.ctx, ast.Load)]


def filled(tree: Any, parts: dict[str, Any]) -> Any:
    """With each name in `parts` replaced by that node, or by the variable of that name."""

    class Filler(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> Any:
            part = parts.get(node.id, node.id)
            if isinstance(part, str):
                return ast.copy_location(ast.Name(part, node.ctx), node)
            return deepcopy(part)

    return Filler().visit(tree)


def statements(text: str, place: Any, **parts: Any) -> list:
    """On the line of `place`. A part may also be a function to call."""
    tree = ast.parse(text)
    for node in ast.walk(tree):
        ast.copy_location(node, place)
    parts = {name: known(part, place) if callable(part) else part for name, part in parts.items()}
    return filled(tree, parts).body


def expression(text: str, place: Any, **parts: Any) -> Any:
    return statements(text, place, **parts)[0].value

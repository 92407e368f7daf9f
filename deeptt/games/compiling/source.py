"""A function's syntax tree, in which each name has one meaning.

A variable gets a name that no other has. So code can be moved from one function into another, and
nothing is hidden by that. A global, or an attribute of `self`, is replaced by its value.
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

from deeptt.games.compiling.constants import KINDS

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

    def refuse(self, node: Any, advice: str) -> Untranslatable:
        return Untranslatable(f"{self.places[node.lineno]}: {advice}")

    def new_variable(self, like: str) -> str:
        self.variables.add(name := f"{as_written(like)}__{len(self.variables)}")
        return name

    def read(self, given: Any) -> ast.FunctionDef:
        """A method loses its `self`."""
        function = undecorated(given)
        tree, file = _parsed(function), function.__code__.co_filename
        for node in ast.walk(tree):
            if hasattr(node, "lineno"):
                if (place := f"{file}, line {node.lineno}") not in self.places:
                    self.places.append(place)
                node.lineno = self.places.index(place)
        cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        values = vars(builtins) | function.__globals__ | {n: c.cell_contents for n, c in cells}
        arguments, tree.decorator_list = tree.args, []
        if isinstance(given, MethodType) and arguments.args:
            values[arguments.args.pop(0).arg] = values["<self>"] = given.__self__
        arguments.defaults = [known(one, tree, "a default") for one in function.__defaults__ or ()]
        by_name = function.__kwdefaults__ or {}
        arguments.kw_defaults = [
            known(by_name[one.arg], tree, "a default") if one.arg in by_name else None
            for one in arguments.kwonlyargs
        ]
        owners = [one for one in function.__qualname__.split(".")[-2:-1] if one.isidentifier()]
        for node in ast.walk(tree) if owners else ():  # in a class A, __x is _A__x
            for field in {"id", "attr"} & {*node._fields}:
                if re.fullmatch(r"__.*(?<!__)", name := getattr(node, field)):
                    setattr(node, field, f"_{owners[0].lstrip('_')}{name}")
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
        arguments = [one for one in ast.walk(node.args) if isinstance(one, ast.arg)]
        inner = [one for one in own_nodes(body) if isinstance(one, ast.FunctionDef)]
        counts = Counter([one.arg for one in arguments] + [one.name for one in inner])
        counts.update(assigned(own_nodes(body)))
        for one in inner:
            if counts[one.name] > 1:
                raise self.sources.refuse(one, f"{one.name} has two meanings. Give each a name")
        if isinstance(node, ast.FunctionDef):
            node.name, node.returns = self.names.get(node.name, node.name), None
        outer = self._enter(counts)
        for argument in arguments:
            argument.arg, argument.annotation = self.names[argument.arg], None
        body = [self.visit(one) for one in body]
        node.body, self.names = body if isinstance(node, ast.FunctionDef) else body[0], outer
        return node

    visit_Lambda = visit_FunctionDef

    def visit_ListComp(self, node: Any) -> Any:
        if any(isinstance(one, ast.NamedExpr) for one in ast.walk(node)):
            raise self.sources.refuse(node, "this := is not compiled. Write a for loop")
        first = node.generators[0]
        items, first.iter = self.visit(first.iter), None  # which belongs to the scope around it
        outer = self._enter(assigned(own_nodes(one.target for one in node.generators)))
        self.generic_visit(node)
        first.iter, self.names = items, outer
        return node

    visit_SetComp = visit_DictComp = visit_GeneratorExp = visit_ListComp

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
    """Without its `self`, and without Numba's decorator or a cache."""
    function = function.__func__ if isinstance(function, MethodType) else function
    is_jitted = getattr(function, "_can_compile", False) and not function.locals  # with no types
    is_wrapped = callable(function) and (is_jitted or hasattr(function, "cache_info"))
    return function.__wrapped__ if is_wrapped else function


def known(value: Any, place: Any, text: str = "") -> Known:
    node = ast.copy_location(Known(), place)
    node.value, node.text = value, text or value.__name__
    return node


def is_known(node: Any, *values: Any) -> bool:
    return isinstance(node, Known) and any(node.value is one for one in values)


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
            if isinstance(part := parts.get(node.id, node.id), str):
                return ast.copy_location(ast.Name(part, node.ctx), node)
            return deepcopy(part)

    return Filler().visit(tree)


def statements(text: str, place: Any, **parts: Any) -> list:
    """On the line of `place`. A part may also be a function to call."""
    for node in ast.walk(tree := ast.parse(text)):
        ast.copy_location(node, place)
    parts = {name: known(one, place) if callable(one) else one for name, one in parts.items()}
    return filled(tree, parts).body


def expression(text: str, place: Any, **parts: Any) -> Any:
    return statements(text, place, **parts)[0].value

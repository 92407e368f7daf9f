"""Spells out Python's shorter forms as calls of their stand-ins."""

import ast
import builtins
import inspect
import itertools
from collections import deque
from collections.abc import Hashable
from typing import Any

import numpy as np

from deeptt.games.compiling import arrays, containers, operations, plain
from deeptt.games.compiling.faults import going_on
from deeptt.games.compiling.generators import is_lazy, yields
from deeptt.games.compiling.kinds import EMPTY
from deeptt.games.compiling.source import (
    Known,
    Sources,
    as_written,
    expression,
    is_known,
    known,
    statements,
    undecorated,
)

# By the function, or by the name of the method.
STAND_INS = plain.STAND_INS | containers.STAND_INS | arrays.STAND_INS | operations.STAND_INS
KEYWORDS = {"dtype", "axis", "k", "offset", "fill_value"}  # of NumPy's
IN_ANY_ORDER = (set, any, all, sum, max, min, sorted)  # unless they are given a key
NO_EFFECT = (abs, all, any, bool, divmod, int, len, max, min, range, sum)
OF_QUEUES = ("append", "appendleft", "pop", "popleft", "extend", "clear")
OTHER_ARGUMENTS = "a call with these arguments is not compiled. Use a loop"


class Shorthand(ast.NodeTransformer):
    """It marks nodes with `is_lazy` if they are generators, and `is_unordered` if a set will do."""

    def __init__(self, sources: Sources, tree: ast.FunctionDef) -> None:
        self.sources, self.refuse, nodes = sources, sources.refuse, [*ast.walk(tree)]
        self.generators = {n.name for n in nodes if isinstance(n, ast.FunctionDef) and yields(n)}
        pairs = [pair for node in nodes for pair in _assignments(node)]
        self.lists = {name for name, value in pairs if _is_empty(value)}
        for name, value in pairs:  # a deque is compiled as a list, where nothing could tell
            if _calls(value, deque) and _is_only_a_queue(name, nodes):
                value.func = known(list, value)

    def visit(self, node: Any) -> Any:
        new = going_on(self.sources, super().visit, node)
        is_ordered = isinstance(new, Known) or _calls(new, range) or is_lazy(new)
        if getattr(node, "is_unordered", False) and not is_ordered:
            return _call(containers.unordered, node, new)
        return new

    # Calls.

    def visit_Call(self, node: Any) -> Any:
        if isinstance(node.func, ast.Attribute):
            return self._method(node)
        if not (isinstance(node.func, Known) and isinstance(node.func.value, Hashable)):
            node.is_lazy = getattr(node.func, "id", "") in self.generators
            return self.generic_visit(node)
        function: Any = node.func.value
        if _calls(node, max, min) and len(node.args) > (1 if node.keywords else 2):
            node.args = [ast.copy_location(ast.List(node.args, ast.Load()), node)]
        has_key = any(keyword.arg == "key" for keyword in node.keywords)
        if _calls(node, *IN_ANY_ORDER) and len(node.args) == 1 and not has_key:
            _allow_sets(node.args[0])
        self._pass_functions(node)
        match node.args:
            case [ast.Starred(rows)] if function is zip:
                is_strict = known(self._is_strict(node), node, "strict")
                return _call(plain.columns, node, _listed(self.visit(rows)), is_strict)
            case [ast.List(items), *_] if function in arrays.STAND_INS:
                node.args[0] = ast.Tuple(items, ast.Load())  # whose types may differ
        self.generic_visit(node)
        if ast.Starred not in map(type, node.args) and (special := self._by_form(node)):
            return special
        if callable(function) and function in STAND_INS:
            return self._stand_in(STAND_INS[function], node)
        node.is_lazy = inspect.isgeneratorfunction(undecorated(function))
        return node

    def _by_form(self, node: Any) -> Any:
        """What the call becomes, or None if it goes to its stand-in, maybe with new arguments."""
        match node.func.value, node.args, node.keywords:
            case builtins.zip, [_, *_], keywords:
                node.keywords, node.is_lazy = keywords if self._is_strict(node) else [], True
                return node
            case (builtins.set, [], []) | (builtins.max | builtins.min, [_, _], []):
                return node
            case builtins.list | builtins.tuple | builtins.dict as maker, [], []:
                return expression(repr(maker()), node)
            case builtins.list, [items], []:
                return _listed(items)
            case builtins.tuple, [items], []:
                return _call(containers.as_tuple, node, _listed(items))
            case builtins.sum, [rows, ast.List([])], []:
                return _call(plain.joined, node, rows)
            case builtins.float, [Known(value=str(text))], []:
                return known(float(text), node, text)
            case builtins.next, [items, *_], [] if not is_lazy(items):
                raise self.refuse(node, "next() is compiled only on a new generator. Use for")
            case builtins.dict, [pairs], [] if not is_lazy(pairs):
                node.args = [_call(containers.a_sequence, node, pairs)]
            case builtins.sorted | builtins.dict.fromkeys, [items, *_], [] if is_lazy(items):
                node.args[0] = _listed(items)
            # Python reads these lists, and this length, before the first item is asked for.
            case itertools.product, [items], [ast.keyword("repeat", Known(value=int(2)))]:
                return _call(plain.squared, node, _call(containers.snapshot, node, items))
            case itertools.product, lists, []:
                node.args = [_call(containers.snapshot, node, items) for items in lists]
            case builtins.reversed, [items], []:
                node.args = [_call(containers.with_length, node, items)]
        return None

    def _is_strict(self, call: ast.Call) -> bool:
        match call.keywords:
            case []:
                return False
            case [ast.keyword("strict", Known(value=bool(is_strict)))]:
                return is_strict
        raise self.refuse(call, "zip is compiled only with strict=True or False")

    def _method(self, node: Any) -> Any:
        name = node.func.attr
        if name in ("popleft", "appendleft"):
            name = node.func.attr = "pop" if name == "popleft" else "insert"
            node.args.insert(0, known(0, node, "0"))
        if name == "reshape" and len(node.args) > 1:
            node.args = [ast.Tuple(node.args, ast.Load())]
        if name == "get":
            node.args[1:] = map(_may_meet_a_list, node.args[1:])
        self._pass_functions(node)
        self.generic_visit(node)
        if name not in STAND_INS:
            return node
        node.args.insert(0, node.func.value)
        return self._stand_in(STAND_INS[name], node)

    def _stand_in(self, function: Any, node: Any) -> Any:
        """One that is chosen by type gets all its arguments by their place."""
        if not hasattr(function, "for_types"):
            return _call(function, node, *node.args, keywords=node.keywords)
        keywords = {keyword.arg: keyword.value for keyword in node.keywords}
        if not keywords.keys() <= KEYWORDS:
            raise self.refuse(node, OTHER_ARGUMENTS)
        try:
            bound = inspect.signature(function.for_types).bind(*node.args, **keywords)
        except TypeError:
            raise self.refuse(node, OTHER_ARGUMENTS) from None
        dtype = bound.arguments.get("dtype")
        if isinstance(dtype, Known) and dtype.value is not None:
            bound.arguments["dtype"] = known(np.dtype(dtype.value).type, node)
        bound.apply_defaults()
        given = (a if isinstance(a, ast.AST) else known(a, node, repr(a)) for a in bound.args)
        return _call(function, node, *given)

    def _pass_functions(self, node: Any) -> None:
        """A key, or the function of map or filter, becomes a lambda."""
        if _calls(node, map, filter):
            node.args[:1] = [self._as_lambda(function, function) for function in node.args[:1]]
        if node.keywords and (_calls(node, sorted) or getattr(node.func, "attr", "") == "sort"):
            raise self.refuse(node, "this sort is not compiled. Sort (key, item), or use [::-1]")
        if _calls(node, max, min):
            for key in (keyword for keyword in node.keywords if keyword.arg == "key"):
                owner = key.value.value if isinstance(key.value, ast.Attribute) else key.value
                key.value = self._as_lambda(key.value, owner)

    def _as_lambda(self, function: Any, owner: Any) -> Any:
        """`owner` is evaluated anew for each item, so it must be a bare name."""
        if isinstance(function, ast.Lambda) or is_known(function, None):
            return function
        if not isinstance(owner, Known | ast.Name):
            raise self.refuse(function, "this function is not compiled here. Use a comprehension")
        made = expression("lambda _: F(_)", function, F=function)
        made.args.args[0].arg = made.body.args[0].id = self.sources.new_variable("item")
        return made

    # Collections.

    def visit_ListComp(self, node: Any) -> Any:
        is_dict = isinstance(node, ast.DictComp)
        item = ast.Tuple([node.key, node.value], ast.Load()) if is_dict else node.elt
        items = ast.copy_location(ast.GeneratorExp(item, node.generators), node)
        maker = dict if is_dict else set if isinstance(node, ast.SetComp) else list
        return self.visit(_call(maker, node, items))

    visit_SetComp = visit_DictComp = visit_ListComp

    def visit_List(self, node: Any) -> Any:
        """[a, *b] is [a] + list(b)."""
        self.generic_visit(node)
        if not isinstance(node.ctx, ast.Load) or ast.Starred not in map(type, node.elts):
            return node
        whole, *rest = (
            _listed(item.value) if isinstance(item, ast.Starred) else ast.List([item], ast.Load())
            for item in node.elts
        )
        for part in rest:
            whole = ast.copy_location(ast.BinOp(whole, ast.Add(), part), node)
        return whole if isinstance(node, ast.List) else _call(containers.as_tuple, node, whole)

    visit_Tuple = visit_List

    def visit_Set(self, node: ast.Set) -> Any:
        holder = ast.List if len(node.elts) > 1 else ast.Tuple  # a list unifies the items' types
        items = ast.copy_location(holder(node.elts, ast.Load()), node)
        return _call(plain.to_set, node, self.visit(items))

    def visit_Dict(self, node: Any) -> Any:
        if None in node.keys:
            raise self.refuse(node, "** is not compiled. Write a loop")
        pairs: Any = [ast.Tuple([*p], ast.Load()) for p in zip(node.keys, node.values, strict=True)]
        items = self.visit(ast.copy_location(ast.List(pairs, ast.Load()), node))
        return _call(containers.as_dict, node, items) if pairs else node

    def visit_Compare(self, node: ast.Compare) -> Any:
        sides = [node.left, *node.comparators]
        for op, pair in zip(node.ops, itertools.pairwise(sides), strict=True):
            if isinstance(op, ast.Is | ast.IsNot) and not any(is_known(s, None) for s in pair):
                raise self.refuse(node, "`is` is compiled only beside None. Use ==")
        is_search = len(sides) == 2 and isinstance(node.ops[0], ast.In | ast.NotIn)
        if is_search and isinstance(sides[1], ast.Set | ast.List):
            sides[1] = ast.copy_location(ast.Tuple(sides[1].elts, ast.Load()), node)
        sides = [self.visit(_may_meet_a_list(side)) for side in sides]
        if is_search and is_lazy(sides[1]):
            found = _call(plain.is_among, node, *sides)
            is_negated = isinstance(node.ops[0], ast.NotIn)
            return expression("not FOUND", node, FOUND=found) if is_negated else found
        node.left, *node.comparators = sides
        return node

    def visit_Return(self, node: ast.Return) -> Any:
        node.value = _may_meet_a_list(node.value)
        return self.generic_visit(node)

    def visit_IfExp(self, node: ast.IfExp) -> Any:
        node.body, node.orelse = _may_meet_a_list(node.body), _may_meet_a_list(node.orelse)
        return self.generic_visit(node)

    def visit_BoolOp(self, node: ast.BoolOp) -> Any:
        node.values = [*map(_may_meet_a_list, node.values)]
        return self.generic_visit(node)

    # Changes.

    def visit_Subscript(self, node: Any) -> Any:
        self.generic_visit(node)
        if getattr(node.value, "attr", "") == "flat" and not isinstance(node.slice, ast.Slice):
            node.value = _call(arrays.flat, node, node.value.value)
        base = node.value
        while isinstance(base, ast.Subscript):
            base = base.value
        if isinstance(base, Known) and not isinstance(node.ctx, ast.Load):
            raise self._changed(node, base.text)
        return node

    def visit_Attribute(self, node: Any) -> Any:
        if not isinstance(node.ctx, ast.Load):
            owner = getattr(node.value, "text", None) or as_written(getattr(node.value, "id", ""))
            raise self._changed(node, f"{owner}.{node.attr}")
        node.is_lazy = node.attr == "flat"
        return self.generic_visit(node)

    def _changed(self, node: Any, name: str) -> Exception:
        advice = "Keep what changes in the board, or in a local variable"
        return self.refuse(node, f"{name} is changed. {advice}")

    def visit_Expr(self, node: Any) -> Any:
        match node.value:
            case ast.Call(ast.Attribute(holder, "extend"), [items], []):
                return self._add_each(self.visit(holder), "append", self.visit(items))
            case ast.Call(ast.Attribute(holder, "update"), [items], []):
                items.is_unordered = True  # type: ignore[attr-defined]
                return self._add_each(self.visit(holder), "add", self.visit(items))
        return self.generic_visit(node)

    def visit_AugAssign(self, node: Any) -> Any:
        self.generic_visit(node)
        if not (isinstance(node.op, ast.Add) and getattr(node.target, "id", "") in self.lists):
            return node
        items = (
            node.value if is_lazy(node.value) else _call(containers.a_sequence, node, node.value)
        )
        return self._add_each(expression("NAME", node, NAME=node.target.id), "append", items)

    def _add_each(self, holder: Any, add: str, items: Any) -> list:
        """Numba learns the type of an empty list or set only from what is added one by one."""
        item, text = self.sources.new_variable("item"), f"for ITEM in ITEMS: NAME.{add}(ITEM)"
        if isinstance(holder, ast.Name):
            name = holder.id
        else:
            name, text = self.sources.new_variable("holder"), f"NAME = HOLDER\n{text}"
        items = items if is_lazy(items) else _call(containers.snapshot, holder, items)
        return statements(text, holder, NAME=name, ITEM=item, HOLDER=holder, ITEMS=items)

    # The message of an error comes from a second try in Python.

    def visit_Assert(self, node: ast.Assert) -> Any:
        node.msg = None
        return self.generic_visit(node)

    def visit_Raise(self, node: ast.Raise) -> Any:
        return node


def _call(function: Any, place: Any, *arguments: Any, keywords: Any = ()) -> Any:
    call = ast.copy_location(ast.Call(known(function, place), [*arguments], [*keywords]), place)
    call.is_lazy = inspect.isgeneratorfunction(function)  # type: ignore[attr-defined]
    return call


def _calls(node: Any, *functions: Any) -> bool:
    return isinstance(node, ast.Call) and is_known(node.func, *functions)


def _listed(items: Any) -> Any:
    return _call(plain.to_list if is_lazy(items) else containers.as_list, items, items)


def _allow_sets(items: Any) -> None:
    """A set may be gone over in any order, if nothing else happens on the way."""
    if not isinstance(items, ast.GeneratorExp | ast.ListComp | ast.SetComp):
        items.is_unordered = True
        return
    repeated = {*ast.walk(items)} - {*ast.walk(items.generators[0].iter)}
    if all(_calls(node, *NO_EFFECT) for node in repeated if isinstance(node, ast.Call)):
        for loop in items.generators:
            loop.iter.is_unordered = True  # type: ignore[attr-defined]


def _is_empty(node: Any) -> bool:
    return isinstance(node, ast.List) and not node.elts


def _may_meet_a_list(node: Any) -> Any:
    """A `[]` in such a place takes its type from that list."""
    if isinstance(node, ast.Tuple):
        node.elts = [*map(_may_meet_a_list, node.elts)]
    return known(EMPTY, node, "empty") if _is_empty(node) else node


def _assignments(node: Any) -> list[tuple[str, Any]]:
    match node:
        case ast.Assign([ast.Name(name)], value):
            return [(name, value)]
        case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)):
            pairs = zip(targets, values, strict=False)
            return [(target.id, value) for target, value in pairs if isinstance(target, ast.Name)]
    return []


def _is_only_a_queue(name: str, nodes: list) -> bool:
    def is_harmless(user: Any) -> bool:
        match user:
            case ast.Compare(left, [ast.In() | ast.NotIn()]):
                return getattr(left, "id", "") != name
            case ast.Attribute(_, method):
                return method in OF_QUEUES
        return isinstance(user, ast.While | ast.If | ast.UnaryOp) or _calls(user, len)

    return all(
        is_harmless(user)
        for user in nodes
        for child in ast.iter_child_nodes(user)
        if isinstance(child, ast.Name) and child.id == name and isinstance(child.ctx, ast.Load)
    )

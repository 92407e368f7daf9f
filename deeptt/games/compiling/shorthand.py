"""Spells out Python's shorter forms as calls of `plain`, `containers` and `arrays`."""

import ast
import inspect
from collections import deque
from itertools import product
from typing import Any

import numpy as np

from deeptt.games.compiling import arrays, containers, operations, plain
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

FUNCTIONS = plain.FUNCTIONS | containers.FUNCTIONS | arrays.FUNCTIONS | operations.FUNCTIONS
METHODS: dict[str, Any] = plain.METHODS | containers.METHODS | arrays.METHODS
KEYWORDS = {"dtype", "axis", "k", "offset", "fill_value"}  # of NumPy's
IN_ANY_ORDER = (set, any, all, sum, max, min, sorted)  # unless they are given a key
NO_EFFECT = (abs, all, any, bool, divmod, int, len, max, min, range, sum)
OF_QUEUES = ("append", "appendleft", "pop", "popleft", "extend", "clear")


class Shorthand(ast.NodeTransformer):
    def __init__(self, sources: Sources, tree: ast.FunctionDef) -> None:
        self.sources, self.refuse, nodes = sources, sources.refuse, [*ast.walk(tree)]
        self.generators = {n.name for n in nodes if isinstance(n, ast.FunctionDef) and yields(n)}
        pairs = [pair for node in nodes for pair in _assignments(node)]
        self.lists = {name for name, value in pairs if _is_empty(value)}
        for name, value in pairs:  # a deque is compiled as a list, where nothing could tell
            if is_known(getattr(value, "func", None), deque) and _is_only_a_queue(name, nodes):
                value.func = known(list, value)

    def _call(self, function: Any, place: Any, *arguments: Any) -> Any:
        """Of arguments that are spelt out already."""
        call = ast.copy_location(ast.Call(known(function, place), [*arguments], []), place)
        call.is_lazy = inspect.isgeneratorfunction(function)  # type: ignore[attr-defined]
        return call

    def visit_Call(self, node: Any) -> Any:
        function = node.func.value if isinstance(node.func, Known) else None
        if isinstance(node.func, ast.Attribute):
            return self._method(node)
        if is_known(node.func, max, min) and len(node.args) > (1 if node.keywords else 2):
            node.args = [ast.copy_location(ast.List(node.args, ast.Load()), node)]
        if is_known(node.func, *IN_ANY_ORDER) and len(node.args) == 1 and not _given(node, "key"):
            self._in_any_order(node)
        self._pass_functions(node)
        if is_known(node.func, zip) and [*map(type, node.args)] == [ast.Starred]:
            return self._columns(node)
        if function in [*arrays.FUNCTIONS] and node.args and isinstance(node.args[0], ast.List):
            node.args[0] = ast.Tuple(node.args[0].elts, ast.Load())  # whose types may differ
        self.generic_visit(node)
        if ast.Starred not in map(type, node.args) and (other := self._builtin(node)):
            return other
        if callable(function) and function in [*FUNCTIONS]:
            return self._stand_in(FUNCTIONS[function], node)
        is_generator = inspect.isgeneratorfunction(undecorated(function))
        node.is_lazy = is_generator or getattr(node.func, "id", "") in self.generators
        return node

    def _builtin(self, node: Any) -> Any:
        """Those whose meaning depends on the form of the call."""
        function: Any = getattr(node.func, "value", None)
        first = node.args[0] if node.args else None
        if function is zip and first:
            node.keywords = node.keywords * self._is_strict(node)
            node.is_lazy = True
            return node
        if (
            function is product
            and len(node.args) == 1
            and isinstance(first, ast.Call | Known | ast.Name)
        ):
            repeat = _given(node, "repeat")
            if isinstance(repeat, ast.Constant) and repeat.value == 2 and len(node.keywords) == 1:
                return self._call(plain.squared, node, self._call(containers.snapshot, node, first))
        if node.keywords:
            return None
        if not first and is_known(node.func, list, tuple, dict, set):
            empty = {list: "[]", tuple: "()", dict: "{}", set: "SET()"}[function]
            return expression(empty, node, SET=set)
        if (function is max or function is min) and len(node.args) == 2:
            return node
        if function is sum and len(node.args) == 2 and _is_empty(node.args[1]):
            return self._call(plain.joined, node, first)
        if function is next and not is_lazy(first):
            raise self.refuse(node, "next() is compiled only on a new generator. Use for")
        if function == dict.fromkeys and is_lazy(first):
            node.args[0] = self._listed(first)
        if function is product:  # Python reads these at once, and `reversed` a length
            node.args = [self._call(containers.snapshot, node, one) for one in node.args]
        if len(node.args) != 1:
            return None
        if function is reversed:
            node.args = [self._call(containers.with_length, node, first)]
        if function is list or function is tuple:
            listed = self._listed(first)
            return listed if function is list else self._call(containers.as_tuple, node, listed)
        if function is sorted:
            return self._call(
                containers.ascending, node, self._listed(first) if is_lazy(first) else first
            )
        if function is dict and not is_lazy(first):
            node.args = [self._call(containers.a_sequence, node, first)]
        if function is float and isinstance(first, ast.Constant):
            return ast.copy_location(ast.Constant(float(first.value)), node)  # type: ignore[arg-type]
        return None

    def _listed(self, items: Any) -> Any:
        return self._call(plain.to_list if is_lazy(items) else containers.as_list, items, items)

    def _columns(self, node: Any) -> Any:
        rows = self._listed(self.visit(node.args[0].value))
        return self._call(plain.columns, node, rows, expression(f"{self._is_strict(node)}", node))

    def _is_strict(self, call: Any) -> bool:
        strict = _given(call, "strict")
        if call.keywords and (len(call.keywords) > 1 or not isinstance(strict, ast.Constant)):
            raise self.refuse(call, "zip is compiled only with strict=True or False")
        return bool(strict and strict.value)

    def _method(self, node: Any) -> Any:
        if (name := node.func.attr) in ("popleft", "appendleft"):
            name = node.func.attr = "pop" if name == "popleft" else "insert"
            node.args.insert(0, ast.copy_location(ast.Constant(0), node))
        if name == "reshape" and len(node.args) > 1:
            node.args = [ast.Tuple(node.args, ast.Load())]
        if name == "get":
            node.args[1:] = map(_may_meet_a_list, node.args[1:])
        self._pass_functions(node)
        self.generic_visit(node)
        if name not in METHODS:
            return node
        node.args.insert(0, node.func.value)
        return self._stand_in(METHODS[name], node)

    def _stand_in(self, function: Any, node: Any) -> Any:
        call = self._call(function, node, *node.args)
        if not hasattr(function, "for_types"):
            call.keywords = node.keywords
            return call
        names, given = inspect.signature(function.for_types).parameters, dict[Any, Any]()
        given |= zip(names, node.args, strict=False)
        given |= {one.arg: one.value for one in node.keywords if one.arg in KEYWORDS & {*names}}
        if len(given) != len(node.args) + len(node.keywords) or len(node.keywords) > 2:
            raise self.refuse(node, "a call with these arguments is not compiled. Use a loop")
        if isinstance(dtype := given.get("dtype"), Known | ast.Constant) and dtype.value:
            given["dtype"] = known(np.dtype(dtype.value).type, node)  # type: ignore[arg-type]
        omitted = "0" if function is arrays.concatenate else "None"  # whose axis=None flattens
        call.args = [given.get(name, expression(omitted, node)) for name in names]
        return call

    def _pass_functions(self, node: Any) -> None:
        """A key, or the function of map or filter, becomes a lambda."""

        def as_lambda(function: Any) -> Any:
            if isinstance(function, ast.Lambda) or getattr(function, "value", 0) is None:
                return function
            owner = function.value if isinstance(function, ast.Attribute) else function
            if not isinstance(owner, Known | ast.Name) or (is_mapped and owner is not function):
                raise self.refuse(node, "this function is not compiled here. Use a comprehension")
            made = expression("lambda _: F(_)", node, F=function)
            made.args.args[0].arg = made.body.args[0].id = self.sources.new_variable("item")
            return made

        if is_mapped := is_known(node.func, map, filter):
            node.args[:1] = map(as_lambda, node.args[:1])
        if is_known(node.func, max, min, sorted) or getattr(node.func, "attr", "") == "sort":
            for keyword in node.keywords:
                keyword.value = as_lambda(keyword.value) if keyword.arg == "key" else keyword.value

    def _in_any_order(self, node: Any) -> None:
        """A set may be gone over, if nothing else happens on the way."""
        [items] = node.args
        if not isinstance(items, ast.GeneratorExp | ast.ListComp | ast.SetComp):
            items.is_unordered = True
            return
        outermost = {*map(id, ast.walk(items.generators[0].iter))}
        calls = [n for n in ast.walk(items) if isinstance(n, ast.Call) and id(n) not in outermost]
        if all(is_known(call.func, *NO_EFFECT) for call in calls):
            for loop in items.generators:
                loop.iter.is_unordered = True  # type: ignore[attr-defined]

    def visit(self, node: Any) -> Any:
        new = super().visit(node)
        is_ordered = isinstance(new, Known) or is_known(getattr(new, "func", None), range)
        if getattr(node, "is_unordered", False) and not (is_ordered or is_lazy(new)):
            return self._call(containers.unordered, node, new)
        return new

    def visit_ListComp(self, node: Any) -> Any:
        is_dict = isinstance(node, ast.DictComp)
        item = ast.Tuple([node.key, node.value], ast.Load()) if is_dict else node.elt
        items = ast.copy_location(ast.GeneratorExp(item, node.generators), node)
        maker = dict if is_dict else set if isinstance(node, ast.SetComp) else list
        return self.visit(expression("MAKE(ITEMS)", node, MAKE=maker, ITEMS=items))

    visit_SetComp = visit_DictComp = visit_ListComp

    def visit_List(self, node: Any) -> Any:
        """[a, *b] is [a] + list(b)."""
        self.generic_visit(node)
        if not isinstance(node.ctx, ast.Load) or ast.Starred not in map(type, node.elts):
            return node
        whole, *rest = (
            self._listed(one.value) if isinstance(one, ast.Starred) else ast.List([one], ast.Load())
            for one in node.elts
        )
        for part in rest:
            whole = ast.copy_location(ast.BinOp(whole, ast.Add(), part), node)
        return whole if isinstance(node, ast.List) else self._call(containers.as_tuple, node, whole)

    visit_Tuple = visit_List

    def visit_Set(self, node: ast.Set) -> Any:
        items = ast.copy_location(
            (ast.List if node.elts[1:] else ast.Tuple)(node.elts, ast.Load()), node
        )
        return self._call(plain.to_set, node, self.visit(items))

    def visit_Dict(self, node: ast.Dict) -> Any:
        if None in node.keys:
            raise self.refuse(node, "** is not compiled. Write a loop")
        both: Any = zip(node.keys, node.values, strict=True)
        pairs: Any = [ast.Tuple([*pair], ast.Load()) for pair in both]
        items = self.visit(ast.copy_location(ast.List(pairs, ast.Load()), node))
        return self._call(containers.as_dict, node, items) if pairs else node

    def visit_Compare(self, node: ast.Compare) -> Any:
        sides = [node.left, *node.comparators]
        for op, left, right in zip(node.ops, sides, sides[1:], strict=False):
            has_none = any(getattr(one, "value", 0) is None for one in (left, right))
            if isinstance(op, ast.Is | ast.IsNot) and not has_none:
                raise self.refuse(node, "`is` is compiled only beside None. Use ==")
        is_search = len(sides) == 2 and isinstance(node.ops[0], ast.In | ast.NotIn)
        if is_search and isinstance(last := sides[1], ast.Set | ast.List):
            sides[1] = ast.copy_location(ast.Tuple(last.elts, ast.Load()), node)
        node.left, *node.comparators = sides = [self.visit(_may_meet_a_list(one)) for one in sides]
        if not (is_search and is_lazy(sides[1])):
            return node
        found = self._call(plain.is_among, node, *sides)
        return found if isinstance(node.ops[0], ast.In) else expression("not IT", node, IT=found)

    def visit_Return(self, node: Any) -> Any:
        for field in {"value", "body", "orelse"} & {*node._fields}:
            setattr(node, field, _may_meet_a_list(getattr(node, field)))
        if isinstance(node, ast.BoolOp):
            node.values = [*map(_may_meet_a_list, node.values)]
        return self.generic_visit(node)

    visit_IfExp = visit_BoolOp = visit_Return

    def visit_Subscript(self, node: Any) -> Any:
        self.generic_visit(node)
        if getattr(node.value, "attr", "") == "flat" and not isinstance(node.slice, ast.Slice):
            node.value = self._call(arrays.flat, node, node.value.value)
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
        """Numba learns the type of an empty list or set only from what is added one by one."""
        call, name = node.value, getattr(getattr(node.value, "func", None), "attr", "")
        if name not in ("extend", "update") or len(call.args) != 1 or call.keywords:
            return self.generic_visit(node)
        items = call.args[0]
        items.is_unordered = name == "update"
        add = "append" if name == "extend" else "add"
        return self._add_each(self.visit(call.func.value), add, self.visit(items))

    def visit_AugAssign(self, node: Any) -> Any:
        self.generic_visit(node)
        if not (isinstance(node.op, ast.Add) and getattr(node.target, "id", "") in self.lists):
            return node
        items = node.value
        items = items if is_lazy(items) else self._call(containers.a_sequence, node, items)
        return self._add_each(expression("NAME", node, NAME=node.target.id), "append", items)

    def _add_each(self, holder: Any, add: str, items: Any) -> list:
        name, item = getattr(holder, "id", ""), self.sources.new_variable("item")
        parts = {
            "NAME": name or self.sources.new_variable("holder"),
            "ITEM": item,
            "HOLDER": holder,
        }
        parts["ITEMS"] = items if is_lazy(items) else self._call(containers.snapshot, holder, items)
        text = "NAME = HOLDER\n" * (not name) + f"for ITEM in ITEMS: NAME.{add}(ITEM)"
        return statements(text, holder, **parts)

    def visit_If(self, node: Any) -> Any:
        """Numba fails on :=, so one that the test begins with is moved before it."""
        owner, first = node, node.test
        while isinstance(first, ast.Compare | ast.UnaryOp | ast.BoolOp):
            owner = first
            first = next(one for one in ast.iter_child_nodes(first) if isinstance(one, ast.expr))
        if not isinstance(first, ast.NamedExpr):
            return self.generic_visit(node)
        name = expression("NAME", node, NAME=first.target.id)
        if isinstance(owner, ast.BoolOp):
            owner.values[0] = name
        else:
            setattr(owner, {ast.If: "test", ast.Compare: "left"}.get(type(owner), "operand"), name)
        before = ast.copy_location(ast.Assign([first.target], first.value), node)
        return [self.visit(before), self.generic_visit(node)]

    def visit_Assert(self, node: ast.Assert) -> Any:
        node.msg = None
        return self.generic_visit(node)

    def visit_Raise(self, node: ast.Raise) -> Any:
        return node


def _given(call: ast.Call, keyword: str) -> Any:
    return next((one.value for one in call.keywords if one.arg == keyword), None)


def _is_empty(node: Any) -> bool:
    return isinstance(node, ast.List) and not node.elts


def _may_meet_a_list(node: Any) -> Any:
    if isinstance(node, ast.Tuple):
        node.elts = [*map(_may_meet_a_list, node.elts)]
    return known(EMPTY, node, "empty") if _is_empty(node) else node


def _assignments(node: Any) -> list[tuple[str, Any]]:
    if not isinstance(node, ast.Assign) or len(node.targets) > 1:
        return []
    pairs: Any = [(target := node.targets[0], node.value)]
    if isinstance(target, ast.Tuple) and isinstance(node.value, ast.Tuple):
        pairs = zip(target.elts, node.value.elts, strict=False)
    return [(name.id, value) for name, value in pairs if isinstance(name, ast.Name)]


def _is_only_a_queue(name: str, nodes: list) -> bool:
    def is_harmless(user: Any) -> bool:
        is_test = isinstance(user, ast.While | ast.If | ast.UnaryOp)
        is_search = isinstance(user, ast.Compare) and isinstance(user.ops[-1], ast.In | ast.NotIn)
        is_search = is_search and len(user.ops) == 1 and getattr(user.left, "id", "") != name
        is_method = getattr(user, "attr", "") in OF_QUEUES
        return is_test or is_search or is_method or is_known(getattr(user, "func", None), len)

    return all(
        is_harmless(user)
        for user in nodes
        for one in ast.iter_child_nodes(user)
        if isinstance(one, ast.Name) and one.id == name and isinstance(one.ctx, ast.Load)
    )

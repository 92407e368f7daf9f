"""Rewrites a user's methods as functions that Numba can compile, with their own line numbers.

`self.size` and globals become constants, and helpers are rewritten in turn. A comprehension or an
inner function becomes a function of its own, with loops, whose arguments are the names it uses.
"""

import ast
import builtins
import inspect
import textwrap
from contextlib import suppress
from copy import deepcopy
from enum import IntEnum
from types import FunctionType, MethodType
from typing import Any

import numpy as np

from deeptt.games.compiling import library
from deeptt.games.compiling.checked import checked
from deeptt.games.compiling.constants import COLLECTIONS, as_constant
from deeptt.runtime.jit import checksum
from deeptt.runtime.user_code import is_library

# For each way to gather ITEMs: what comes before the loops, inside them, and after them.
GATHERINGS = {
    list: ("_all = []", "_all.append(ITEM)", "return _all"),
    set: ("_all = set()", "_all.add(ITEM)", "return _all"),
    dict: ("_all = {}", "_pair = ITEM; _all[_pair[0]] = _pair[1]", "return _all"),
    any: ("", "if ITEM: return True", "return False"),
    all: ("", "if not ITEM: return False", "return True"),
    sum: ("_all = SECOND", "_all += ITEM", "return _all"),
    "join": ("_all = []", "_all.extend(ITEM)", "return _all"),  # sum(rows, [])
    next: ("", "return ITEM", "return SECOND"),
}
MAX_YIELDS = 1_000_000
SMALL = 400  # nodes of a function that is copied into its callers
UNKNOWN = object()  # until the code runs


class Untranslatable(Exception):
    pass


class Program:
    """All functions of one game. They share `scope` as their globals."""

    def __init__(self) -> None:
        self.scope: dict[str, Any] = {"__name__": __name__}
        self.definitions: list[tuple[ast.FunctionDef, str]] = []  # with their files
        self._spelt: list[Any] = []  # the constants, for the checksum
        self._names: dict[tuple[int, int], str | None] = {}  # None while it is being translated

    def add_function(self, given: Any) -> str | None:
        """Its name in `scope`, or None if it calls itself."""
        owner = given.__self__ if isinstance(given, MethodType) else UNKNOWN
        function = _plain(given)
        if (key := (id(function), id(owner))) not in self._names:
            self._names[key] = None
            self._names[key] = _Rewriter(self, function, owner).translate()
        return self._names[key]

    def add_value(self, name: str, value: Any, spelt: Any) -> str:
        self.scope[name := self.new_name(name)] = value
        self._spelt.append(spelt)
        return name

    def new_name(self, name: str) -> str:
        self.scope[name := f"{name}__{len(self.scope)}"] = None
        return name

    def checksum(self, with_lines: bool = False) -> str:
        code = [
            (ast.dump(one, include_attributes=with_lines), with_lines and file)
            for one, file in self.definitions
        ]
        return checksum([code, self._spelt])

    def define(self, suffix: str) -> None:
        """Makes each function a kernel. Machine code is known by its name, hence the `suffix`."""
        for one, file in self.definitions:
            exec(compile(ast.Module([one], []), file, "exec", dont_inherit=True), self.scope)
            self.scope[one.name].__qualname__ += suffix
            self.scope[one.name] = checked(self.scope[one.name], len([*ast.walk(one)]) < SMALL)


class _Rewriter(ast.NodeTransformer):
    def __init__(self, program: Program, function: FunctionType, owner: Any) -> None:
        self.program, self.function, self.file = program, function, function.__code__.co_filename
        try:
            lines, first = inspect.getsourcelines(function.__code__)
            # Under an `if`, a method keeps its indentation.
            [tree] = ast.parse("if 1:\n" + textwrap.indent("".join(lines), " ")).body[0].body  # type: ignore[attr-defined]
            if not isinstance(tree, ast.FunctionDef) or tree.name != function.__code__.co_name:
                raise ValueError
        except (OSError, SyntaxError, ValueError):
            place = f"{self.file}, line {function.__code__.co_firstlineno}"
            raise Untranslatable(
                f"{place}: the source of {function.__name__} is not found. Write it with def, in "
                "a file"
            ) from None
        self.tree = ast.increment_lineno(tree, first - 2)
        cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        self.known = vars(builtins) | function.__globals__ | {n: c.cell_contents for n, c in cells}
        self.owner, self.locals = owner, set[str]()
        if owner is not UNKNOWN and tree.args.args:
            self.known[tree.args.args.pop(0).arg] = owner
        self.inner: dict[str, tuple[str, list[str]] | None] = {}  # new names, and what they use
        self.lists = {  # the names that begin as empty lists
            name.id
            for node in ast.walk(tree)
            if isinstance(node, ast.Assign | ast.AnnAssign)
            for name, value in _assignments(node)
            if isinstance(name, ast.Name) and _is_empty(value)
        }

    def translate(self) -> str:
        arguments, defaults = self.tree.args, self.function.__defaults__ or ()
        arguments.defaults = [self._constant(self.tree, one, "a default") for one in defaults]
        return self._lift(self.tree)[0]

    def refuse(self, node: Any, advice: str) -> Untranslatable:
        return Untranslatable(f"{self.file}, line {node.lineno}: {advice}")

    def _lift(self, tree: ast.FunctionDef) -> tuple[str, list[str]]:
        """Adds it to the program. Returns its name, and the outer names that it takes first."""
        outer = self.locals
        own = {node.arg for node in ast.walk(tree.args) if isinstance(node, ast.arg)}
        own |= _assigned(tree.body)
        self.locals = outer | own
        if any(isinstance(node, ast.Yield | ast.YieldFrom) for node in _own_nodes(tree.body)):
            self.locals.add("_yielded")
            first, last = _parse("_yielded = []; return _yielded", tree)
            for node in _own_nodes(tree.body):
                if isinstance(node, ast.Return):
                    node.value = last.value
            tree.body = [first, *tree.body, last]
        tree.body = self.generic_visit(ast.Module(tree.body, [])).body  # type: ignore[attr-defined]
        self.locals = outer
        used = sorted({one.id for one in ast.walk(tree) if isinstance(one, ast.Name)} & outer - own)
        tree.args.args[:0] = map(ast.arg, used)
        for argument in ast.walk(tree.args):
            argument.annotation = None  # type: ignore[attr-defined]
        tree.name, tree.decorator_list, tree.returns = self.program.new_name(tree.name), [], None
        self.program.definitions.append((ast.fix_missing_locations(tree), self.file))
        return tree.name, used

    def _value(self, node: ast.AST) -> Any:
        """What a name, or an attribute of one, stands for, if that is fixed."""
        if isinstance(node, ast.Name) and node.id not in self.locals:
            return self.known.get(node.id, UNKNOWN)
        if isinstance(node, ast.Call) and self._value(node.func) is super and not node.args:
            return super(self.known["__class__"], self.owner)
        if isinstance(node, ast.Attribute) and (base := self._value(node.value)) is not UNKNOWN:
            is_data = isinstance(base, (*COLLECTIONS, np.ndarray, str))
            with suppress(AttributeError):
                value = getattr(base, node.attr)
                return UNKNOWN if is_data and callable(value) else value
        return UNKNOWN

    def _constant(self, node: Any, value: Any, text: str) -> Any:
        value = int(value) if isinstance(value, IntEnum) else value
        if value is None or type(value) in (bool, float, str):
            return ast.copy_location(ast.Constant(value), node)
        if type(value) is int and -(2**63) <= value < 2**63:
            return ast.copy_location(ast.Constant(value), node)
        if "random" in str(
            getattr(value, "__module__", None) or type(getattr(value, "__self__", 0))
        ):
            raise self.refuse(node, f"{text} draws random numbers. Give their odds in chance()")
        plain = _plain(value)
        if isinstance(plain, FunctionType) and not is_library(plain.__code__.co_filename, np):
            if not (name := self.program.add_function(value)):
                raise self.refuse(
                    node, f"{text} calls itself. Use a loop over a list of what is left to do"
                )
            return _name(name, node)
        if callable(value) and is_library(_file_of(value), np):
            spelt: Any = f"{getattr(value, '__module__', '')}.{getattr(value, '__name__', value)}"
            value = library.STAND_INS.get(value, value)
        elif isinstance(value, np.ndarray | np.generic | np.dtype):
            spelt = value
        else:
            try:
                spelt, value = repr(_whole(value)), as_constant(value)
            except (TypeError, ValueError):
                raise self.refuse(
                    node,
                    f"{text} cannot be a constant of compiled code. Use numbers of up to 64 bits, "
                    "in lists, tuples, sets or dicts whose items are all of one kind",
                ) from None
        return _name(self.program.add_value(text.rpartition(".")[2], value, spelt), node)

    def visit_Name(self, node: ast.Name | ast.Attribute) -> Any:
        if not isinstance(node.ctx, ast.Load):
            self._require_own(node)
        elif (value := self._value(node)) is not UNKNOWN:
            return self._constant(node, value, ast.unparse(node))
        return self.generic_visit(node)

    visit_Attribute = visit_Name

    def visit_Subscript(self, node: ast.Subscript) -> Any:
        if not isinstance(node.ctx, ast.Load):
            self._require_own(node)
        if isinstance(node.value, ast.Attribute) and node.value.attr == "flat":
            # Numba would not check this index.
            node.value = _parse("ARRAY.reshape(-1)", node, ARRAY=node.value.value)[0].value
        return self.generic_visit(node)

    def _require_own(self, node: Any) -> None:
        base = node
        while isinstance(base, ast.Attribute | ast.Subscript):
            base = base.value
        if base is not node and self._value(base) is not UNKNOWN:
            advice = "Keep what changes in the board, or in a local variable"
            raise self.refuse(node, f"{ast.unparse(node)} is changed. {advice}")

    def visit_Call(self, node: ast.Call) -> Any:
        function, arguments = self._value(node.func), node.args
        first = arguments[0] if arguments else None
        if isinstance(node.func, ast.Name) and node.func.id in self.inner:
            if not (lifted := self.inner[node.func.id]):
                advice = "Use a loop over a list of what is left to do"
                raise self.refuse(node, f"{node.func.id} calls itself. {advice}")
            self.generic_visit(node)
            node.func = _name(lifted[0], node)
            node.args[:0] = [_name(one, node) for one in lifted[1]]
            return node
        if (method := getattr(node.func, "attr", "")) in library.ALONG_AXIS:
            given = [node.func.value] * (function is UNKNOWN) + arguments  # type: ignore[attr-defined]
            if len(given := given + [one.value for one in node.keywords if one.arg == "axis"]) == 2:
                return self._call_ours(library.ALONG_AXIS[method], method, node, given)
        if ast.unparse(node.func) == "dict.fromkeys" and len(arguments) == 2:
            form = "{_one: VALUE for _one in KEYS}"
            return self.visit(_parse(form, node, KEYS=first, VALUE=arguments[1])[0].value)
        if method == "get" and len(arguments) == 2 and _is_empty(arguments[1]):
            arguments[1] = self._constant(node, [], "empty")
        if getattr(function, "__module__", "") == "numpy" and isinstance(first, ast.List):
            # Numba joins tuples of arrays, whose types may differ, and not lists.
            arguments[0] = ast.Tuple(first.elts, ast.Load()) if first.elts else first
        if function is zip or function is enumerate:  # strict= only guards, and start= is second
            arguments += [one.value for one in node.keywords if one.arg == "start"]
            node.keywords = []
            if function is zip and len(arguments) == 1 and isinstance(first, ast.Starred):
                return self._call_ours(library.columns, "columns", node, [first.value])
        if (function is max or function is min) and len(arguments) == 1 and node.keywords:
            return self.visit(_spelt_out(node))
        if (function is map or function is filter) and len(arguments) == 2:
            return self._gather(list, self._as_generator(node))
        if first and any(function is one for one in (any, all, sum, next)) and not node.keywords:
            second = arguments[1] if len(arguments) > 1 else ast.Constant(0)
            if function is next and not isinstance(first, ast.GeneratorExp | ast.Call):
                raise self.refuse(node, "next() is compiled only on a new generator. Use for")
            parts = GATHERINGS["join" if _is_empty(second) and function is sum else function]
            if function is next and len(arguments) == 1:
                parts = (*parts[:2], "raise ValueError")
            return self._gather(parts, self._as_generator(first), second)
        return self.generic_visit(node)

    def _call_ours(self, function: Any, name: str, node: Any, arguments: list) -> ast.Call:
        named = _name(self.program.add_value(name, function, name), node)
        return ast.copy_location(ast.Call(named, [*map(self.visit, arguments)], []), node)

    def _as_generator(self, node: Any) -> Any:
        if isinstance(node, ast.GeneratorExp | ast.ListComp):
            return node
        kind = self._value(node.func) if isinstance(node, ast.Call) and len(node.args) == 2 else 0
        if kind is not map and kind is not filter:
            return _parse("(_one for _one in ITEMS)", node, ITEMS=node)[0].value
        function, items = node.args
        name, result = "_one", _parse("F(_one)", node, F=function)[0].value
        if isinstance(function, ast.Constant):  # filter(None, ...)
            result = _name(name, node)
        if isinstance(function, ast.Lambda):
            name, result = function.args.args[0].arg, function.body
        form = f"(IT for {name} in ITEMS)" if kind is map else f"({name} for {name} in ITEMS if IT)"
        return _parse(form, node, IT=result, ITEMS=items)[0].value

    def _gather(self, kind: Any, node: Any, second: Any = None) -> ast.Call:
        item = ast.Tuple([node.key, node.value], ast.Load()) if kind is dict else node.elt
        parts = (_parse(one, node, ITEM=item, SECOND=second) for one in GATHERINGS.get(kind, kind))
        before, body, after = parts
        for loop in reversed(node.generators):
            for condition in reversed(loop.ifs):
                body = [ast.If(condition, body, [])]
            # The first iterable belongs to the outer function, whose names the loops may hide.
            items = _name("_items", node) if loop is node.generators[0] else loop.iter
            body = [ast.For(loop.target, items, body, [])]
        [tree] = _parse("def gather(_items): pass", node)
        tree.body, items = [*before, *body, *after], self.visit(node.generators[0].iter)
        name, used = self._lift(ast.fix_missing_locations(tree))
        call = ast.Call(_name(name, node), [*(_name(one, node) for one in used), items], [])
        return ast.copy_location(call, node)

    def visit_ListComp(self, node: ast.AST) -> Any:
        return self._gather({ast.SetComp: set, ast.DictComp: dict}.get(type(node), list), node)

    visit_GeneratorExp = visit_SetComp = visit_DictComp = visit_ListComp

    def visit_FunctionDef(self, node: ast.FunctionDef) -> Any:
        self.inner[name := node.name] = None
        self.inner[name] = self._lift(node)
        return ast.copy_location(ast.Pass(), node)

    def visit_List(self, node: ast.List) -> Any:
        """[a, *b] is [a] + list(b)."""
        if isinstance(node.ctx, ast.Store) or ast.Starred not in map(type, node.elts):
            return self.generic_visit(node)
        whole, *rest = (
            _parse("[_one for _one in B]", node, B=one.value)[0].value
            if isinstance(one, ast.Starred)
            else ast.List([one], ast.Load())
            for one in node.elts
        )
        for part in rest:
            whole = ast.BinOp(whole, ast.Add(), part)
        return self.visit(ast.copy_location(whole, node))

    def visit_Starred(self, node: ast.Starred) -> Any:
        if isinstance(node.ctx, ast.Store):
            raise self.refuse(node, "a starred target is not compiled. Use an index and a slice")
        return self.generic_visit(node)

    def visit_Return(self, node: ast.AST) -> Any:
        """Where values may meet. Nothing is appended to a `[]` here, so it can take the type of
        the list that it meets."""
        self._list_ranges(node)

        class Empties(ast.NodeTransformer):
            def visit_List(_, one: ast.List) -> Any:
                return one if one.elts else self._constant(one, [], "empty")

            def visit_Call(_, one: ast.Call) -> Any:
                return one

        return Empties().visit(self.generic_visit(node))

    visit_IfExp = visit_BoolOp = visit_Compare = visit_Return

    def visit_Assign(self, node: ast.Assign) -> Any:
        self._list_ranges(node)
        return self.generic_visit(node)

    def _list_ranges(self, node: ast.AST) -> None:
        """Another branch may give a list."""
        for field in ("value", "body", "orelse"):
            if (
                isinstance(one := getattr(node, field, None), ast.Call)
                and self._value(one.func) is range
            ):
                setattr(node, field, _parse("[*ITEMS]", one, ITEMS=one)[0].value)

    def visit_AugAssign(self, node: ast.AugAssign) -> Any:
        """Numba learns the type of an empty list from `extend`, and not from +=."""
        if isinstance(node.op, ast.Add) and (name := ast.unparse(node.target)) in self.lists:
            node = _parse(f"{name}.extend(ITEMS)", node, ITEMS=node.value)[0]
        return self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> Any:
        plain = ast.Assign([node.target], node.value) if node.value else ast.Pass()
        return self.visit(ast.copy_location(plain, node))

    def visit_Expr(self, node: ast.Expr) -> Any:
        """A generator's items are gathered in a list."""
        if not isinstance(node.value, ast.Yield | ast.YieldFrom):
            return self.generic_visit(node)
        method = "append" if isinstance(node.value, ast.Yield) else "extend"
        text = f"_yielded.{method}(IT)\nif len(_yielded) > {MAX_YIELDS}: raise ValueError"
        return [self.visit(one) for one in _parse(text, node, IT=node.value.value)]

    def visit_If(self, node: ast.If) -> Any:
        """Numba fails on :=, so one that the test begins with is moved before it."""
        first: Any = node.test
        while isinstance(first, ast.Compare | ast.UnaryOp | ast.BoolOp):
            first = next(one for one in ast.iter_child_nodes(first) if isinstance(one, ast.expr))
        if not isinstance(first, ast.NamedExpr):
            return self.generic_visit(node)
        before = ast.copy_location(ast.Assign([first.target], first.value), node)
        first.value = None  # type: ignore[assignment]
        return [self.visit(before), self.generic_visit(node)]

    def visit_NamedExpr(self, node: ast.NamedExpr) -> Any:
        if node.value:
            raise self.refuse(node, "this := is not compiled. Assign on a line of its own")
        return _name(node.target.id, node)

    def visit_Raise(self, node: ast.Raise) -> Any:
        """Its message comes from a second try in Python."""
        return _parse("raise ValueError", node)[0]

    def visit_Assert(self, node: ast.Assert) -> Any:
        node.msg = None
        return self.generic_visit(node)

    def visit_Try(self, node: ast.AST) -> Any:
        raise self.refuse(node, "try is not compiled. Test for the case with if")

    def visit_Global(self, node: ast.Global | ast.Nonlocal) -> Any:
        raise self.refuse(
            node, f"{node.names[0]} is changed outside its function. Return it instead"
        )

    visit_Nonlocal = visit_Global


def _spelt_out(node: ast.Call) -> Any:
    """max or min with a key or a default, which Numba lacks, in terms of those without."""
    given = {str(one.arg).upper(): one.value for one in node.keywords}
    text = "[*ITEMS][[*map(KEY, ITEMS)].index(BEST(map(KEY, ITEMS)))]"
    text = text if "KEY" in given else "BEST([*ITEMS])"
    text += " if [*ITEMS] else DEFAULT" * ("DEFAULT" in given)
    return _parse(text, node, ITEMS=node.args[0], BEST=node.func, **given)[0].value


def _plain(function: Any) -> Any:
    """Without its `self`, and without Numba's decorator or a cache."""
    function = function.__func__ if isinstance(function, MethodType) else function
    is_wrapped = callable(function) and (
        hasattr(function, "py_func") or hasattr(function, "cache_info")
    )
    return function.__wrapped__ if is_wrapped else function


def _file_of(value: Any) -> str:
    """That of its module; for what is built in, one of Python's own."""
    module = inspect.getmodule(value) or inspect.getmodule(type(value))
    is_built_in = module and module.__name__ != "__main__"
    return getattr(module, "__file__", None) or (inspect.__file__ if is_built_in else "")


def _whole(value: Any) -> Any:
    """For a repr that leaves nothing out."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.tolist()
    items = value.items() if isinstance(value, dict) else value
    return (type(value), [*map(_whole, items)]) if isinstance(value, COLLECTIONS) else value


def _parse(text: str, place: Any, **parts: Any) -> list:
    """Statements on the line of `place`, with the names in `parts` replaced by those nodes."""

    class Filler(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> Any:
            return deepcopy(parts[node.id]) if node.id in parts else node

    for node in ast.walk(tree := ast.parse(text)):
        ast.copy_location(node, place)
    return Filler().visit(tree).body


def _name(name: str, place: Any) -> ast.Name:
    return ast.copy_location(ast.Name(name, ast.Load()), place)


def _is_empty(node: Any) -> bool:
    return isinstance(node, ast.List) and not node.elts


def _assignments(node: ast.Assign | ast.AnnAssign) -> list[tuple[Any, Any]]:
    target = node.targets[0] if isinstance(node, ast.Assign) else node.target
    if isinstance(target, ast.Tuple) and isinstance(node.value, ast.Tuple):
        return list(zip(target.elts, node.value.elts, strict=False))
    return [(target, node.value)]


def _own_nodes(nodes: Any) -> list[ast.AST]:
    """All below `nodes`, but not in inner functions, nor the targets of comprehensions."""
    found = []
    for node in nodes:
        if not isinstance(node, ast.FunctionDef | ast.comprehension):
            found += [node, *_own_nodes(ast.iter_child_nodes(node))]
    return found


def _assigned(body: list) -> set[str]:
    names = (node for node in _own_nodes(body) if isinstance(node, ast.Name))
    return {node.id for node in names if isinstance(node.ctx, ast.Store)}

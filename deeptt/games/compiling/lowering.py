"""Makes machine code of each operation in the rules. It gives Python's answer, or else it raises.

Each number that changes its type on the way is checked to keep its value.
"""

import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils, errors, ir, lowering
from numba.core.ir_utils import get_definition, guard
from numba.cpython.listobj import ListInstance

from deeptt.games.compiling import arrays
from deeptt.games.compiling.array_operators import BITWISE, COMPARISONS
from deeptt.games.compiling.constants import MAX_EXACT
from deeptt.games.compiling.containers import require_order
from deeptt.games.compiling.inference import (
    REAL,
    WHOLE,
    is_listed,
    on_numbers,
    operands_of,
    stand_in_for,
)
from deeptt.games.compiling.kinds import (
    NEW,
    NUMBERS,
    PLAIN,
    SMALL,
    Refusal,
    if_given,
    is_array,
    kind_of,
    leaves,
    require,
    unify,
)
from deeptt.games.compiling.operations import ARITHMETIC, IN_PLACE
from deeptt.games.compiling.tables import Table

SINGLE = types.float32
FIRST_ROOM = 7  # items of an empty list. With more, Numba would shrink it at the first append
WITH_OVERFLOW = {
    operator.add: "sadd_with_overflow",
    operator.sub: "ssub_with_overflow",
    operator.mul: "smul_with_overflow",
}
DOES_NOT_FIT: dict[Callable, Callable[[int, int], bool]] = {
    operator.lshift: lambda a, b: not 0 <= b < 64 or a << b >> b != a,
    operator.rshift: lambda a, b: not 0 <= b < 64,
    operator.pow: lambda a, b: b < 0 or abs(float(a) ** b) >= 2.0**62,
}
# Types cannot tell Python's numbers from NumPy's, nor a view from a copy. So facts are noted about
# the whole game. Each alone is harmless, but all in one row could give another answer.
CLASHES = {
    ("NumPy", "a bool as a number"): "NumPy's True + True is True. Put int() around this bool",
    ("a constant as a dict", "a dict is changed"): "this may change a constant. Use a new dict",
    ("a transpose", "a reshape"): "reshape may copy a transposed array or not. Use flatten()",
    ("float32 with a number", "a float is stored"): "NumPy may make this float64. Use dtype=float",
    ("an int as a float", "a dtype from floats", "a float is stored"): (
        "an array may have got integers where floats are meant. Give it dtype=float"
    ),
}


class _Casting:
    """Stands in for Numba's target context, to see each value that is kept as another type."""

    def __init__(self, context: Any, check: Callable) -> None:
        self.context, self.check = context, check

    def __getattr__(self, name: str) -> Any:
        return getattr(self.context, name)

    def cast(self, builder: Any, value: Any, kind: Any, wanted: Any) -> Any:
        self.check(value, kind, wanted)
        return self.context.cast(builder, value, kind, wanted)


class Lower(lowering.Lower):
    context: Any

    def lower_function_body(self) -> Any:
        self.plain, self.context = self.context, _Casting(self.context, self._check_kept)
        try:
            return super().lower_function_body()
        finally:
            self.context = self.plain

    def lower_inst(self, inst: Any) -> None:
        try:
            if isinstance(inst, ir.Assign):
                kind, is_named = self.typeof(inst.target.name), not inst.target.is_temp
                is_mixed = isinstance(kind, types.LiteralList | types.LiteralStrKeyDict)
                require(not is_mixed, "the items of this list differ in type. Use a tuple")
                require(not (is_named and _has_new(kind)), "the type of this [] is unknown")
            super().lower_inst(inst)
        except Exception as error:  # so that it names the line
            raise errors.LoweringError(str(error), inst.loc) from error

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        if expr.op == "build_list" and not expr.items:
            return ListInstance.allocate(self.plain, self.builder, resty, FIRST_ROOM).value
        if expr.op == "getattr" and expr.attr == "T":
            self._note("a transpose")
        unpacked = if_given(self.typeof(expr.value.name)) if expr.op == "exhaust_iter" else None
        if unpacked is not None and not isinstance(unpacked, types.BaseTuple):
            require_order(unpacked)
        signature = self.fndesc.calltypes.get(expr)
        if signature is None:
            return super().lower_expr(resty, expr)
        result = self._lower_operation(expr, signature)
        kept = self.context.cast(self.builder, result, signature.return_type, resty)
        if resty != signature.return_type:  # it may be a new list
            self.incref(resty, kept)
            self.decref(signature.return_type, result)
        return kept

    def _lower_operation(self, expr: Any, signature: Any) -> Any:
        op, variables = self._operation(expr)
        if not is_listed(op):
            return super().lower_expr(signature.return_type, expr)
        operands = operands_of(op, [self.typeof(variable.name) for variable in variables])
        is_float32 = expr.op == "binop" and is_array(operands[0]) and operands[0].dtype == SINGLE
        if is_float32 and isinstance(guard(get_definition, self.func_ir, expr.rhs), ir.Const):
            operands = (operands[0], SINGLE)  # as NumPy takes a number of Python's
            signature = signature.return_type(*operands)
        if numbers := on_numbers(op, operands):
            values = list(map(self._load, variables, operands))
            return self._arithmetic(IN_PLACE.get(op, op), values, operands, *numbers)
        self._note_mixing(op, operands, signature.return_type)
        return self._apply(op, operands, signature, map(self._load, variables, signature.args))

    def _operation(self, expr: Any) -> tuple[Any, list]:
        if expr.op in ("binop", "inplace_binop", "unary"):
            return expr.fn, [expr.value] if expr.op == "unary" else [expr.lhs, expr.rhs]
        if expr.op == "getitem":
            return operator.getitem, [expr.value, expr.index]
        if expr.op == "static_getitem":
            is_tuple = isinstance(self.typeof(expr.value.name), types.BaseTuple)
            if not (is_tuple and type(expr.index) in (int, slice)):
                return operator.getitem, [expr.value, expr.index_var]
        if expr.op == "call" and isinstance(self.typeof(expr.func.name), types.Function):
            return self.typeof(expr.func.name).typing_key, expr.args
        return None, []

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        holder, _, kept = operands = signature.args
        own = self.typeof(value.name)
        given = if_given(types.unliteral(own))
        if isinstance(holder, types.DictType):
            self._note("a dict is changed")
        if is_array(holder) and types.Float in map(type, leaves(given)):
            self._note("a float is stored")
        if is_array(holder) and isinstance(kept, NUMBERS):
            new = self._load(value, given)
            if not isinstance(kept, types.Float):  # NumPy rounds as the machine does
                self._require_fits(new, given, kept)
            new = self.plain.cast(self.builder, new, given, kept)
        else:
            new = self.context.cast(self.builder, self.loadvar(value.name), own, kept)
        if not stand_in_for(operator.setitem, operands):
            signature = self.plain.typing_context.resolve_setitem(*operands)
            new = self.plain.cast(self.builder, new, kept, signature.args[2])
        values = [*map(self._load, (target, index), signature.args), new]
        return self._apply(operator.setitem, operands, signature, values)

    def _load(self, variable: Any, kind: Any) -> Any:
        value, own = self.loadvar(variable.name), self.typeof(variable.name)
        return self.plain.cast(self.builder, value, own, kind)

    def _apply(self, op: Any, operands: tuple, signature: Any, values: Any) -> Any:
        instead = stand_in_for(op, operands)
        if not instead:
            return self._natively(op, signature, [*values])
        self.plain.add_linking_libs([instead.library])
        call = (instead.fndesc, instead.signature, [*values])
        status, result = self.plain.call_internal_no_propagate(self.builder, *call)
        self._raise_if(status.is_error)
        return result

    def _natively(self, op: Any, signature: Any, values: list) -> Any:
        typing = self.plain.typing_context
        function = typing.resolve_value_type(op)
        function.get_call_type(typing, signature.args, {})
        return self.plain.get_function(function, signature)(self.builder, values)

    def _arithmetic(self, op: Any, values: list, operands: tuple, kind: Any, result: Any) -> Any:
        builder = self.builder
        wide = REAL if isinstance(kind, types.Float) or op is operator.truediv else WHOLE
        if kind == types.bool_ and op not in (*BITWISE, max, min):
            self._note("a bool as a number")
        pair = []
        for value, own in zip(values, operands, strict=True):
            if op in (max, min):
                self._check_kept(value, own, kind)
            self._require_fits(value, own, kind)
            self._require_fits(value, own, wide)
            pair.append(self.plain.cast(builder, value, own, wide))
        if op is operator.neg:
            op, pair = operator.sub, [self.plain.get_constant(wide, 0), *pair]
        if op in COMPARISONS:
            return self._natively(op, types.bool_(wide, wide), pair)
        if op in (max, min):
            beats = operator.gt if op is max else operator.lt
            is_second = self._natively(beats, types.bool_(wide, wide), pair[::-1])
            value = builder.select(is_second, *pair[::-1])
        elif wide == WHOLE and op in WITH_OVERFLOW:
            both = getattr(builder, WITH_OVERFLOW[op])(*pair)
            self._raise_if(builder.extract_value(both, 1))
            value = builder.extract_value(both, 0)
        else:
            if wide == WHOLE and op in DOES_NOT_FIT:
                self._raise_if(self._test(DOES_NOT_FIT[op], WHOLE, *pair))
            elif wide == WHOLE and op is operator.floordiv:
                self._raise_if(builder.icmp_signed("==", pair[0], pair[0].type(-(2**63))))
            value = self._natively(op, wide(wide, wide), pair)
        if wide == REAL and op not in (max, min):  # Python may have had integers, which never round
            fails = _is_large if op is operator.pow else _may_be_rounded
            self._raise_if(self._test(fails, REAL, value))
        self._require_fits(value, wide, result)
        return self.plain.cast(builder, value, wide, result)

    def _check_kept(self, value: Any, kind: Any, wanted: Any) -> None:
        """For a value that is stored as another type, after which nothing tells what it was."""
        if isinstance(kind, types.Optional):
            value = self.plain.make_helper(self.builder, kind, value).data
        own, wanted = kind, if_given(wanted)
        kind = types.unliteral(if_given(kind))
        if kind == types.unliteral(wanted):
            return
        if isinstance(kind, types.BaseTuple) and isinstance(wanted, types.BaseTuple):
            for i, pair in enumerate(zip(if_given(own), wanted, strict=True)):
                self._check_kept(self.builder.extract_value(value, i), *pair)
        elif isinstance(kind, Table) and isinstance(wanted, types.DictType):
            self._note("a constant as a dict")
        elif isinstance(wanted, types.List) and kind != types.none:
            is_kept = unify(kind, wanted, lambda *_: None) == types.unliteral(wanted)
            require(is_kept, f"a {kind} meets a {wanted}. Give both the same type")
        elif isinstance(kind, NUMBERS) and isinstance(wanted, NUMBERS):
            require(kind in PLAIN, f"NumPy's {kind} meets {wanted}. Put int() or float() around it")
            if kind == types.bool_:
                self._note("a bool as a number")
            if wanted == SINGLE:
                self._note("float32 with a number")
            if isinstance(wanted, types.Float) and kind != REAL:
                self._note("an int as a float")
            self._require_fits(value, kind, wanted)

    def _require_fits(self, value: Any, kind: Any, wanted: Any) -> None:
        if kind in (wanted, types.bool_) or (kind in SMALL and wanted == REAL):
            return
        builder, cast = self.builder, self.plain.cast
        wide = REAL if isinstance(kind, types.Float) else WHOLE
        value = cast(builder, value, kind, wide)
        if isinstance(wanted, types.Float) != (wide == REAL):
            self._raise_if(self._test(_is_large, REAL, cast(builder, value, wide, REAL)))
        if wanted not in (wide, REAL):  # it must survive the way there and back
            step = WHOLE if isinstance(wanted, types.Integer) else wide
            narrow = cast(builder, cast(builder, value, wide, step), step, wanted)
            back = cast(builder, narrow, wanted, wide)
            self._raise_if(self._natively(operator.ne, types.bool_(wide, wide), [back, value]))

    def _note_mixing(self, op: Any, operands: tuple, result: Any) -> None:
        before, after = set().union(*map(leaves, operands)), leaves(result)
        if op is operator.add and kind_of(result) and len(after) == 1:
            if types.bool_ in before - after:
                self._note("a bool as a number")
            if after == {REAL} != before:
                self._note("an int as a float")
        if is_array(result) and result.dtype == REAL and op is not operator.truediv:
            dtypes = [getattr(kind, "dtype", None) for kind in operands if not kind_of(kind)]
            if REAL in before and REAL not in dtypes:
                self._note("a dtype from floats")
        if after == {SINGLE} and op in ARITHMETIC:
            self._note("a float is stored" if before == after else "float32 with a number")
        if op is operator.getitem and operands[1] == types.bool_:
            self._note("a bool as a number")
        if op in (arrays.reshape, arrays.ravel):
            self._note("a reshape")
        if op in (arrays.rot90, arrays.transpose):
            self._note("a transpose")
        if op in IN_PLACE and is_array(result) and REAL in before:
            self._note("a float is stored")

    def _note(self, fact: str) -> None:
        facts = self.func_ir.func_id.func.__globals__["FACTS"]
        facts.add(fact)
        for clash, advice in CLASHES.items():
            if fact in clash and facts.issuperset(clash):
                raise Refusal(advice)

    def _test(self, test: Callable, kind: Any, *values: Any) -> Any:
        signature = types.bool_(*(kind for _ in values))
        return self.plain.compile_internal(self.builder, test, signature, values)

    def _raise_if(self, condition: Any) -> None:
        with cgutils.if_unlikely(self.builder, condition):
            self.call_conv.return_user_exc(self.builder, OverflowError, (self.loc.line,))


def _has_new(kind: Any) -> bool:
    """Whether it holds a `[]` of no type, of which each use would make another list."""
    kind = if_given(kind)
    return any(map(_has_new, kind)) if isinstance(kind, types.BaseTuple) else kind == NEW


def _is_large(number: float) -> bool:
    return not abs(number) < MAX_EXACT


def _may_be_rounded(number: float) -> bool:
    return not (abs(number) < MAX_EXACT or abs(number) == float("inf"))

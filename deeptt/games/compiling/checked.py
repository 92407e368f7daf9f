"""Numba's compiler, made to raise where machine numbers would part from Python's."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils, compiler, errors, lowering, registry, typed_passes
from numba.core.compiler_machinery import register_pass

WITH_OVERFLOW = {
    operator.add: "sadd_with_overflow",
    operator.sub: "ssub_with_overflow",
    operator.mul: "smul_with_overflow",
}
DOES_NOT_FIT: dict[Callable, Callable[[int, int], bool]] = {
    operator.lshift: lambda a, b: not 0 <= b < 64 or a << b >> b != a,
    operator.rshift: lambda a, b: not 0 <= b < 64,
    operator.pow: lambda a, b: b < 0 or abs(float(a) ** b) >= 2.0**63,
}
PLAIN = {getattr(operator, f"i{one.__name__}"): one for one in (*WITH_OVERFLOW, *DOES_NOT_FIT)}


def checked(function: Callable, is_small: bool) -> Any:
    """A kernel for other kernels to call. An index out of range or an overflow raises."""
    options = {"nopython": True, "boundscheck": True, "forceinline": is_small}
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return _Dispatcher(function, targetoptions=options, pipeline_class=_Compiler)


class _Dispatcher(registry.CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Once for all integers, where Numba would compile anew for each constant."""
        plain = {name: types.unliteral(kind) for name, kind in kws.items()}
        return super().get_call_template(tuple(map(types.unliteral, args)), plain)


def _fill(array: Any, mask: Any, value: Any) -> None:
    """array[mask] = value, which Numba has for one dimension only."""
    if array.shape != mask.shape:
        raise IndexError
    for place in np.ndindex(mask.shape):
        if mask[place]:
            array[place] = value


class _Lower(lowering.Lower):
    def lower_inst(self, inst: Any) -> None:
        try:
            super().lower_inst(inst)
        except Exception as error:  # so that it names the line
            raise errors.LoweringError(str(error), inst.loc) from error

    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        signature, plain, whole = self.fndesc.calltypes[expr], PLAIN.get(op, op), types.int64
        if signature.return_type == whole and (plain in WITH_OVERFLOW or plain in DOES_NOT_FIT):
            pair = [self._cast_var(one, whole) for one in (expr.lhs, expr.rhs)]
            if plain in WITH_OVERFLOW:
                both = getattr(self.builder, WITH_OVERFLOW[plain])(*pair)
                self._refuse(self.builder.extract_value(both, 1))
                return self.context.cast(
                    self.builder, self.builder.extract_value(both, 0), whole, resty
                )
            test = (DOES_NOT_FIT[plain], types.boolean(whole, whole), pair)
            self._refuse(self.context.compile_internal(self.builder, *test))
        sides = [(self.typeof(one.name), one.name) for one in (expr.lhs, expr.rhs)]
        optional = [side for side in sides if isinstance(side[0], types.Optional)]
        is_test = op in (operator.eq, operator.ne) and resty == types.boolean
        if not is_test or len(optional) != 1 or types.none in signature.args:
            return super().lower_binop(resty, expr, op)
        # None == 1 is False, where Numba would raise.
        [(kind, name)], builder = optional, self.builder
        is_given = self.context.make_helper(builder, kind, self.loadvar(name)).valid
        answer = cgutils.alloca_once_value(
            builder, self.context.get_constant(resty, op is operator.ne)
        )
        with builder.if_then(cgutils.as_bool_bit(builder, is_given)):
            builder.store(super().lower_binop(resty, expr, op), answer)
        return builder.load(answer)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        """Numba would cut 300 to fit an int8 array, and 0.5 to fit a list that began with 0s."""
        holder, given = signature.args[0], types.unliteral(self.typeof(value.name))
        kept = getattr(holder, "dtype", None)
        is_list = isinstance(holder, types.List) and isinstance(given, types.Number)
        is_whole = isinstance(given, types.Integer) and isinstance(kept, types.Integer)
        if given != kept and (is_list or is_whole):
            back = self.context.cast(self.builder, self._cast_var(value, kept), kept, given)
            differ = self.context.get_function(operator.ne, types.boolean(given, given))
            self._refuse(differ(self.builder, (back, self._cast_var(value, given))))
        mask = signature.args[1]
        if getattr(mask, "dtype", None) == types.boolean and mask.ndim > 1:
            arguments = map(self._cast_var, (target, index, value), signature.args)
            return self.context.compile_internal(self.builder, _fill, signature, [*arguments])
        return super().lower_setitem(target, index, value, signature)

    def _refuse(self, condition: Any) -> None:
        with cgutils.if_unlikely(self.builder, condition):
            message = f"{self.loc.filename}, line {self.loc.line}"
            self.call_conv.return_user_exc(self.builder, OverflowError, (message,))


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name, lowering_class = "deeptt_checked_lowering", _Lower


class _Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list:
        steps = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        steps.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, description)
            for step, description in steps.passes
        ]
        steps.finalize()
        return [steps]

"""How compiled rules count the references to their lists and arrays.

Numba's counts are atomic, and so slow that it prunes pairs of them. That can free a list which is
still in use under another name. Nothing that rules make is seen by a second thread, so their counts
are plain additions instead, which leave nothing to prune.
"""

from typing import Any

import numba
from llvmlite import binding, ir
from numba.core import codegen, compiler, typed_passes
from numba.core.compiler_machinery import register_pass

INNER = {"boundscheck": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
NUMBAS = ("NRT_", "_ZN5numba", ".dtor")  # how the names of its functions begin


class Library(codegen.JITCodeLibrary):
    is_inlined = False

    def _optimize_functions(self, module: Any) -> None:
        """Does not optimise yet, since that would prune the counts before ours replace them."""
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        module = self._final_module
        module.link_in(binding.parse_assembly(str(_counts(module))))
        for function in module.functions:
            if not function.is_declaration and function.name.startswith(NUMBAS):
                function.linkage = "internal"  # no other code may get these versions
        if not self.is_inlined:  # else its callers optimise it, who know how long its loops are
            super()._optimize_final_module()


def _counts(like: Any) -> ir.Module:
    module, count_type = ir.Module(), ir.IntType(64)
    module.triple, module.data_layout = like.triple, like.data_layout
    form = ir.FunctionType(ir.VoidType(), [ir.IntType(8).as_pointer()])
    free = ir.Function(module, form, "NRT_MemInfo_call_dtor")
    for name, step in (("NRT_incref", 1), ("NRT_decref", -1)):
        function = ir.Function(module, form, name)
        function.attributes.add("alwaysinline")
        builder, [memory] = ir.IRBuilder(function.append_basic_block()), function.args
        with builder.if_then(builder.icmp_unsigned("!=", memory, memory.type(None))):
            place = builder.bitcast(memory, count_type.as_pointer())  # its first field
            count = builder.add(builder.load(place), count_type(step))
            builder.store(count, place)
            if step < 0:
                with builder.if_then(builder.icmp_signed("==", count, count_type(0)), False):
                    builder.call(free, [memory])
        builder.ret_void()
    return module


@register_pass(mutates_CFG=True, analysis_only=False)
class Lowering(typed_passes.NativeLowering):
    _name = "deeptt_lowering"

    def run_pass(self, state: Any) -> bool:
        state.library = Library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.is_inlined = state.flags.forceinline
        state.library.enable_object_caching()
        return super().run_pass(state)


class Compiler(compiler.CompilerBase):
    """Numba's own, but for the `passes` that stand in for some of its."""

    passes: dict[Any, list] = {typed_passes.NativeLowering: [Lowering]}  # noqa: RUF012

    def define_pipelines(self) -> list:
        steps = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        steps.passes = [
            (new, text) for old, text in steps.passes for new in self.passes.get(old, [old])
        ]
        steps.finalize()
        return [steps]


def unchecked(function: Any, is_small: bool) -> Any:
    """A kernel of ours that handles what rules make, for other kernels to call."""
    return numba.njit(function, forceinline=is_small, pipeline_class=Compiler, **INNER)

"""Numba's compiler, with `inference` and `lowering` in the place of its own."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import types
from numba.core import analysis, errors, ir, ir_utils, registry
from numba.core import typed_passes as typed
from numba.core import untyped_passes as untyped
from numba.core.compiler_machinery import FunctionPass, register_pass

from deeptt.games.compiling.inference import Typing
from deeptt.games.compiling.kinds import Refusal, by_type
from deeptt.games.compiling.lowering import Lower
from deeptt.games.compiling.references import INNER, Compiler, Lowering

UNASSIGNED = "UNASSIGNED"  # a global. To assign it only declares a variable


def checked(function: Callable, is_small: bool) -> Any:
    """A kernel for other kernels to call. Its globals have the game's `FACTS` and `COMPLAINTS`."""
    options = INNER | {"nopython": True, "forceinline": is_small}
    return _Dispatcher(function, targetoptions=options, pipeline_class=_Compiler)


class _Dispatcher(registry.CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Once for all integers, where Numba would compile anew for each constant."""
        plain = {name: types.unliteral(kind) for name, kind in kws.items()}
        return super().get_call_template(tuple(map(types.unliteral, args)), plain)


def _read_too_soon(blocks: dict) -> set[str]:
    """The variables that some path from the start reads before it assigns them."""
    needed, defined = analysis.compute_use_defs(blocks)
    size = -1
    while sum(map(len, needed.values())) > size:  # until no set grows
        size = sum(map(len, needed.values()))
        for label, block in reversed(blocks.items()):
            for after in block.terminator.get_targets():
                needed[label] |= needed[after] - defined[label]
    return needed[min(blocks)]


def _only_declares(inst: Any) -> bool:
    value = getattr(inst, "value", None)
    return isinstance(value, ir.Global) and value.name == UNASSIGNED


def _names_read(inst: Any) -> set[str]:
    source = inst.value if isinstance(inst, ir.Assign) else inst
    if isinstance(source, ir.Inst):
        return {variable.name for variable in source.list_vars()}
    return {source.name} if isinstance(source, ir.Var) else set()


@by_type
def _require_assigned(flag: Any) -> Any:
    def check(flag: bool) -> None:
        if not flag:
            raise ValueError

    return check


@register_pass(mutates_CFG=False, analysis_only=False)
class _CheckAssigned(FunctionPass):
    """A variable that was never assigned would be 0, so each that may be gets a flag."""

    _name = "deeptt_check_assigned"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        blocks = state.func_ir.blocks
        for block in blocks.values():
            block.body = [inst for inst in block.body if not _only_declares(inst)]
        first, names = blocks[min(blocks)], _read_too_soon(blocks)
        flags = {name: first.scope.redefine("$is_assigned", first.loc) for name in sorted(names)}

        def check(name: str, place: Any) -> list:
            function, nothing = (first.scope.redefine("$check", place) for _ in range(2))
            call = ir.Expr.call(function, [flags[name]], (), place)
            named = ir.Global("require_assigned", _require_assigned, place)
            return [ir.Assign(named, function, place), ir.Assign(call, nothing, place)]

        for block in blocks.values():
            body, block.body = block.body, []
            for inst in body:
                for name in sorted(_names_read(inst) & names):
                    block.body += check(name, inst.loc)
                block.body.append(inst)
                if isinstance(inst, ir.Assign) and inst.target.name in names:
                    flag = flags[inst.target.name]
                    block.body.append(ir.Assign(ir.Const(True, inst.loc), flag, inst.loc))
        for flag in flags.values():
            first.body.insert(0, ir.Assign(ir.Const(False, first.loc), flag, first.loc))
        state.func_ir._definitions = ir_utils.build_definitions(blocks)
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _Inference(typed.NopythonTypeInference):
    _name = "deeptt_checked_inference"

    def run_pass(self, state: Any) -> bool:
        state.typingctx = Typing(state.typingctx)
        try:
            return super().run_pass(state)
        except errors.TypingError as first:  # Numba has found the others too, but raises one
            contexts, function = (state.typingctx, state.targetctx), state.func_id.func
            found: list = [first]
            with suppress(errors.NumbaError):
                found = (
                    typed.type_inference_stage(
                        *contexts, state.func_ir, state.args, None, raise_errors=False
                    ).typing_errors
                    or found
                )
            lines = [
                (getattr(e.loc, "line", 0) or function.__code__.co_firstlineno, str(e))
                for e in found
            ]
            function.__globals__["COMPLAINTS"] += lines
            raise Refusal("") from None
        finally:
            state.typingctx = state.typingctx.context


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(Lowering):
    _name, lowering_class = "deeptt_checked_lowering", Lower


class _Compiler(Compiler):
    passes = {  # noqa: RUF012
        untyped.WithLifting: [_CheckAssigned],
        # These work out conditions on Numba's stand-ins for values, as if they were the values.
        untyped.DeadBranchPrune: [],
        untyped.RewriteSemanticConstants: [],
        untyped.LiteralPropagationSubPipelinePass: [],
        typed.NopythonTypeInference: [_Inference],
        typed.NopythonRewrites: [],  # they would merge operations on arrays, unchecked
        typed.NativeLowering: [_Lowering],
    }

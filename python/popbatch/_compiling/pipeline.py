"""Numba's pipeline for native code, with the rewriting and the checked arithmetic put in."""

from __future__ import annotations

import inspect
import re
import warnings
from collections.abc import Mapping
from types import FunctionType
from typing import Any

import numba
from numba.core import compiler, errors, ir, ir_utils, registry, typed_passes, types, untyped_passes
from numba.core.compiler_machinery import FunctionPass, register_pass

from .. import _native
from .._layout import Layout
from .arithmetic import CheckedLower
from .inline import DRAW, POINTER, labelling
from .refusal import SUBSET, CannotCompileError, refusal
from .rewriting import Rewriter
from .values import Values

_OPTIONS = {"boundscheck": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_ENTRY = {"$agents": POINTER, "$params": POINTER, "$draw": DRAW}


@register_pass(mutates_CFG=True, analysis_only=False)
class _Rewriting(FunctionPass):
    _name = "popbatch_rewriting"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        state.code.rewrite(state)
        state.typingctx.refresh()
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "popbatch_lowering"
    lowering_class = CheckedLower


class _Compiler(compiler.CompilerBase):
    code: Code

    def define_pipelines(self) -> list[Any]:
        self.state.code = self.code
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.add_pass_after(_Rewriting, untyped_passes.InlineClosureLikes)
        manager.passes = [
            (_Lowering if one is typed_passes.NativeLowering else one, text) for one, text in manager.passes
        ]
        manager.finalize()
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        try:
            return super().compile_extra(function)
        except CannotCompileError:
            raise
        except Exception as error:
            code = function.__code__
            lines = re.findall(rf'{re.escape(code.co_filename)}(?:", line | \()(\d+)', str(error))
            place = ir.Loc(code.co_filename, int(lines[0]) if lines else code.co_firstlineno)
            known = getattr(error, "loc", None)
            raise refusal(
                known if known and known.filename == place.filename else place, f"{_reason(error)}. {SUBSET}"
            ) from None


def _reason(error: Exception) -> str:
    """The one line of Numba's message that says what is wrong."""
    text = re.sub(r"\x1b\[[0-9;]*m|#\d+", "", str(error))
    if call := re.search(r">>> (.*)", text):
        return f"there is no native form of {call[1]}"
    if "cannot be determined" in text:
        return "the type of a value is not known. Assign it on a line of its own, without `:=`"
    first = next((line for line in text.splitlines() if line and not line.startswith("Failed in")), "Numba has failed")
    return re.split(r", defined at|\. Raised from", first)[0][:200].rstrip(".")


def _positional(function: Any) -> Any:
    """The same function without arguments that go only by keyword, which Numba cannot take."""
    code = function.__code__
    if not code.co_kwonlyargcount:
        return function
    code = code.replace(co_argcount=code.co_argcount + code.co_kwonlyargcount, co_kwonlyargcount=0)
    return FunctionType(code, function.__globals__, None, None, function.__closure__)


class Code:
    """One compiled function of states, with the functions that it calls."""

    def __init__(
        self, function: Any, layout: Layout, agents: int, varying: Mapping[str, type], fixed: Mapping[str, Any]
    ) -> None:
        """The function takes so many `agents`, the parameters that are `varying` at run time, and the `fixed` ones."""
        self._function, self._varying, self._fixed, self._values = function, varying, fixed, Values(layout)
        self._agents = list(inspect.signature(function).parameters)[:agents]
        self._helpers: dict[Any, Any] = {}
        self._originals: dict[Any, Any] = {}
        self._callers: dict[Any, set[Any]] = {function: set()}
        self._compiler = type("Compiler", (_Compiler,), {"code": self})
        target, flags = registry.cpu_target, compiler.Flags()
        target.options.parse_as_flags(flags, {"nopython": True, **_OPTIONS})
        placeholders = (POINTER,) * len(inspect.signature(function).parameters)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", errors.NumbaWarning)
            self._result = compiler.compile_extra(
                target.typing_context,
                target.target_context,
                function,
                placeholders,
                types.int64,
                flags,
                {},
                pipeline_class=self._compiler,
            )
        self.address = self._result.library.get_pointer_to_function(self._result.fndesc.llvm_func_name)
        self.allocates = self._values.allocates

    def rewrite(self, state: Any) -> None:
        """The function itself gets the arguments that `program.rs` passes, and its own are read from those."""
        body, caller = state.func_ir, self._originals.get(state.func_id.func, state.func_id.func)
        rewriter = Rewriter(body, self._values, lambda function, place: self._helper(function, caller, place))
        if caller is not self._function:
            return rewriter.run(None, None)
        entry = body.blocks[min(body.blocks)]
        agents, params, draw = given = [entry.scope.define(name, entry.loc) for name in _ENTRY]

        def argument(name: str, target: Any) -> Any:
            if name in self._agents:
                return rewriter.call(self._values.agent(self._agents.index(name)), agents)
            if name in self._varying:
                return rewriter.call(
                    self._values.parameter(list(self._varying).index(name), self._varying[name]), params
                )
            return draw if isinstance(self._fixed[name], _native.Draw) else rewriter.known(self._fixed[name], target)

        finish = self._values.result if len(self._agents) == 2 else labelling
        rewriter.run(argument, lambda result: rewriter.call(finish(rewriter.place), result, agents, draw))
        entry.body[:0] = [
            ir.Assign(ir.Arg(one.name, index, entry.loc), one, entry.loc) for index, one in enumerate(given)
        ]
        body.arg_names, state.args = tuple(_ENTRY), tuple(_ENTRY.values())
        body.arg_count = state.nargs = len(_ENTRY)
        return None

    def _helper(self, function: Any, caller: Any, place: Any) -> Any:
        self._callers.setdefault(function, set()).add(caller)
        above = [caller]
        for one in above:
            above += self._callers[one].difference(above)
        if function in above:
            raise refusal(place, f"`{function.__name__}` calls itself, which could overflow the stack. Write a loop")
        if function not in self._helpers:
            self._originals[copy := _positional(function)] = function
            self._helpers[function] = numba.njit(copy, pipeline_class=self._compiler, **_OPTIONS)
        return self._helpers[function]

"""Reads a function into blocks of simple steps. Numba does the part that depends on the version of Python."""

from __future__ import annotations

import inspect
import re
import sys
import types
from collections.abc import Iterable, Iterator
from typing import Any

from numba.core import bytecode, interpreter, ir

from . import prelude
from .flow import Block, Step, in_order
from .refusal import SUBSET, RefusedError

# For Python 3.10, Numba turns `try` into calls of these.
_TRY = ("mark_try_block", "end_try_block", "exception_check")
_NO_FUNCTIONS = inspect.CO_GENERATOR | inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR


class _Interpreter(interpreter.Interpreter):
    """Keeps one name for each variable, and each assignment where it is. Numba would rename and move them."""

    def store(self, value: Any, name: str, redefine: bool = False) -> Any:
        scope = self.current_scope
        is_renamed = name.startswith("$") and (redefine or self.current_block_offset in self.cfa.backbone)
        target = scope.redefine(name, loc=self.loc) if is_renamed else scope.get_or_define(name, loc=self.loc)
        self.current_block.append(ir.Assign(value, target, self.loc))
        self.definitions[target.name].append(value)
        return target

    def get(self, name: str) -> Any:
        if name.startswith("$"):
            return self.current_scope.get(name)
        return self.current_scope.get_or_define(name.replace(".", "implicit"), loc=self.loc)

    def _remove_unused_temporaries(self) -> None:
        pass

    def op_LOAD_FAST_AND_CLEAR(self, inst: Any, res: str) -> None:
        """A comprehension sets aside a variable, which need not have a value, and starts without it."""
        name = self.code_locals[inst.arg]
        self.store(ir.Expr("set_aside", self.loc, value=self.get(name)), res)
        self.store(ir.Expr("unset", self.loc), name)


def blocks_of(code: types.CodeType, names: dict[str, Any]) -> dict[int, Block]:
    """For code with these globals."""
    if code.co_flags & _NO_FUNCTIONS:
        raise RefusedError("a generator has no native form. Write a list, as in `sum([... for x in items])`")
    if code.co_flags & inspect.CO_VARKEYWORDS:
        raise RefusedError("`**` has no native form. Name the arguments", code.co_firstlineno)
    if sys.version_info >= (3, 11):
        # At any exception the interpreter takes over, so compiled code needs no handlers.
        code = code.replace(co_exceptiontable=b"")
    cells = tuple(types.CellType(None) for _ in code.co_freevars)
    identity = bytecode.FunctionIdentity.from_function(types.FunctionType(code, names, closure=cells))
    reader = _Interpreter(identity)
    try:
        blocks = reader.interpret(bytecode.ByteCode(identity)).blocks
    except Exception as error:
        raise RefusedError(f"this has no native form. {SUBSET}", _line_of(error, reader, code)) from error
    return in_order({label: list(_steps(block.body, code)) for label, block in blocks.items()}, code.co_cellvars)


def _line_of(error: Exception, reader: Any, code: types.CodeType) -> int:
    if named := re.search(rf'{re.escape(code.co_filename)}(?:", line | \()(\d+)', str(error)):
        return int(named[1])
    return int((getattr(error, "loc", None) or reader.loc).line or code.co_firstlineno)


def _names(variables: Iterable[Any]) -> tuple[str, ...]:
    return tuple(variable.name for variable in variables)


def _steps(statements: list[Any], code: types.CodeType) -> Iterator[Step]:
    if isinstance(statements[-1], (ir.Raise, ir.StaticRaise)):
        # The interpreter makes the exception and its message.
        yield Step("raise")
        return
    for statement in statements:
        step = _step(statement)
        if step.target in code.co_freevars:
            step = Step("refused", detail="`nonlocal`")
        yield step._replace(line=statement.loc.line)


def _step(statement: Any) -> Step:
    match statement:
        case ir.Assign():
            return _expression(statement.value)._replace(target=statement.target.name)
        case ir.SetAttr():
            return Step("set_attribute", _names([statement.target, statement.value]), statement.attr)
        case ir.SetItem():
            return Step("set_item", _names([statement.target, statement.index, statement.value]))
        case ir.Jump():
            return Step("jump", (), statement.target)
        case ir.Branch():
            return Step("branch", _names([statement.cond]), (statement.truebr, statement.falsebr))
        case ir.Return():
            return Step("return", _names([statement.value]))
        case ir.PopBlock():
            return Step("constant")
    return Step("refused", detail="`del`" if "Del" in type(statement).__name__ else "this statement")


def _expression(value: Any) -> Step:
    match value:
        case ir.Var():
            return Step("copy", _names([value]))
        case ir.Arg():
            return Step("argument", (), value.name)
        case ir.FreeVar():
            return Step("free", (), value.name)
        case ir.Global() if isinstance(value.value, ir.UndefinedType):
            return Step("refused", detail=f"the undefined name `{value.name}`")
        case ir.Global() if type(value.value).__module__.startswith("numba") and value.name in _TRY:
            return Step("constant", (), prelude.has_raised)
        case ir.Global() | ir.Const():
            return Step("constant", (), value.value)
    match getattr(value, "op", None):
        case "cast":
            return Step("copy", _names([value.value]))
        case "null" | "undef":
            return Step("constant")
        case "binop" | "inplace_binop":
            is_in_place = value.op == "inplace_binop"
            return Step(
                "binary", _names([value.lhs, value.rhs]), (value.immutable_fn if is_in_place else value.fn, is_in_place)
            )
        case "unary":
            return Step("unary", _names([value.value]), value.fn)
        case "getattr":
            return Step("attribute", _names([value.value]), value.attr)
        case "getitem":
            return Step("item", _names([value.value, value.index]))
        case "static_getitem":
            return Step("part", _names([value.value]), value.index)
        case "pair_first" | "pair_second":
            return Step("part", _names([value.value]), int(value.op == "pair_second"))
        case "exhaust_iter":
            return Step("unpack", _names([value.value]), value.count)
        case "set_aside":
            return Step("set_aside", _names([value.value]), value.value.name)
        case "unset":
            return Step("unset")
        case "getiter" | "iternext":
            return Step(value.op, _names([value.value]))
        case "build_tuple" | "build_list" | "build_set":
            return Step(value.op, _names(value.items))
        case "build_map":
            return Step("build_dict", _names(part for item in value.items for part in item))
        case "make_function":
            defaults = value.defaults or ()
            is_packed = not isinstance(defaults, tuple)
            return Step("function", _names([defaults] if is_packed else defaults), (value.code, is_packed))
        case "call" if not value.varkwarg:
            keywords = dict(value.kws)
            starred = [value.vararg] if value.vararg else []
            given = [value.func, *value.args, *starred, *keywords.values()]
            return Step("call", _names(given), (bool(starred), tuple(keywords)))
    return Step("refused", detail="this expression")

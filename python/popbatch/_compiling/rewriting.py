"""Rewrites Numba's untyped form of a user's function, so that the source needs no change."""

from __future__ import annotations

import copy
import dataclasses
import enum
import inspect
import types
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numba.core import analysis, ir

from .._reach import is_library
from .arithmetic import SUBSTITUTES, bit_length
from .inline import DRAWS, ENSURE, OUTCOMES, drawing
from .refusal import SUBSET, refusal
from .values import Values

_BUILTINS = (bool, enumerate, float, int, len, list, max, min, range, round, slice, sorted, tuple, zip)
_COPIERS = (copy.copy, copy.deepcopy, dataclasses.replace)
# A constant list with more items than this becomes an array, and any other a tuple.
_MANY = 64
_UNKNOWN = object()


def _read_too_early(blocks: dict[int, Any], graph: Any) -> set[str]:
    """The variables that may be read before they have a value. Numba would read 0."""
    uses, before = analysis.compute_use_defs(blocks), None
    live = dict(uses.usemap)
    while before != live:
        before = dict(live)
        for label in reversed(blocks):
            later = set[str]().union(*(live[successor] for successor, _ in graph.successors(label)))
            live[label] = uses.usemap[label] | (later - uses.defmap[label])
    return set(live[graph.entry_point()])


class Rewriter:
    """`helper` gives the compiled form of a function that this one calls."""

    def __init__(self, function: Any, values: Values, helper: Callable[[Any, Any], Any]) -> None:
        self._function, self._values, self._helper, self._cls = function, values, helper, values.layout.cls
        self._body: list[Any] = []
        self._known: dict[str, Any] = {}
        """The value of each temporary variable that holds a global."""
        self._methods: dict[str, tuple[Any, str]] = {}
        """The object and the name, for each that holds a method which is called in another way."""

    def run(self, argument: Callable[[str], Any] | None, finish: Callable[[Any], Any] | None) -> None:
        """If given, `argument` makes the value of each argument, and `finish` what is returned for each result."""
        blocks = self._function.blocks
        for block in blocks.values():
            if isinstance(block.terminator, ir.Raise):
                # The interpreter makes the exception and its message.
                block.body = [ir.StaticRaise(ValueError, None, block.terminator.loc)]
        graph = analysis.compute_cfg_from_blocks(blocks)
        unset = _read_too_early(blocks, graph)
        for label in graph.topo_order():
            block, self._body = blocks[label], []
            self._scope, self.place = block.scope, block.loc
            flags = {name: block.scope.get_or_define(f"{name}_is_set", block.loc) for name in unset if name[0] != "$"}
            for flag in flags.values() if label == graph.entry_point() else ():
                self.assign(ir.Const(False, self.place), flag)
            for statement in block.body:
                self.place, target = statement.loc, statement.target if isinstance(statement, ir.Assign) else None
                for used in statement.list_vars():
                    if used.name in flags and used is not target:
                        self.call(ENSURE, flags[used.name])
                if isinstance(statement, ir.SetAttr):
                    self.call(self._values.setter(self.place, statement.attr), statement.target, statement.value)
                elif isinstance(statement, ir.Return) and finish:
                    self._body.append(
                        ir.Return(self.assign(ir.Expr.cast(finish(statement.value), self.place)), self.place)
                    )
                elif target is None:
                    self._body.append(statement)
                elif isinstance(statement.value, ir.Arg) and argument:
                    self.assign(argument(statement.value.name), target)
                elif (value := self._rewritten(statement.value, target)) is not None:
                    self.assign(value, target)
                if target is not None and target.name in flags:
                    self.assign(ir.Const(True, self.place), flags[target.name])
            block.body = self._body

    def assign(self, value: Any, target: Any = None) -> Any:
        """Adds an assignment, and gives its variable."""
        target = target or self._scope.redefine("$added", self.place)
        self._body.append(ir.Assign(value, target, self.place))
        return target

    def call(self, function: Any, *arguments: Any, keywords: Sequence[Any] = ()) -> Any:
        """Adds a call, and gives the variable of its result."""
        callee = self.assign(ir.Global("function", function, self.place))
        return self.assign(ir.Expr.call(callee, list(arguments), list(keywords), self.place))

    def constant(self, value: Any) -> Any:
        """Adds a value that is known now, and gives its variable."""
        if type(value) is self._cls and dataclasses.is_dataclass(value):
            return self._constructed({name: self.constant(getattr(value, name)) for name in self._values.fields})
        return self.assign(ir.Global("constant", self._frozen(value), self.place))

    def _frozen(self, value: Any) -> Any:
        if isinstance(value, enum.Enum) and not isinstance(value, enum.Flag):
            return self._values.enum(type(value))[value.name]
        if isinstance(value, (list, set, frozenset, tuple)):
            items = [self._frozen(item) for item in value]
            if isinstance(value, tuple) and len(items) <= _MANY:
                return tuple.__new__(type(value), items)
            items = list(map(float, items)) if set(map(type, items)) == {int, float} else items
            return tuple(items) if len(items) <= _MANY else self._frozen(np.array(items))
        if isinstance(value, np.ndarray) and value.dtype in (np.int64, np.float64, np.bool_):
            return value.copy()
        if isinstance(value, (np.int64, np.float64, np.bool_)):
            return value.item()
        if (
            value is None
            or type(value) in (bool, float, str, slice, range)
            or (type(value) is int and abs(value) < 2**63)
        ):
            return value
        if not callable(value):
            raise refusal(self.place, f"the constant {value!r:.40} has no native form. {SUBSET}")
        module, name = str(getattr(value, "__module__", None)), getattr(value, "__name__", type(value).__name__)
        if value in SUBSTITUTES or (isinstance(value, types.FunctionType) and not is_library(module)):
            return self._helper(SUBSTITUTES.get(value, value), self.place)
        is_numbas = type(value).__module__.startswith("numba") and not name.endswith("try_block")
        if value in _BUILTINS or (module == "math" and name not in ("gcd", "factorial")) or is_numbas:
            return value
        if "random" in f"{module} {type(getattr(value, '__self__', None))}":
            raise refusal(self.place, f"`{name}` draws at random. Give the rule the argument `draw`, and use that")
        raise refusal(self.place, f"`{'try' if name.endswith('try_block') else name}` has no native form. {SUBSET}")

    def _rewritten(self, value: Any, target: Any) -> Any:
        """The new right side, or `None` if the variable is no longer needed."""
        op = getattr(value, "op", None)
        if isinstance(value, (ir.Global, ir.FreeVar)):
            return self._global(value.value, target)
        if isinstance(value, ir.Const):
            return (
                ir.Const(self._frozen(value.value), self.place) if isinstance(value.value, (frozenset, int)) else value
            )
        if op == "getattr":
            return self._attribute(value, target)
        if op == "call":
            return self._call(value)
        if op == "build_map" and value.items:
            return self.call(OUTCOMES, *(part for item in value.items for part in item))
        if op == "build_map":
            raise refusal(self.place, "a dict is filled step by step. Draw its outcome with `draw.choice(weights)`")
        if op == "make_function":
            raise refusal(self.place, "a function or a generator is passed on as a value. Write a loop or a list")
        return value

    def _global(self, value: Any, target: Any) -> Any:
        if isinstance(value, ir.UndefinedType):
            raise refusal(self.place, "a name is not defined")
        is_own_class = isinstance(value, type) and not is_library(value.__module__)
        is_special = (value is self._cls and value not in _BUILTINS) or any(value is copier for copier in _COPIERS)
        is_settings = dataclasses.is_dataclass(value) and type(value) is not self._cls
        if is_own_class or is_special or is_settings or isinstance(value, (types.ModuleType, types.SimpleNamespace)):
            self._known[target.name] = value
            return ir.Const("a class or a module", self.place)
        return self.constant(value)

    def _attribute(self, expr: Any, target: Any) -> Any:
        if expr.value.name in self._known:
            return self._global(getattr(self._known[expr.value.name], expr.attr, ir.UNDEFINED), target)
        member = (
            _UNKNOWN if expr.attr in self._values.fields else inspect.getattr_static(self._cls, expr.attr, _UNKNOWN)
        )
        if isinstance(member, property):
            return self.call(self._frozen(member.fget), expr.value)
        is_method = isinstance(member, types.FunctionType) or expr.attr in (*DRAWS, "bit_length")
        if is_method and expr.attr not in self._values.fields:
            self._methods[target.name] = expr.value, expr.attr
            return ir.Const("a method", self.place)
        return self.constant(member) if isinstance(member, (int, float)) else expr

    def _call(self, expr: Any) -> Any:
        callee, keywords = self._known.get(expr.func.name, _UNKNOWN), dict(expr.kws)
        owner, method = self._methods.get(expr.func.name, (None, ""))
        if callee is _UNKNOWN and not method:
            return expr
        if expr.vararg or expr.varkwarg:
            raise refusal(self.place, "the arguments are given with `*`. Write them out")
        if method == "_replace" or (callee in _COPIERS and len(expr.args) == 1):
            self._check_class()
            make = self._values.constructor(self.place, list(keywords), is_copy=True)
            return self.call(make, owner or expr.args[0], *keywords.values())
        if isinstance(function := getattr(self._cls, method, None), types.FunctionType) or method == "bit_length":
            helper = self._helper(function if method != "bit_length" else bit_length, self.place)
            return self.call(helper, owner, *expr.args, keywords=expr.kws)
        if method:
            given = [*expr.args, *keywords.values()] or [self.constant(0.5)] * (method in ("coin", "geometric"))
            if len(given) != 1:
                raise refusal(self.place, f"`{method}` takes one argument")
            return self.call(drawing(self.place, method), owner, *given)
        if callee is not self._cls:
            raise refusal(
                self.place, f"`{getattr(callee, '__name__', callee)}` is not the class of the states. {SUBSET}"
            )
        self._check_class()
        try:
            bound = inspect.signature(callee).bind(*expr.args, **keywords)
        except TypeError as error:
            raise refusal(self.place, f"{callee.__name__}: {error}") from None
        bound.apply_defaults()
        return self._constructed(
            {name: one if isinstance(one, ir.Var) else self.constant(one) for name, one in bound.arguments.items()}
        )

    def _check_class(self) -> None:
        """Refuses a class that does more than fill its fields."""
        cls: Any = self._cls
        maker = getattr(cls.__new__ if issubclass(cls, tuple) else cls.__init__, "__code__", None)
        if maker is None or maker.co_filename != "<string>" or hasattr(cls, "__post_init__"):
            raise refusal(self.place, f"{cls.__name__} has code of its own for making a state. Call that from the rule")

    def _constructed(self, parts: Mapping[str, Any]) -> Any:
        if parts.keys() != self._values.fields.keys():
            raise refusal(self.place, f"{self._cls.__name__} must take exactly its fields as arguments")
        return self.call(self._values.constructor(self.place, list(parts), is_copy=False), *parts.values())

"""Rewrites Numba's untyped form of a user's function, so that the source needs no change."""

from __future__ import annotations

import copy
import dataclasses
import enum
import inspect
import math
import operator
import re
import types
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numba.core import analysis, ir

from .._layout import has_small_values
from .._reach import is_library
from .arithmetic import METHODS, SUBSTITUTES, logarithm
from .inline import DRAWS, ENSURE, OUTCOMES, drawing, member_of
from .refusal import SUBSET, refusal
from .values import Values

_BUILTINS = (bool, enumerate, float, int, len, list, max, min, range, round, slice, sorted, tuple, zip)
_COPIERS = (copy.copy, copy.deepcopy, dataclasses.replace)
# A constant list with more items than this becomes an array, and any other a tuple.
_MANY = 64
_UNKNOWN, _SET = object(), object()
_MATH = re.compile(
    r"a?(sin|cos|tan)h?|atan2|ceil|floor|trunc|copysign|erfc?|exp|expm1|fabs|hypot|l?gamma|log(|2|10|1p)|pow|sqrt"
)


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


class _Method(NamedTuple):
    owner: Any
    name: str


class Rewriter:
    """`helper` gives the compiled form of a function that this one calls."""

    def __init__(self, function: Any, values: Values, helper: Callable[[Any, Any], Any]) -> None:
        self._function, self._values, self._helper, self._cls = function, values, helper, values.layout.cls
        self._body: list[Any] = []
        self._known: dict[str, Any] = {}
        """For each variable that stands for a global, a method or a literal, what it stands for."""
        self._assigned: set[str] = set()

    def run(self, argument: Callable[[str, Any], Any] | None, finish: Callable[[Any], Any] | None) -> None:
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
                self._check_uses(statement)
                before = self._known.pop(target.name, _UNKNOWN) if target else _UNKNOWN
                if isinstance(statement, ir.SetAttr):
                    self.call(self._values.setter(self.place, statement.attr), statement.target, statement.value)
                elif isinstance(statement, ir.Return) and finish:
                    self._body.append(
                        ir.Return(self.assign(ir.Expr.cast(finish(statement.value), self.place)), self.place)
                    )
                elif target is None:
                    self._body.append(statement)
                elif isinstance(statement.value, ir.Arg) and argument:
                    self.assign(argument(statement.value.name, target), target)
                else:
                    self.assign(self._rewritten(statement.value, target), target)
                if target is not None:
                    self._settle(target.name, before)
                if target is not None and target.name in flags:
                    self.assign(ir.Const(True, self.place), flags[target.name])
            block.body = self._body

    def _check_uses(self, statement: Any) -> None:
        """Refuses a class, a module or the like anywhere but before a dot, a call or a key."""
        value: Any = statement.value if isinstance(statement, ir.Assign) else None
        if isinstance(value, ir.Var):
            return
        for used in statement.list_vars():
            known = self._known.get(used.name)
            if (used is getattr(statement, "target", None) and value is not None) or not self._stands_in(known):
                continue
            op = getattr(value, "op", None)
            is_searched = op == "binop" and value.fn is operator.contains
            place = value.func if op == "call" else value.value if op in ("getattr", "getitem") else None
            if not (is_searched if known is _SET else place is not None and place.name == used.name):
                raise refusal(self.place, f"a class, a module, a method, a dict or a set is used as a value. {SUBSET}")

    def _stands_in(self, known: Any) -> bool:
        """Whether its variable has no value of its own in the compiled code."""
        if isinstance(known, enum.EnumMeta) or any(known is one for one in _BUILTINS):
            return False
        is_settings = dataclasses.is_dataclass(known) and type(known) is not self._cls
        is_namespace = isinstance(known, (type, types.ModuleType, types.SimpleNamespace, dict, _Method))
        return is_settings or is_namespace or any(known is one for one in (_SET, *_COPIERS))

    def _settle(self, name: str, before: Any) -> None:
        """A variable that is assigned in several places stands for something only if that is always the same."""
        now = self._known.get(name, _UNKNOWN)
        if name in self._assigned and now is not before:
            if self._stands_in(now) or self._stands_in(before):
                raise refusal(self.place, "a variable holds a class, a module or a method, and also something else")
            self._known.pop(name, None)
        self._assigned.add(name)

    def assign(self, value: Any, target: Any = None) -> Any:
        """Adds an assignment, and gives its variable."""
        target = target or self._scope.redefine("$added", self.place)
        self._body.append(ir.Assign(value, target, self.place))
        return target

    def call(self, function: Any, *arguments: Any) -> Any:
        """Adds a call, and gives the variable of its result."""
        callee = self.assign(ir.Global("function", function, self.place))
        return self.assign(ir.Expr.call(callee, list(arguments), (), self.place))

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
        if value in _BUILTINS or (module == "math" and _MATH.fullmatch(name)) or is_numbas:
            return value
        if "random" in f"{module} {type(getattr(value, '__self__', None))}":
            raise refusal(self.place, f"`{name}` draws at random. Give the rule the argument `draw`, and use that")
        raise refusal(self.place, f"`{'try' if name.endswith('try_block') else name}` has no native form. {SUBSET}")

    def _rewritten(self, value: Any, target: Any) -> Any:
        """The new right side."""
        op = getattr(value, "op", None)
        if isinstance(value, (ir.Global, ir.FreeVar)):
            return self.known(value.value, target)
        if (
            isinstance(value, ir.Var)
            and value.name in self._known
            and (target.is_temp or self._stands_in(self._known[value.name]))
        ):
            self._known[target.name] = self._known[value.name]
        if op == "getitem" and self._stands_in(table := self._known.get(value.value.name)):
            if not isinstance(table, dict) or (key := self._known.get(value.index.name, _UNKNOWN)) not in table:
                raise refusal(self.place, "a dict has no native form, unless its key is written out. Use a list")
            return self.known(table[key], target)
        if op == "build_set":
            self._known[target.name] = _SET
            return ir.Expr.build_tuple(value.items, self.place)
        if isinstance(value, ir.Const):
            self._known |= {target.name: value.value} if target.is_temp else {}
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

    def known(self, value: Any, target: Any) -> Any:
        """The right side for a variable whose value is known now."""
        if isinstance(value, ir.UndefinedType):
            raise refusal(self.place, "a name is not defined")
        if target.is_temp or self._stands_in(value):
            self._known[target.name] = value
        if self._stands_in(value):
            return ir.Const(0, self.place)
        return self.constant(tuple(value) if isinstance(value, enum.EnumMeta) else value)

    def _attribute(self, expr: Any, target: Any) -> Any:
        if isinstance(owner := self._known.get(expr.value.name), enum.EnumMeta) or self._stands_in(owner):
            return self.known(getattr(owner, expr.attr, ir.UNDEFINED), target)
        if expr.attr in self._values.fields:
            return expr
        member = inspect.getattr_static(self._cls, expr.attr, _UNKNOWN)
        if isinstance(member, property):
            return self.call(self._frozen(member.fget), expr.value)
        if isinstance(member, types.FunctionType) or expr.attr in (*DRAWS, *METHODS):
            return self.known(_Method(self.assign(expr.value), expr.attr), target)
        is_constant = isinstance(member, (int, float, enum.Enum, tuple, list, staticmethod))
        return self.known(getattr(self._cls, expr.attr), target) if is_constant else expr

    def _call(self, expr: Any) -> Any:
        callee, given, keywords = self._known.get(expr.func.name), list(expr.args), dict(expr.kws)
        if expr.vararg or expr.varkwarg:
            if self._stands_in(callee):
                raise refusal(self.place, "the arguments are given with `*`. Write them out")
            return expr
        if isinstance(callee, _Method):
            method, owner = callee.name, callee.owner
            own = dataclasses.replace if method == "_replace" else getattr(self._cls, method, None)
            callee = own if isinstance(own, types.FunctionType) else METHODS.get(method)
            if callee is None:
                return self._drawn(owner, method, [*given, *keywords.values()])
            given.insert(0, owner)
        callee = logarithm if callee is math.log and len(given) == 2 else callee
        if any(callee is copier for copier in _COPIERS) and len(given) == 1:
            self._check_class()
            return self.call(
                self._values.constructor(self.place, list(keywords), is_copy=True), *given, *keywords.values()
            )
        if isinstance(callee, enum.EnumMeta) and has_small_values(callee) and len(given) == 1:
            return self.call(member_of(self._values.kind_of(callee)), *given)
        if callee is self._cls and callee not in _BUILTINS:
            self._check_class()
            return self._constructed(self._bound(callee, given, keywords))
        if isinstance(callee, types.FunctionType) and not callee.__code__.co_flags & inspect.CO_VARARGS:
            return self.call(self._helper(callee, self.place), *self._bound(callee, given, keywords).values())
        if self._stands_in(callee) or isinstance(callee, enum.EnumMeta):
            raise refusal(self.place, f"`{getattr(callee, '__name__', callee)}` has no native form. {SUBSET}")
        return expr

    def _drawn(self, draw: Any, method: str, given: list[Any]) -> Any:
        if not given and method in ("coin", "geometric"):
            given = [self.constant(0.5)]
        if len(given) != 1:
            raise refusal(self.place, f"`{method}` takes one argument")
        return self.call(drawing(self.place, method), draw, *given)

    def _bound(self, function: Any, given: Sequence[Any], keywords: Mapping[str, Any]) -> dict[str, Any]:
        """A variable for each argument, also for those that are left to their defaults."""
        try:
            bound = inspect.signature(function, follow_wrapped=False).bind(*given, **keywords)
        except TypeError as error:
            raise refusal(self.place, f"{function.__name__}: {error}") from None
        bound.apply_defaults()
        return {name: one if isinstance(one, ir.Var) else self.constant(one) for name, one in bound.arguments.items()}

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

"""Dataclasses, named tuples and enums: making them, copying them, and their attributes. No owner is a union."""

from __future__ import annotations

import abc
import collections
import dataclasses
import enum
import functools
import inspect
import types
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from .._generated import has_generated_replace
from .._layout import has_small_values, words_of
from .arithmetic import word_of
from .constants import constant, member_kind, method, without_operators
from .emitter import Emitter
from .refusal import RefusedError, no_native_form
from .sequences import check_lasting, is_tuple, unpack
from .values import NONE, WORD, Form, Known, Member, Native, Number, Record, Value, fixed, integer, known

_MISSING = object()
_TUPLE_FIELD = type(vars(collections.namedtuple("_TUPLE_FIELD", "item"))["item"])
_COPY_HOOKS = ("__copy__", "__deepcopy__", "__reduce__", "__reduce_ex__")
# A word has a bit for each field that is set.
_MAX_FIELDS = 63


def _lookup(cls: type, name: str) -> Any:
    return next((vars(base)[name] for base in cls.__mro__ if name in vars(base)), _MISSING)


def inherits(cls: type, *names: str) -> bool:
    """Whether the class has these methods as `object` has them, or lacks them as it does."""
    return all(_lookup(cls, name) is _lookup(object, name) for name in names)


def is_dataclass(value: Value) -> bool:
    """Whether it is an instance of one, made by the rule or constant."""
    return isinstance(value.kind, (Record, Known)) and dataclasses.is_dataclass(value.kind.cls)


def _field_names(cls: type) -> list[str]:
    return [field.name for field in dataclasses.fields(cls)]


def _header(emitter: Emitter, cls: type) -> Form:
    """The first word of a dataclass, which says which fields are set. The forms of the fields share its space."""
    form = emitter.findings.form(cls)
    form.widen(integer(WORD(0)))
    return form


def _field_form(emitter: Emitter, cls: type, name: str) -> Form:
    if isinstance(_lookup(cls, name), property) or not inherits(cls, "__getattribute__"):
        raise RefusedError(f"{cls.__name__} has code of its own for reading `{name}`. Make that a method")
    return emitter.findings.form((cls, name), _header(emitter, cls).space)


def _bit_of(cls: type, name: str) -> Native:
    return WORD(1 << _field_names(cls).index(name))


def record(emitter: Emitter, cls: type, fields: Mapping[str, Value]) -> Value:
    """A dataclass with these values, for which no code of its class runs."""
    address = emitter.allocate(len(_header(emitter, cls).space.types))
    for name, value in fields.items():
        emitter.store(address, _field_form(emitter, cls, name), value)
    return Value(Record(cls), (address,))


def construct(emitter: Emitter, cls: Any, arguments: Sequence[Value], keywords: Mapping[str, Value]) -> Value:
    """`cls(*arguments, **keywords)`, by the class's own `__new__` or `__init__`."""
    if type(cls) is enum.EnumMeta and has_small_values(cls) and len(arguments) == 1 and not keywords:
        return emitter.split(functools.partial(_member_with, emitter, cls), *arguments)
    is_plain = type(cls) in (type, abc.ABCMeta) and not inspect.isabstract(cls)
    if is_plain and issubclass(cls, tuple) and hasattr(cls, "_fields") and inherits(cls, "__init__"):
        return emitter.call(known(cls.__new__), [known(cls), *arguments], keywords)
    if not (is_plain and dataclasses.is_dataclass(cls) and isinstance(cls, type) and inherits(cls, "__new__")):
        raise no_native_form(f"`{cls.__name__}`")
    if (count := len(_field_names(cls))) > _MAX_FIELDS:
        raise RefusedError(f"{cls.__name__} has more than {_MAX_FIELDS} fields. Nest some of them")
    address = record(emitter, cls, {}).native
    emitter.builder.store(WORD(0), address)
    emitter.call(
        known(_lookup(cls, "__init__")), [Value(Record(cls, is_whole=False), (address,)), *arguments], keywords
    )
    emitter.require(emitter.builder.icmp_unsigned("==", emitter.builder.load(address), WORD(2**count - 1)))
    return Value(Record(cls), (address,))


def _member_with(emitter: Emitter, cls: Any, value: Value) -> Value:
    if value.kind.cls is cls:
        return value
    word = word_of(emitter, value)
    found = Value(member_kind(cls), (word,))
    return emitter.switch(word, dict.fromkeys(words_of(cls).values(), lambda: found))


def new_tuple(emitter: Emitter, cls: Value, items: Value, /) -> Value:
    """`tuple.__new__`, which is how a named tuple is made."""
    made = cls.kind.value if isinstance(cls.kind, Known) else None
    if not (isinstance(made, type) and issubclass(made, tuple) and hasattr(made, "_fields")):
        raise no_native_form("`tuple.__new__`")
    return fixed(without_operators(made), *unpack(emitter, items, len(made._fields)).parts)


def for_each_member(emitter: Emitter, value: Value, work: Callable[[Any], Any]) -> Value:
    """What `work` gives now for the member that the value will be."""
    results = {word: work(member) for member, word in words_of(value.kind.cls).items()}
    return emitter.switch(value.native, {word: functools.partial(constant, emitter, results[word]) for word in results})


def get_attribute(emitter: Emitter, owner: Value, name: str) -> Value:
    """`owner.name`, for anything but the methods of built-in types."""
    kind = owner.kind
    declared = _lookup(owner.kind.cls, name)
    if isinstance(kind, Record) and name in _field_names(kind.cls):
        if not kind.is_whole:
            is_set = emitter.builder.and_(emitter.builder.load(owner.native), _bit_of(kind.cls, name))
            emitter.require(emitter.builder.icmp_unsigned("!=", is_set, WORD(0)))
        return emitter.load(owner.native, _field_form(emitter, kind.cls, name))
    if is_tuple(owner) and isinstance(declared, _TUPLE_FIELD):
        return owner.parts[kind.cls._fields.index(name)]  # type: ignore[no-any-return]
    if is_tuple(owner) and name == "_replace" and has_generated_replace(kind.cls):
        return method(known(replace_in_tuple), owner)
    if isinstance(declared, property):
        return emitter.call(known(declared.fget), [owner])
    if isinstance(kind, Member) and name == "value" and has_small_values(kind.cls):
        return integer(owner.native)
    if isinstance(kind, Member) and (name in ("name", "value") or all(name in vars(one) for one in kind.cls)):
        return for_each_member(emitter, owner, lambda member: getattr(member, name))
    if isinstance(kind, Known) and (found := _own_attribute(kind.value, name)) is not _MISSING:
        return constant(emitter, found)
    if isinstance(declared, types.FunctionType):
        return method(known(declared), owner)
    if isinstance(declared, (staticmethod, classmethod)):
        return constant(emitter, getattr(kind.cls, name))
    if declared is _MISSING:
        raise RefusedError(f"{getattr(getattr(kind, 'value', None), '__name__', kind)} has no attribute `{name}`")
    if hasattr(declared, "__get__"):
        raise refusal_of(kind.cls.__module__, f"{kind}.{name}")
    return constant(emitter, declared)


def _own_attribute(owner: Any, name: str) -> Any:
    if isinstance(owner, (type, types.ModuleType)):
        return getattr(owner, name, _MISSING)
    declared = _lookup(type(owner), name)
    is_slot = isinstance(declared, types.MemberDescriptorType)
    is_stored = name in getattr(owner, "__dict__", ()) and not hasattr(declared, "__set__")
    if isinstance(_lookup(type(owner), "__getattribute__"), types.FunctionType):
        raise no_native_form(f"`__getattribute__` of {type(owner).__name__}")
    return getattr(owner, name, _MISSING) if is_slot or is_stored else _MISSING


def refusal_of(origin: str, name: str) -> RefusedError:
    """For a function or a method from this module or class."""
    if "random" in origin.lower():
        return RefusedError(f"`{name}` draws at random. Give the rule the argument `draw`, and use that")
    return no_native_form(f"`{name}`")


def set_attribute(emitter: Emitter, owner: Value, name: str, value: Value) -> Value:
    """`owner.name = value`."""
    if not inherits(owner.kind.cls, "__setattr__"):
        raise RefusedError(f"`{name}` cannot be set, since {owner.kind} is frozen or has a `__setattr__` of its own")
    return set_field(emitter, owner, known(name), value)


def set_field(emitter: Emitter, owner: Value, name: Value, value: Value, /) -> Value:
    """`object.__setattr__`, which is how a frozen dataclass is filled."""
    kind = owner.kind
    field = getattr(name.kind, "value", None)
    if not isinstance(kind, Record) or field not in _field_names(kind.cls):
        raise RefusedError(f"only a field of an agent or of a new dataclass can be set, and `{field}` is none")
    check_lasting(value)
    emitter.count(emitter.assignments)
    emitter.store(owner.native, _field_form(emitter, kind.cls, field), value)
    if not kind.is_whole:
        builder = emitter.builder
        builder.store(builder.or_(builder.load(owner.native), _bit_of(kind.cls, field)), owner.native)
    return NONE


def replace_in_tuple(emitter: Emitter, owner: Value, /, **changes: Value) -> Value:
    """`_replace`."""
    names = owner.kind.cls._fields
    if unknown := changes.keys() - set(names):
        raise RefusedError(f"{owner.kind} has no field `{min(unknown)}`")
    return fixed(owner.kind.cls, *(changes.get(name, part) for name, part in zip(names, owner.parts, strict=True)))


def replace(emitter: Emitter, owner: Value, /, **changes: Value) -> Value:
    """`dataclasses.replace`."""
    if not is_dataclass(owner) or any(not field.init for field in dataclasses.fields(owner.kind.cls)):
        raise no_native_form(f"`replace` of {owner.kind}")
    kept = {name: get_attribute(emitter, owner, name) for name in _field_names(owner.kind.cls) if name not in changes}
    return construct(emitter, owner.kind.cls, [], kept | changes)


def _fields_to_copy(emitter: Emitter, owner: Value) -> dict[str, Value]:
    cls = owner.kind.cls
    # A frozen dataclass with slots gets the last two from `dataclasses`.
    hooks = [getattr(_lookup(cls, name), "__module__", "dataclasses") for name in ("__getstate__", "__setstate__")]
    if not is_dataclass(owner) or not inherits(cls, "__new__", *_COPY_HOOKS) or set(hooks) != {"dataclasses"}:
        raise no_native_form(f"a copy of {owner.kind}")
    names = _field_names(cls)
    if isinstance(owner.kind, Known) and set(getattr(owner.kind.value, "__dict__", ())) - set(names):
        raise no_native_form(f"a copy of {owner.kind} with other attributes than its fields")
    return {name: get_attribute(emitter, owner, name) for name in names}


def _is_atom(value: Value) -> bool:
    return isinstance(value.kind, (Number, Member)) or value.kind.cls in (str, type(None))


def _is_copied_as_tuple(value: Value) -> bool:
    return is_tuple(value) and inherits(value.kind.cls, *_COPY_HOOKS)


def _copied_tuple(emitter: Emitter, cls: type, parts: Sequence[Value]) -> Value:
    return fixed(tuple, *parts) if cls is tuple else construct(emitter, cls, parts, {})


def shallow_copy(emitter: Emitter, value: Value, /) -> Value:
    """`copy.copy`."""
    if _is_atom(value):
        return value
    if _is_copied_as_tuple(value):
        return _copied_tuple(emitter, value.kind.cls, value.parts)
    return record(emitter, value.kind.cls, _fields_to_copy(emitter, value))


def deep_copy(emitter: Emitter, value: Value, /) -> Value:
    """`copy.deepcopy`."""
    seen: set[type] = set()

    def copied(part: Value) -> Value:
        if _is_atom(part):
            return part
        if _is_copied_as_tuple(part):
            return _copied_tuple(emitter, part.kind.cls, [emitter.split(copied, inner) for inner in part.parts])
        fields = _fields_to_copy(emitter, part)
        # Python would make one copy of an object that it meets twice.
        if part.kind.cls in seen:
            raise RefusedError(f"`deepcopy` meets {part.kind} more than once. Copy each part with `copy.copy`")
        seen.add(part.kind.cls)
        return record(emitter, part.kind.cls, {name: emitter.split(copied, inner) for name, inner in fields.items()})

    return copied(value)

"""Generates rules from the constructs that compiled code may use, and compares them with the interpreter.

`python python/tests/generated_rules.py SEED...` tries more than the tests do, and prints each difference.
"""

import copy
import dataclasses
import enum
import linecache
import math
import operator
import random
import re
import sys
import textwrap
import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import popbatch as pb
from popbatch._layout import shape_of
from popbatch._rules import Table

BIG = 2**60 + 1
SMALL = [-3, -1, 0, 1, 2, 3, 4, 5, 7, 10, 13]
EXTREME = [63, 64, -64, 2**31, 2**53, 2**53 + 1, -(2**53) - 1, BIG, -BIG, 3037000500, 2**62, 2**63 - 1, -(2**63)]
REALS = ["0.0", "-0.0", "0.1", "0.5", "-0.5", "0.9", "2.5", "-7.25", "3.0", "1e16", "2.0**53", "1e308", "5e-324"]


class Role(enum.Enum):
    LEADER = "leader"
    FOLLOWER = "follower"


class Level(enum.IntEnum):
    NONE = 0
    HIGH = 500


class Span(NamedTuple):
    low: int = 0
    high: int = 1

    def width(self):
        return self.high - self.low


@dataclass(frozen=True, slots=True)
class Mark:
    value: float
    weight: float = 0.5


@dataclass(unsafe_hash=True)
class Clock:
    hour: int = 0
    span: Span = Span()  # noqa: RUF009

    @property
    def is_late(self):
        return self.hour > 3

    def tick(self, hours=1):
        self.hour += hours


@dataclass(unsafe_hash=True)
class Flat:
    is_idle: bool = False
    a: int = 0
    b: int = 0
    flag: bool = False
    role: Role = Role.LEADER
    level: Level = Level.NONE
    low: int = 0
    digits: int = 0


@dataclass(unsafe_hash=True)
class Nested(Flat):
    clock: Clock = dataclasses.field(default_factory=Clock)
    other: Clock = dataclasses.field(default_factory=Clock)


def digits(number):
    """All 53 bits of a float, with its sign."""
    size = abs(number * 1.0)
    if not 0 < size < math.inf:
        return int(math.copysign(2 if size else 1, number))
    while size < 2.0**52:
        size *= 2
    while size >= 2.0**53:
        size /= 2
    return int(math.copysign(size, number))


def weighted(first, *others, factor=2):
    return first + factor * sum(others)


NAMES = {
    **{name: globals()[name] for name in ("BIG", "Clock", "Flat", "Level", "Mark", "Nested", "Role", "Span")},
    **{one.__name__: one for one in (copy, dataclasses, digits, math, weighted)},
    "MIXED": [1, 0.5, True, BIG],
    "LONG": tuple(range(-20, 20)),
    "MANY": frozenset(range(0, 99, 2)),
    "ROWS": [[1, 2.5], [BIG], [], [0.1] * 10],
    "PAIRS": [(1, Role.LEADER), (0.5, None)],
    "WHOLE": np.array([1, -7, BIG, 2**62]),
    "REAL": np.array([[0.1, -2.5], [0.0, 1e308]]),
    "TRUTHS": np.array([True, True, False]),
    "LIMITS": {"top": 9, (1, 2): 0.5},
    "ORIGIN": Clock(2),
}

# A template has a sort, and holes for the sorts: I an integer, N any number, C a condition, L a list or a tuple of
# numbers, and S statements. Those of sort D are for a nested state, and those of sort R end the rule.
LEAVES = {
    "I": ["u.a", "u.b", "v.a", "v.b", "u.flag", "v.level", "x", "1", "2", "-3", "True", "BIG"],
    "N": [*REALS, "y", "u.a / 4", "v.b * 0.1", "math.inf"],
    "C": ["u.flag", "v.flag", "u.a < v.a"],
    "L": ["w", "MIXED", "(u.a, v.b)", "[0.1] * 10", "[u.b, 0.9, v.flag]"],
    "S": ["pass"],
}


def _infix(signs, template):
    return {getattr(operator, name): [template.replace("?", sign)] for name, sign in signs.items()}


_ONE_REAL = "acos acosh asin asinh atan atanh cos cosh erf erfc exp expm1 fabs log10 log1p log2 sin sinh sqrt tan tanh"
TEMPLATES = {
    operator.add: ["I: {I} + {I}", "N: {N} + {N}", "L: list({L}) + [{N}]", "L: tuple({L}) + ({N},)"],
    operator.sub: ["I: {I} - {I}", "N: {N} - {N}"],
    operator.mul: ["I: {I} * {I}", "N: {N} * {N}", "L: {L} * int({I} % 4 - 1)"],
    operator.truediv: ["N: {I} / {I}", "N: {N} / {N}"],
    operator.floordiv: ["I: {I} // {I}", "N: {N} // {N}"],
    operator.mod: ["I: {I} % {I}", "N: {N} % {N}"],
    operator.pow: ["N: {I} ** ({I} % 70 - 4)", "N: abs({N}) ** float({N})", "N: 2.0 ** -{I}"],
    operator.lshift: ["I: {I} << ({I} % 70 - 1)"],
    operator.rshift: ["I: {I} >> {I}"],
    **_infix({"and_": "&", "or_": "|", "xor": "^"}, "I: {I} ? {I}"),
    **_infix({"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "ne": "!="}, "C: {N} ? {N}"),
    operator.eq: ["C: {N} == {N}", "C: {I} == float({I})", "C: u == v", "C: u.role == v.role", "C: {N} == None"],
    operator.is_: ["C: {I} is True", "C: u.role is Role.LEADER", "C: (u if {C} else v) is u"],
    operator.is_not: ["C: ({N} if {C} else None) is not None"],
    operator.contains: ["C: {N} in {L}", "C: {N} not in {{1, 2.5}}", "C: {N} in MANY", "C: u.role in {{v.role}}"],
    operator.neg: ["I: -{I}", "N: -{N}"],
    operator.pos: ["N: +{N}"],
    operator.invert: ["I: ~({I} + 0)"],
    operator.not_: ["C: not {N}", "C: not {L}"],
    abs: ["I: abs({I})", "N: abs({N})"],
    all: ["C: all({L})", "C: all([z > {N} for z in {L}])"],
    any: ["C: any({L})", "C: any([z == {N} for z in {L} if z])"],
    bool: ["C: bool({N})", "C: bool(u.role) and bool(u.level)"],
    divmod: ["L: divmod({N}, {N})"],
    enumerate: ["L: [k * z for k, z in enumerate({L}, {I})]"],
    float: ["N: float({N})"],
    int: ["I: int({N})"],
    len: ["I: len({L})", "I: len(Role)"],
    list: ["L: list({L})", "C: list(Role)[{I} % 3] is v.role"],
    max: ["N: max({N}, {N})", "N: max({I}, 0.5)", "N: max({L})", "N: max({L}, key=abs)", "L: max(({N}, 1), ({N}, 0))"],
    min: ["N: min({N}, {N}, {N})", "N: min({L})", "N: min({N}, {N}, key=lambda z: -z)"],
    pow: ["N: pow({I}, {I} % 5 - 1)"],
    range: ["L: list(range({I} % 9, {I} % 9, {I} % 5 - 2))", "I: len(range({I}, {I}))", "I: range({I})[{I}]"],
    reversed: ["L: list(reversed({L}))"],
    round: ["I: round({N})"],
    slice: ["L: {L}[{I} :]", "L: {L}[: {I}]", "L: {L}[1:-1]"],
    sorted: ["L: sorted({L})", "L: sorted({L}, key=abs, reverse=u.flag)"],
    sum: ["N: sum({L})", "N: sum({L}, {N})", "N: sum([z * 0.1 for z in {L}] + [1e16, 1.0, -1e16])"],
    tuple: ["L: tuple({L})", "L: (*{L}, {N})"],
    type: ["C: type({N}) is float", "C: type({I}) is bool"],
    zip: ["L: [p - q for p, q in zip({L}, {L})]"],
    copy.copy: ["D: t = copy.copy(u)\nt.clock.tick({I})\nt.a = 0", "L: copy.copy(Span({N}))"],
    copy.deepcopy: ["D: v.clock = copy.deepcopy(u.clock)\nv.clock.tick({I})"],
    dataclasses.replace: [
        "R: return dataclasses.replace(u, b={I}), v",
        "N: dataclasses.replace(Mark(1), value={N}).value",
    ],
    object.__setattr__: ["N: Mark({N}).value * Mark(0, {N}).weight", "S: object.__setattr__(u, 'b', {I})"],
    tuple.__new__: ["N: Span({N}, high={N}).width()", "L: Span()._replace(low={N})"],
    math.isqrt: ["I: math.isqrt({I})"],
    math.log: ["N: math.log({N})", "N: math.log({N}, {N})"],
    **{
        getattr(math, name): [f"I: math.{name}({{N}})", f"I: math.{name}({{I}})"] for name in ("ceil", "floor", "trunc")
    },
    **{getattr(math, name): [f"N: math.{name}({{N}})"] for name in _ONE_REAL.split()},
    **{getattr(math, name): [f"N: math.{name}({{N}}, {{N}})"] for name in ("atan2", "copysign", "fmod", "pow")},
    int.bit_count: ["I: {I}.bit_count()"],
    int.bit_length: ["I: {I}.bit_length()"],
    list.append: ["S: w.append({N})", "S: for k in range(20):\n    w.append(k if {C} else {N})"],
    list.extend: ["S: w.extend({L})", "S: t = w\nt += {L}", "S: w += [0.9]"],
    list.count: ["I: list({L}).count({N})"],
    list.index: ["I: [1, 0.0, *{L}].index({N})"],
    tuple.count: ["I: ({N}, {N}).count({N})"],
    tuple.index: ["I: (0, 1, {N}).index({N})"],
    pb.Draw.coin: ["S: y = draw.coin({N})", "S: x = draw.coin()"],
    pb.Draw.integer: ["S: x = draw.integer({I} % 5)"],
    pb.Draw.geometric: ["S: x = min(draw.geometric(p=0.999 if {C} else 1), 3)"],
    pb.Draw.choice: ["S: x = draw.choice([abs(z) for z in {L}][:4])", "S: x = draw.choice(({N}, 1))"],
    "conditions": [
        "N: {N} if {C} else {N}",
        "N: {I} if {C} else 0.5",
        "N: {N} and {N}",
        "N: {N} or {N}",
        "C: {N} < {N} <= {N}",
        "C: ({N}, {N}) <= ({N}, {N}, 0)",
        "C: ({N}, u.role) != ({N}, v.role)",
        "C: ('a' if {C} else 'b') == 'a'",
        "S: if {C}:\n    {S}\nelif {C}:\n    {S}\nelse:\n    {S}",
        "S: match {I}:\n    case 0 | 1:\n        {S}\n    case t if t > 4:\n        y = t",
    ],
    "items": [
        "N: {L}[{I}]",
        "N: {L}[{I} % 2]",
        "I: LONG[{I}]",
        "L: ROWS[{I} % 4]",
        "N: PAIRS[{I} % 2][0]",
        "N: LIMITS['top'] * LIMITS[1, 2]",
        "S: w[{I} % 3] = {N}",
        "S: w[0] *= {N}",
        "L: [z for z in {L} if {C}]",
        "L: [x + y for x in {L} for y in ({N}, 1)]",
        "L: [sum([p * q for q in (1, {N})]) for p in {L}]",
        "S: t = [[0] * 2] * 2\nt[0][1] = {N}\ny = t[1][1]",
    ],
    "arrays": [
        "I: WHOLE[{I} % 5]",
        "N: REAL[{I} % 2, {I} % 2]",
        "L: list(REAL[{I} % 2])",
        "C: TRUTHS[{I} % 3]",
        "N: TRUTHS[{I} % 3] + (TRUTHS[{I} % 3] if {C} else 1)",
        "N: (WHOLE[{I} % 4] > 0) + ({C} if {C} else 2)",
    ],
    "enums": [
        "I: u.level.value",
        "C: u.role.value == 'leader'",
        "C: u.role.name != v.role.name",
        "I: Level({I} % 2 * 500)",
    ],
    "assignments": [
        "S: x = {I}",
        "S: y = {N}",
        "S: y += {N}",
        "S: x, y = {I}, x",
        "S: u.a, u.b = u.b, u.a",
        "S: u.b = v.b = {I}",
        "S: u.flag = {C}",
        "S: y, t = {L}",
        "S: y = x + (x := {I}) - x",
        "S: if {C}:\n    late = {N}\ny = late",
        "S: u, v = v, u",
    ],
    "loops": [
        "S: for z in {L}:\n    y = y - z\n    {S}\n    if len(w) > 30:\n        break",
        "S: for z in {L}:\n    if {C}:\n        continue\n    y = z\n    if {C}:\n        break\nelse:\n    y = -y",
        "S: for k in range({I} % 4):\n    if k:\n        y = before\n    before = {N}",
        "S: for p, q in ((u, v), (v, u)):\n    p.b = q.b + {I}",
        "S: turns = 0\nwhile turns < 3 and {C}:\n    turns += 1\n    if {C}:\n        continue\n    x, y = {I}, x",
        "S: t = [Span(k, {N}) for k in range(3)]\ny = t[{I} % 3].width()",
    ],
    "functions": [
        "N: weighted({N}, {N}, {N}, factor={N})",
        "N: weighted(*({N}, {N}))",
        "L: [max({L}, key=lambda q: q * p) for p in (1, -1)]",
        "S: def inner(z, step={N}):\n    return z + step + x\nx = {I}\ny = inner({N})",
    ],
    "exceptions": [
        "S: assert {C}, 'no'",
        "S: if {C}:\n    raise KeyError(x)",
        "S: try:\n    y = {N} // {N}\nexcept ZeroDivisionError:\n    y = -1",
    ],
    "nested states": [
        "D: u.clock.tick(hours={I})",
        "D: u.clock = v.clock\nv.clock.hour = {I}",
        "D: u.other = u.clock\nu.other.tick()\ny = u.clock.hour",
        "D: u.clock, v.other = v.other, u.clock",
        "D: u.clock.span = v.other.span._replace(high={I})",
        "D: u.clock = Clock({I}, Span(high={I})) if {C} else ORIGIN",
        "D: y = u.clock == v.other or u.clock.is_late + u.other.span.width()",
        "D: t = [Clock(k) for k in range(3)]\nt[{I} % 3].tick(5)\nu.clock = t[1]",
        "D: u = Nested(a={I})\nu.other.tick()",
    ],
    "results": [
        "R: return v, u",
        "R: return [u, Flat(b={I}, flag={C})]",
        "R: return {{(u, v): 0.25, (v, u): abs({N}) % 0.5, (Flat(a={I}), v): 0.125, (copy.copy(u), v): 0.1}}",
        "R: t = {{(u, v): 0.5, (copy.copy(u), v): 0.25}}\nif {C}:\n    u.a = 1\nreturn t",
    ],
}
ALL = [template for templates in TEMPLATES.values() for template in templates]

_RULE = """
def rule(u, v, draw):
    if u.is_idle:
        return None
    x = v.a
    y = 0.5
    w = [1, 2]
{statements}
{observation}
{types}
"""
_OF_INTEGER = "    v.low = int(result) % 1000\n    v.digits = int(result) >> 8"
_OF_NUMBER = "    v.low = int(result % 1000) if abs(result * 1) < math.inf else -1\n    v.digits = digits(result)"
_TYPES = "    v.a = (type(result) is int) + 2 * (type(result) is bool) + 4 * (type(result) is float)"
_RESULTS = {"L": "sum([digits(z) % 999 * (k + 1) for k, z in enumerate({})])", "S": "x + y - w[-1] + len(w)"}


def _filled(generator, body, depth):
    def fill(hole):
        indent = hole[1]
        sort = hole[2]
        sort = generator.choice("NNI") if sort == "N" else sort
        if depth > 0 and generator.random() < 0.5:
            chosen = generator.choice([one for one in ALL if one[0] == sort and "draw" not in one])
            text = _filled(generator, chosen[3:], depth - 1)
        else:
            text = generator.choice(LEAVES[sort])
        return textwrap.indent(text, indent) if sort == "S" else f"{indent}({text})"

    return re.sub(r"( *)\{([INCLS])\}", fill, body).replace("{{", "{").replace("}}", "}")


def source_of(generator, template):
    """A rule that uses the template, with its holes filled at random."""
    sort = template[0]
    text = _filled(generator, template[3:], generator.randrange(3))
    if sort in "SDR":
        statements = f"{text}\nresult = {_RESULTS['S']}"
    else:
        statements = f"result = {_RESULTS.get(sort, '{}').format(text)}"
    return _RULE.format(
        statements=textwrap.indent(statements, "    "),
        observation=_OF_INTEGER if sort in "IC" else _OF_NUMBER,
        types=_TYPES * (generator.random() < 0.5),
    )


def _agent(generator, cls):
    def number():
        return generator.choice(EXTREME if generator.random() < 0.3 else SMALL)

    agent = cls(False, generator.choice(SMALL + EXTREME[:-3]), number(), generator.random() < 0.5)
    agent.role = generator.choice(list(Role))
    agent.level = generator.choice(list(Level))
    if cls is Nested:
        agent.clock = Clock(number(), Span(number()))
        agent.other = Clock(number())
    return agent


def _answer(table, pair):
    try:
        return repr(table.result(*pair))
    except Exception as error:
        return repr(error)


class Comparison(NamedTuple):
    source: str
    native: int
    """The number of pairs that compiled code has answered by itself."""
    differences: list[str]


def compare(source, cls, generator, pairs=40):
    """It raises `TypeError` if the rule is refused."""
    file = f"<generated {hash(source)}>"
    names = dict(NAMES)
    linecache.cache[file] = len(source), None, source.splitlines(keepends=True), file
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SyntaxWarning)
        warnings.simplefilter("ignore", RuntimeWarning)
        exec(compile(source, file, "exec"), names)
        slow, fast = (Table(names["rule"], {}, shape=shape_of([cls()]), compile=switch) for switch in (False, True))
        # The first answers are the interpreter's in any case.
        for index in range(200):
            fast.result(cls(True, index), cls())
        native = 0
        differences = []
        for _ in range(pairs):
            pair = (_agent(generator, cls), _agent(generator, cls))
            calls = fast.rules.calls()
            expected = _answer(slow, pair)
            found = _answer(fast, pair)
            native += fast.rules.calls() == calls and found[0] in "({"
            if found != expected:
                differences.append(f"{pair}\n  interpreted: {expected}\n  compiled: {found}")
    return Comparison(source, native, differences)


def comparisons(template, seed, tries):
    """One for each of so many rules that is not refused."""
    generator = random.Random(f"{seed} {template}")
    for _ in range(tries):
        source = source_of(generator, template)
        try:
            yield compare(source, Nested if template[0] == "D" else Flat, generator)
        except TypeError as error:
            if not re.match(r"cannot compile <generated .*>, line \d+", str(error)):
                raise


if __name__ == "__main__":
    compared = [one for seed in sys.argv[1:] for template in ALL for one in comparisons(template, seed, 1)]
    for one in compared:
        if one.differences:
            print(one.source, one.differences[0], sep="\n")
    print(f"{sum(bool(one.differences) for one in compared)} of {len(compared)} compiled rules differ")

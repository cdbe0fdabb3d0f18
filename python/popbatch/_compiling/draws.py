"""The methods of a rule's argument `draw`, whose one part is the context of `program.rs`."""

from __future__ import annotations

import numpy as np

from .. import _native
from . import prelude, sequences
from .arithmetic import real_of, word_of
from .emitter import DRAW_SERVICE, Emitter
from .values import BIT, FLOAT, REAL, WORD, Items, Native, Special, Value, boolean, known
from .values import integer as whole

DRAW = Special(_native.Draw)
DRAWS = ("coin", "integer", "geometric", "choice")
_HALF = Value(FLOAT, (REAL(0.5),))


def _drawn(emitter: Emitter, draw: Value, method: str, reals: Native, count: Native) -> Native:
    word = emitter.service(DRAW_SERVICE, draw.native, WORD(DRAWS.index(method)), reals, count)
    emitter.require(emitter.builder.icmp_signed(">=", word, WORD(0)))
    return word


def _with_number(emitter: Emitter, draw: Value, method: str, number: Value) -> Native:
    room = emitter.on_stack(REAL)
    emitter.builder.store(real_of(emitter, number), room)
    return _drawn(emitter, draw, method, room, WORD(1))


def coin(emitter: Emitter, draw: Value, /, p: Value = _HALF) -> Value:
    return boolean(emitter.builder.trunc(_with_number(emitter, draw, "coin", p), BIT))


def integer(emitter: Emitter, draw: Value, /, k: Value) -> Value:
    return whole(_with_number(emitter, draw, "integer", whole(word_of(emitter, k))))


def geometric(emitter: Emitter, draw: Value, /, p: Value = _HALF) -> Value:
    return whole(_with_number(emitter, draw, "geometric", p))


def choice(emitter: Emitter, draw: Value, /, weights: Value) -> Value:
    kind = weights.kind
    is_ready = isinstance(kind, Items) and [one.cls for one in kind.form.cases] in ([float], [np.float64])
    if not (is_ready and sequences.is_sequence(weights)):
        weights = emitter.call(known(prelude.floats), [weights])
    return whole(_drawn(emitter, draw, "choice", sequences.data(emitter, weights), sequences.length(emitter, weights)))

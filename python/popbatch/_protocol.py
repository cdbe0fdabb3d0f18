"""A protocol written in Python."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from . import _native
from ._chance import ChanceWatch
from ._conditions import Condition, as_conditions, compile_condition
from ._numbers import Size, whole_counts
from ._pickling import PICKLE_FORMAT, check_pickle_format
from ._rules import Rule, Table
from ._states import PythonStates
from ._values import State, name_of

_RANDOM_START = (
    "`init` draws random numbers, but it is called only once, so all trials have the same start and no seed repeats "
    "it. For a start from each trial's seed, write `def init(n, rng)` and draw with that NumPy generator"
)


class Protocol:
    """Rules, together with what `run`, `check` and `sweep` need to know of them.

    `rule` is a dict or a pure function from initiator and responder to `None`, to a pair of new states, or to a dict
    from such pairs to probabilities. If `symmetric`, a pair that changes nothing takes the rule of its mirror image.
    `init` is a dict of counts, or a function of n that returns one. `output` gives a state's answer, by default the
    state. `correct` is the answer that all should reach, or a function of the initial counts that returns it. A run
    ends at silence or when a condition in `until` holds. `rule` and `init` get those parameters that they name, and
    `init` also `bias`. `bound` is a formula for the parallel time, such as `"ln(n)"`, that reports hold the trials
    against, or a dict from quantities to such formulas.

    If `init` has the argument `rng`, each trial gets a start of its own, drawn with a NumPy generator that follows from
    the trial's seed. `inputs` lists the states over which `check(all_inputs=True)` spreads the agents.

    The protocol remembers every answer of its rule, for all the runs that it is used in.
    """

    def __init__(
        self,
        rule: Rule,
        *,
        symmetric: bool = False,
        init: Mapping[Any, Size] | Callable[..., Mapping[Any, Size]] | None = None,
        output: Callable[[Any], State] | None = None,
        correct: State | Callable[[dict[Any, int]], State] = None,
        until: Condition | Sequence[Condition] | None = None,
        name: str | None = None,
        bound: str | Mapping[str, str] | None = None,
        inputs: Sequence[State] = (),
    ) -> None:
        if not (isinstance(rule, Mapping) or callable(rule)):
            raise TypeError(f"a protocol is a built-in name, a path, or rules in a dict or a function, not {rule!r}")
        if not (output is None or callable(output)):
            raise TypeError(f"`output` must be a function of a state, not {output!r}")
        self._rule: Rule = dict(rule) if isinstance(rule, Mapping) else rule
        self._symmetric, self._output, self._correct = symmetric, output, correct
        self._init = dict(init) if isinstance(init, Mapping) else init
        self._until = as_conditions(until)
        self._name = name or str(getattr(rule, "__name__", "rules")).strip("<>")
        self._bounds = _checked_bounds(bound)
        if isinstance(inputs, str) or len(set(inputs)) < len(inputs):
            raise ValueError(f"`inputs` takes a list of distinct states, not {inputs!r}")
        self._inputs = list(inputs)
        self._tables: dict[str, tuple[Table, list[_native.Condition]]] = {}

    def _definition(self) -> dict[str, Any]:
        """The arguments that make this protocol again, but for its name, bound and inputs, which change no run."""
        parts = ("rule", "symmetric", "init", "output", "correct", "until")
        return {part: getattr(self, f"_{part}") for part in parts}

    def _instantiate(
        self, init: Mapping[Any, Size] | None, n: int | None, bias: int | None, params: Mapping[str, Any]
    ) -> tuple[_native.Instance, PythonStates]:
        for_rule, for_init = _taken_by(self._rule, 2, params), _taken_by(self._init, 1, params)
        if unknown := [name for name in params if name not in for_rule and name not in for_init]:
            raise ValueError(f"unknown parameter `{unknown[0]}`: neither the rule nor `init` of {self._name} takes it")
        if bias is not None and (init is not None or not _taken_by(self._init, 1, {"bias": bias})):
            raise ValueError("a bias needs a protocol whose `init` is a function with the argument `bias`")
        table, ends = self._table(for_rule)
        states = table.states

        def draw(seed: int) -> _native.Instance:
            counts = self._own_start(n, bias, params, seed) if init is None else whole_counts(init)
            if n not in (None, sum(counts.values())):
                raise ValueError(f"the initial counts sum to {sum(counts.values())}, but n is {n}")
            initial = [(states.encode(state), count) for state, count in counts.items()]
            correct = self._correct(dict(counts)) if callable(self._correct) else self._correct
            answer = None if correct is None else states.encode_output(correct)
            return _native.Instance.of_rules(table.rules, initial, ends, answer)

        redraw = draw if init is None and self._has_random_start(params) else None
        return draw(0).varied(list(map(name_of, self._inputs)), self._init_names("bias"), redraw), states

    def _init_names(self, argument: str) -> bool:
        return callable(self._init) and argument in list(inspect.signature(self._init).parameters)[1:]

    def _has_random_start(self, params: Mapping[str, Any]) -> bool:
        return "rng" not in params and self._init_names("rng")

    def _own_start(self, n: int | None, bias: int | None, params: Mapping[str, Any], seed: int) -> dict[State, int]:
        if self._init is None:
            raise ValueError(f"{self._name} has no initial counts: give `init`")
        if not callable(self._init):
            return whole_counts(self._init)
        if n is None:
            raise ValueError(f"{self._name} needs `n`, or initial counts")
        arguments = _taken_by(self._init, 1, params) | ({} if bias is None else {"bias": bias})
        if self._has_random_start(params):
            return whole_counts(self._init(n, **arguments, rng=np.random.default_rng(seed)))
        watched = ChanceWatch(self._init)
        counts = whole_counts(watched(n, **arguments))
        if watched.has_drawn:
            warnings.warn(_RANDOM_START, RuntimeWarning, stacklevel=2)
        return counts

    def _first_input(self, n: int | None, params: Mapping[str, Any]) -> tuple[dict[State, int] | None, int | None]:
        """Counts or a bias with all agents in the first input state, but for those that `init` puts elsewhere."""
        bias = n if self._init_names("bias") else None
        if not self._inputs:
            return None, bias
        own = {} if self._init is None else self._own_start(n, bias, params, 0)
        others = {state: count for state, count in own.items() if state not in self._inputs}
        if n is None and not own:
            raise ValueError(f"{self._name} needs `n`")
        return {self._inputs[0]: (n or sum(own.values())) - sum(others.values()), **others}, None

    def _sample_states(self, n: int | None, params: Mapping[str, Any]) -> list[State]:
        """The input states, and those of the protocol's own start and of a dict of rules."""
        table, _ = self._table(_taken_by(self._rule, 2, params))
        start = {} if self._init is None else self._own_start(n, n if self._init_names("bias") else None, params, 0)
        return [*self._inputs, *start, *map(table.states.decode, table.states.known())]

    def _table(self, params: Mapping[str, Any]) -> tuple[Table, list[_native.Condition]]:
        # The name tells large containers apart, and the repr 1 from 1.0 and one object from another.
        key = name_of(dict(params)) + repr(sorted(params.items()))
        if key not in self._tables:
            table = Table(self._rule, params, output=self._output, symmetric=self._symmetric)
            self._tables[key] = table, [compile_condition(condition, table.states) for condition in self._until]
        return self._tables[key]

    def __repr__(self) -> str:
        return f"<Protocol {self._name}>"

    def __getstate__(self) -> dict[str, Any]:
        bound = {"bound": self._bounds} if self._bounds else {}
        inputs = {"inputs": self._inputs} if self._inputs else {}
        return {"format": PICKLE_FORMAT, "arguments": {**self._definition(), "name": self._name, **bound, **inputs}}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        check_pickle_format(saved)
        Protocol.__init__(self, **saved["arguments"])


def _checked_bounds(bound: str | Mapping[str, str] | None) -> dict[str, str]:
    bounds = dict(bound) if isinstance(bound, Mapping) else {} if bound is None else {"parallel_time": bound}
    for quantity, formula in bounds.items():
        if not (isinstance(quantity, str) and quantity.isidentifier() and isinstance(formula, str)):
            raise TypeError(
                f"`bound` takes a formula such as 'ln(n)', or a dict from quantities to formulas, not {bound!r}"
            )
        _native.validate_formula(formula)
    return bounds


def _taken_by(function: object, positional: int, params: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `params` that `function` takes after its first `positional` arguments."""
    if not callable(function) or not params:
        return {}
    declared = list(inspect.signature(function).parameters.values())
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in declared):
        return dict(params)
    return {parameter.name: params[parameter.name] for parameter in declared[positional:] if parameter.name in params}

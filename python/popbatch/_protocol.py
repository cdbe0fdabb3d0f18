"""A protocol written in Python."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from . import _display, _native
from ._arguments import REQUIRED, arguments, taken, with_params
from ._beyond import MAX_AGENTS, by_name, one_way
from ._conditions import AnyCondition, as_conditions
from ._fingerprint import Fingerprint
from ._layout import Shape, shape_of
from ._numbers import Size, whole
from ._pickling import PICKLE_FORMAT, check_pickle_format
from ._rules import AnyRule, Pace, Table
from ._species import Reaction
from ._values import State, hash_text, name_of

# The answers of the rule are kept for so many sets of parameters.
_MAX_TABLES = 64
_COLUMNS = ("n", "bias", "interactions", "parallel_time", "states_used", "seconds")
_PARTS = ("rule", "symmetric", "init", "output", "correct", "until")
_EXTRAS = ("goal", "measures", "score", "name", "inputs", "compile", "assume_unchanged")


class Protocol:
    """Rules, together with what `run`, `check` and `sweep` need to know of them.

    Each function that it is given also gets n and the parameters that it names as further arguments. The protocol
    remembers the answers of its rule, until something changes that the rule can read.

    Args:
        rule: A dict or a pure function from initiator and responder to `None`, to a pair of new states, or to a dict
            from such pairs to probabilities. A function may change its agents in place, and gets a `Draw` if it has the
            argument `draw`. For a network, it is a list of reactions between `species`.
        symmetric: Whether a pair that changes nothing takes the rule of its mirror image.
        init: The start: counts by state, or a function of n that returns them, and may also take `bias`. If it takes
            `rng`, each trial gets a start of its own, drawn with a NumPy generator that follows from the trial's seed.
        output: A function that gives a state's answer, or `None` for undecided. By default, the answer is the state.
        correct: The answer that all agents should reach, or a function of the initial counts that returns it.
        until: One or more conditions that end a run before it falls silent.
        name: The protocol's name in results. By default, it is the function's.
        bound: A formula for the parallel time, such as `"ln(n)"`, that reports hold the trials against. It may also be
            a dict from quantities to such formulas.
        inputs: The states over which `check(all_inputs=True)` spreads the agents.
        goal: A condition that the final counts should satisfy.
        measures: Functions of the final counts by name. Each becomes a column `measure_NAME`.
        score: A function of the counts that is higher nearer to a rare event, for `rare`.
        compile: Whether to turn the rule into native code with Numba. A seed gives the same run either way.
        agents: The number of agents that the rule takes, from 2 to 21, or a function of the parameters that gives it.
        network: Whether `rule` is a function of the parameters that returns a list of reactions.
        assume_unchanged: Whether to go on with stored trials although popbatch cannot tell that they had this protocol,
            as under another version of Python. Only the rule's answers in a short run are then compared.

    Example:
        >>> duel = pb.Protocol({("L", "L"): ("L", "F")}, init=lambda n: {"L": n}, goal="count(L) = 1")
        >>> pb.run(duel, n=10**6, seed=1).counts[0]
        {'F': 999999, 'L': 1}
        >>> pb.check(duel, n=10).exact
        True
    """

    def __init__(
        self,
        rule: AnyRule,
        *,
        symmetric: bool = False,
        init: Mapping[Any, Size] | Callable[..., Mapping[Any, Size]] | None = None,
        output: Callable[..., State] | None = None,
        correct: State | Callable[..., State] = None,
        until: AnyCondition | Sequence[AnyCondition] | None = None,
        name: str | None = None,
        bound: str | Mapping[str, str] | None = None,
        inputs: Sequence[State] = (),
        goal: AnyCondition | None = None,
        measures: Mapping[str, Callable[..., Any]] | None = None,
        score: Callable[..., float] | None = None,
        compile: bool = False,
        agents: int | Callable[..., int] = 2,
        network: bool = False,
        assume_unchanged: bool = False,
    ) -> None:
        if isinstance(rule, Reaction) or (isinstance(rule, (list, tuple)) and rule and isinstance(rule[0], Reaction)):
            network = True
        elif not (isinstance(rule, Mapping) or callable(rule)):
            raise TypeError(
                f"a protocol is a built-in name, a path, rules in a dict or a function, or reactions, not {rule!r}"
            )
        if network and (symmetric or agents != 2):
            raise ValueError("`symmetric` and `agents` have no meaning in a network")
        if symmetric and agents != 2 and callable(rule):
            raise ValueError("with more than two agents, `symmetric` is for a dict; a function can sort its arguments")
        self._network, self._agents = bool(network), agents if callable(agents) else _checked_agents(agents)
        if not (output is None or callable(output)):
            raise TypeError(f"`output` must be a function of a state, not {output!r}")
        if not (score is None or callable(score)):
            raise TypeError(f"`score` must be a function of the counts, not {score!r}; `rare` takes a formula")
        self._rule: AnyRule = (
            rule if callable(rule) else dict(rule) if isinstance(rule, Mapping) and not network else one_way(rule)
        )
        self._symmetric, self._output, self._correct = symmetric, output, correct
        self._init = dict(init) if isinstance(init, Mapping) else init
        self._until, self._goal = as_conditions(until), as_conditions(goal, "goal")
        self._measures, self._score = _checked_measures(measures or {}), score
        self._name = name or str(getattr(rule, "__name__", "network" if network else "rules")).strip("<>")
        self._bounds = _checked_bounds(bound)
        if isinstance(inputs, str) or len(set(inputs)) < len(inputs):
            raise ValueError(f"`inputs` takes a list of distinct states, not {inputs!r}")
        self._inputs = list(map(by_name, inputs) if network else inputs)
        self._compile, self._pace = bool(compile), Pace(compile)
        self._assume_unchanged = bool(assume_unchanged)
        self._tables: dict[tuple[str, Shape | None], Table] = {}
        functions = {"init": self._init, "output": output, "correct": correct, "score": score}
        functions |= {f"measure {name}": function for name, function in self._measures.items()}
        self._arguments = {part: arguments(function, 1) for part, function in functions.items()} | {
            "rule": arguments(rule, 0 if network else MAX_AGENTS if callable(self._agents) else self._agents),
            "agents": arguments(agents, 0) if callable(agents) else {},
        }

    def _conditions(self) -> list[AnyCondition]:
        return self._until + self._goal

    def _definition(self) -> dict[str, Any]:
        """The arguments that make it again, but for its name, bound, inputs and `compile`, which change no result."""
        new = {part: value for part in ("goal", "measures", "score", "network") if (value := getattr(self, f"_{part}"))}
        new |= {} if self._agents == 2 else {"agents": self._agents}
        return {part: getattr(self, f"_{part}") for part in _PARTS} | new

    def _fingerprint(self) -> Fingerprint:
        definition = self._definition()
        return Fingerprint(definition | {"rule": self._listed_rules} if isinstance(self._rule, Mapping) else definition)

    @functools.cached_property
    def _listed_rules(self) -> int:
        """A hash of a dict of rules, whatever its order."""
        return hash_text(name_of(self._rule))

    def _table(self, n: int, params: Mapping[str, Any], start: Sequence[State]) -> Table:
        shape = shape_of(start) if callable(self._rule) and not self._network else None
        given = self._agents
        agents = _checked_agents(with_params(given, 0, n, params)()) if callable(given) else given
        for_rule, for_output = (taken(self._arguments[part], n, params) for part in ("rule", "output"))
        # The name tells large containers apart, and the repr 1 from 1.0 and one object from another.
        texts = (name_of(values) + repr(sorted(values.items())) for values in (for_rule, for_output))
        key = f"{agents}{''.join(texts)}", shape
        table = self._tables.pop(key, None)
        if table is None or not table.is_current():
            output = self._output and with_params(self._output, 1, n, params)
            table = Table(
                self._rule,
                for_rule,
                output=output,
                symmetric=self._symmetric,
                start={type(state): state for state in start}.values(),
                shape=shape,
                compile=self._compile,
                pace=self._pace,
                agents=None if self._network else agents,
            )
        self._tables = {**dict(list(self._tables.items())[1 - _MAX_TABLES :]), key: table}
        return table

    def __setattr__(self, name: str, value: Any) -> None:
        if type(self) is Protocol and name in (*_PARTS, *_EXTRAS, "bound", "params", "agents"):
            raise AttributeError(f"a Protocol cannot be changed: make a new one, and give `{name}` there or to the run")
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        return f"<Protocol {self._name}>"

    def _repr_html_(self) -> str:
        taken = {name: one for declared in self._arguments.values() for name, one in declared.items()}
        params = [
            name if one.default is REQUIRED else f"{name} = {one.default!r}"
            for name, one in taken.items()
            if name not in ("n", "draw", "rng", "**")
        ]
        agents = "several" if callable(self._agents) else self._agents
        facts = ["a reaction network" if self._network else f"a rule of {agents} agents"]
        facts += ["in any order"] * self._symmetric + ["compiled"] * self._compile
        facts += [f"with the parameters {', '.join(params)}"] * bool(params)
        return _display.paragraph(", ".join(facts), f"Protocol {self._name}:") + _display.rules(self._rule)

    def __getstate__(self) -> dict[str, Any]:
        given = {"name": self._name, "bound": self._bounds, "inputs": self._inputs, "compile": self._compile}
        given["assume_unchanged"] = self._assume_unchanged
        arguments = self._definition() | {part: value for part, value in given.items() if value}
        return {"format": PICKLE_FORMAT, "arguments": arguments}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        check_pickle_format(saved)
        Protocol.__init__(self, **saved["arguments"])


def _checked_agents(agents: int) -> int:
    if not 2 <= (number := whole(agents, "`agents`")) <= MAX_AGENTS:
        raise ValueError(f"`agents` must be from 2 to {MAX_AGENTS}, not {agents!r}")
    return number


def _checked_bounds(bound: str | Mapping[str, str] | None) -> dict[str, str]:
    bounds = dict(bound) if isinstance(bound, Mapping) else {} if bound is None else {"parallel_time": bound}
    for quantity, formula in bounds.items():
        if not (isinstance(quantity, str) and quantity.isidentifier() and isinstance(formula, str)):
            raise TypeError(
                f"`bound` takes a formula such as 'ln(n)', or a dict from quantities to formulas, not {bound!r}"
            )
        _native.check_formula(formula)
    return bounds


def _checked_measures(measures: Mapping[str, Callable[..., Any]]) -> dict[str, Callable[..., Any]]:
    if not isinstance(measures, Mapping) or not all(map(callable, measures.values())):
        raise TypeError(f"`measures` takes a dict from names to functions of the counts, not {measures!r}")
    for name in measures:
        if not (isinstance(name, str) and name.isidentifier()) or name in _COLUMNS:
            raise ValueError(f"a measure needs a name of letters, digits and `_` that no column has, not {name!r}")
    return dict(measures)

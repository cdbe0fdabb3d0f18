"""The counterpart of `popbatch rare`."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pandas as pd

from . import _loading, _native
from ._conditions import Condition
from ._forks import unshared
from ._numbers import Size
from ._progress import tqdm
from ._protocol import Protocol
from ._request import AnyProtocol, Request, Until
from ._tables import REPEATS


def rare(
    protocol: AnyProtocol,
    init: Mapping[Any, Size] | None = None,
    *,
    n: Size | Iterable[Size] | None = None,
    bias: Size | Iterable[Size] | None = None,
    params: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    event: str | Condition | None = None,
    until: Until = None,
    score: str | Callable[..., float] | None = None,
    precision: float = 0.3,
    time_limit: float | str | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """The probability of an event that is too rare for plain trials, with a row for each point of the grid.

    The columns are the fields of `rare --json`, among them `probability`, `low`, `high` and `reliable`. An estimate
    that is not reliable may be far too low. Even a reliable one covers only the ways to the event that the score sees.
    The column `repeat_rows` has what `report` and `plot` need.

    Args:
        protocol: A built-in name, the path of a protocol file, a `Protocol`, or a rule.
        init: Initial counts in place of the protocol's own start.
        n: The numbers of agents, as for `sweep`.
        bias: The majority's leads, as for `sweep`.
        params: One or more values for each parameter, as for `sweep`.
        scheduler: `"gossip"` for synchronous rounds.
        event: `"fallback"`, `"wrong"`, `"failure"`, or a stop condition such as `"count(A) >= 10"` or `"time=100"`.
            By default, it is a fallback if the protocol has one, and otherwise a wrong answer.
        until: Stops after which the event no longer counts, such as `"time=100"`. By default, the protocol's own end.
        score: A formula in `count(...)` and n or, for rules in Python, a function of the counts. It is higher nearer to
            the event. A score that follows from the event is used beside it, and so are those of a built-in protocol.
        precision: The share of the estimate within which the ends of its 95% interval must lie.
        time_limit: The seconds after which the work on each point ends, with the estimate so far.
        seed: The seed from which all others follow. By default, it is that of the file, or a fresh one.
        out: A result file that keeps the work. The same call resumes from it.
        threads: How many threads to use, by default one for each core. The result does not depend on it.
        progress: Whether to show how things stand.

    Example:
        >>> wrong = pb.rare("approximate-majority", n=60, bias=30, seed=1).iloc[0]
        >>> bool(wrong.reliable and wrong.high < 1e-8)
        True
    """
    if callable(score):
        protocol, score = _with_score(protocol, score), None
    request = Request(protocol, init, n, bias, params, scheduler, lists=["n", "bias", "params"])
    request.set_options(until=until)
    request.set_running(seed=seed, time_limit=time_limit, threads=threads)
    request.fields["out"] = out and os.fspath(out)
    target = event if event is None or isinstance(event, str) else request.target(event)
    with (
        request.identified(),
        unshared(out),
        tqdm(bar_format="{elapsed} {desc}", delay=1, leave=False, disable=not progress) as bar,
    ):

        def show(status: str) -> None:
            bar.set_description_str(status, refresh=False)
            bar.update()

        points = _native.rare(request, target, score, precision, show)
    return pd.DataFrame([estimate | {REPEATS: json.dumps(repeats)} for estimate, repeats in points])


def _with_score(protocol: AnyProtocol, score: Callable[..., float]) -> Protocol:
    if isinstance(protocol, (str, os.PathLike)):
        if not _loading.is_python(os.fspath(protocol)):
            raise TypeError("a built-in protocol or a file takes its score as a formula, such as 'count(B) - count(A)'")
        protocol = _loading.load(os.fspath(protocol))
    given = protocol.__getstate__()["arguments"] if isinstance(protocol, Protocol) else {"rule": protocol}
    return Protocol(**given | {"score": score})

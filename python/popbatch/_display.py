"""What a notebook shows of our objects. All text passes through here and is escaped."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Collection, Iterable, Mapping, Sequence
from html import escape
from itertools import islice
from pathlib import Path, PosixPath
from typing import TYPE_CHECKING, Any

MAX_ROWS = 20

# Before Python 3.12, only the class that `Path` picks for the platform can have subclasses.
if TYPE_CHECKING:
    _Path = PosixPath
else:
    _Path = type(Path())


class ReportPath(_Path):
    """The path of a page or a figure, which a notebook shows in its place."""

    def __repr__(self) -> str:
        return repr(Path(self))

    def _repr_html_(self) -> str | None:
        if self.suffix not in (".html", ".svg") or not self.is_file():
            return None
        text = self.read_text(encoding="utf-8")
        if self.suffix == ".html":
            # A frame keeps the page's style apart from the notebook's.
            text = f'<iframe sandbox srcdoc="{escape(text)}" width="100%" height="700" style="border: 0"></iframe>'
        return paragraph(self) + text


def paragraph(text: object, heading: str = "") -> str:
    return f"<p>{f'<b>{escape(heading)}</b> ' if heading else ''}{escape(str(text))}</p>"


def table(header: Sequence[object], rows: Iterable[Sequence[object]], count: int) -> str:
    """The first of so many rows, with a line that says how many more there are."""

    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line("td", row) for row in islice(rows, MAX_ROWS))
    more = paragraph(f"and {count - MAX_ROWS:,} more") if count > MAX_ROWS else ""
    return f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>{more}"


def state(value: object) -> str:
    """A name as it is, and any other state with its fields."""
    return value if isinstance(value, str) else repr(value)


def side(states: Iterable[object]) -> str:
    """One side of a rule."""
    return " + ".join(map(state, states)) or "nothing"


def rules(rule: Any) -> str:
    """A function as its source, and a dict of rules or a list of reactions as a table."""
    if callable(rule):
        try:
            source = textwrap.dedent(inspect.getsource(rule))
        except (OSError, TypeError):
            source = repr(rule)
        return f"<pre>{escape(source)}</pre>"
    if isinstance(rule, Mapping):
        rows = [
            [side(before), side(after), probability]
            for before, result in rule.items()
            for after, probability in (result if isinstance(result, Mapping) else {tuple(result or before): 1}).items()
        ]
        return table(["before", "after", "probability"], rows, len(rows))
    reactions: Collection[Any] = rule
    rows = [[str(one.reactants) or "nothing", str(one.products) or "nothing", one.rate_constant] for one in reactions]
    return table(["reactants", "products", "rate constant"], rows, len(rows))

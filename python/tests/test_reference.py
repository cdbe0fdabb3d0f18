"""The docstrings of the public interface. `popbatch.ppsim` has the interface of another package, and is left out."""

import doctest
import inspect
import re

import pytest
from matplotlib import pyplot

import popbatch as pb

PUBLIC = {name: value for name in pb.__all__ if callable(value := getattr(pb, name))}
# The user only receives these.
for name in "Condition", "Reachable", "Verdict":
    del PUBLIC[name]
for kind in pb.Simulation, pb.Draw:
    methods = inspect.getmembers(kind, inspect.isroutine)
    PUBLIC |= {f"{kind.__name__}.{name}": method for name, method in methods if not name.startswith("_")}


@pytest.mark.parametrize("name", PUBLIC)
def test_each_argument_is_described_and_the_example_is_right(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(PUBLIC[name])
    arguments = [argument for argument in inspect.signature(PUBLIC[name]).parameters if argument != "self"]
    assert sorted(re.findall(r"^    (\w+): ", text.partition("Example:")[0], re.MULTILINE)) == sorted(arguments)
    failed, attempted = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {"pb": pb}, name, "", 0))
    pyplot.close("all")
    assert (failed, attempted > 0) == (0, True)

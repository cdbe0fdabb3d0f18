"""What a notebook shows, in a real kernel."""

import nbformat
from nbclient import NotebookClient

CELLS = {
    """
import sys
sys.modules["ipywidgets"] = None
from typing import NamedTuple
import popbatch as pb
class Agent(NamedTuple):
    leader: bool
    count: int
def duel(u, v, top=3):
    return (u, Agent(False, 0)) if u.leader and v.leader else None
election = pb.Protocol(duel, init=lambda n: {Agent(True, 7): n}, goal=pb.at_least(2, lambda agent: agent.leader))
election
""": ["Protocol duel", "top = 3", "if u.leader and v.leader"],
    'pb.Protocol({("<b>", "S"): {("I", "I"): 0.25}})': ["<td>&lt;b&gt; + S</td><td>I + I</td><td>0.25</td>"],
    'pb.Protocol([pb.species("X")[0] >> pb.nothing])': ["<td>X</td><td>nothing</td>"],
    "pb.Simulation(election, n=5000)": ["<th>leader</th><th>count</th>", "<td>True</td><td>7</td><td>5,000</td>"],
    'pb.Simulation("stable-majority", n=100)': ["s = 2", "<th>load</th>", "<td>-1</td>"],
    "pb.check(election, n=2)": ["Not exact", "out of reach from the start", "<td>wrong</td><td>1</td>"],
    """
a, b, c = (Agent(False, count) for count in range(3))
pb.check(pb.Protocol({(a, b): (c, c), (b, a): (b, b)}, correct=b), {a: 1, b: 1})
""": ["losing schedule", "<td>Agent(leader=False, count=2) + Agent(leader=False, count=2)</td>"],
    'rows = pb.sweep("epidemic", n="1e2..1e7", trials=20, seed=1); pb.verdicts(rows)': [
        "it tracks the bound",
        "<table",
    ],
    'pb.report(rows, "page")': ["<iframe", "tracks the bound"],
    'pb.report(rows, "page", y="parallel_time")': ["<svg"],
}


def test_each_result_shows_its_contents_and_nothing_warns(tmp_path):
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS)))
    # Through files, the kernel needs no port.
    client = NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}, startup_timeout=240)
    client.create_kernel_manager().transport = "ipc"
    client.km.ip = str(tmp_path / "kernel")
    client.execute(cleanup_kc=True)
    for cell, expected in zip(notebook.cells, CELLS.values(), strict=True):
        assert "Warning" not in "".join(output.get("text", "") for output in cell.outputs)
        html = cell.outputs[-1].data["text/html"]
        assert [part for part in expected if part not in html] == [], html

"""Runs the code in a page of the docs. `python python/tests/pages.py docs/tutorial.md` also renews its pictures."""

import contextlib
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from matplotlib import pyplot

ROOT = Path(__file__).resolve().parents[2]

# A block of code, and the picture that follows it if there is one.
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```\n(?:\n!\[[^\]]*\]\((.*?)\))?", re.DOTALL | re.MULTILINE)


@contextlib.contextmanager
def working_in(folder):
    """`contextlib.chdir`, which Python 3.10 lacks."""
    before = Path.cwd()
    os.chdir(folder)
    try:
        yield
    finally:
        os.chdir(before)


def run_page(page, pictures):
    """Runs the Python blocks and the `popbatch` commands, saves the figures under `pictures`, and returns the names."""
    names = {"__name__": "__main__"}
    with tempfile.TemporaryDirectory() as scratch, working_in(scratch):
        Path("examples").symlink_to(ROOT / "examples")
        for language, code, picture in BLOCK.findall(page.read_text()):
            if language == "python":
                exec(compile(code, page.name, "exec"), names)
            elif code.startswith("popbatch "):
                command = f'popbatch() {{ "{sys.executable}" -m popbatch "$@"; }}\n{code}'
                subprocess.run(["bash", "-ec", command], check=True)
            if picture:
                assert pyplot.get_fignums(), f"nothing draws {picture}"
                (pictures / picture).parent.mkdir(exist_ok=True)
                pyplot.gcf().set_size_inches(7, 3.4)
                pyplot.savefig(pictures / picture, dpi=100, bbox_inches="tight")
                assert (page.parent / picture).exists()
            pyplot.close("all")
    return names


if __name__ == "__main__":
    path = Path(sys.argv[1]).resolve()
    run_page(path, path.parent)

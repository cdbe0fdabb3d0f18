"""The `popbatch` command."""

import signal
import sys

from . import _loading, _native


def main() -> int:
    # Python's handler could not run while the command does, which installs its own where it has work to save.
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    status = _native.main(["popbatch", *sys.argv[1:]])
    for source in _loading.sources if status == 0 else []:
        source.settle()
    return status


if __name__ == "__main__":
    sys.exit(main())

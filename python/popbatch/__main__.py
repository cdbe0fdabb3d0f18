"""The `popbatch` command."""

import signal
import sys

from . import _native


def main() -> int:
    # Python's handler could not run while the command does, which installs its own where it has work to save.
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.main(["popbatch", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())

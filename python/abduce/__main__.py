"""The `abduce` command."""

import signal
import sys

from . import _native


def main() -> int:
    # Python would hear of Ctrl-C only once the command is over.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # The running binary is the target of a virtual environment's link, and would not find this package.
    host = [sys.executable, *sys.orig_argv[1:]]
    return _native.command(host, ["abduce", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())

"""The `abduce` command."""

import signal
import sys

from . import _native


def main() -> int:
    # Python would hear of Ctrl-C only once the command is over.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command(["abduce", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())

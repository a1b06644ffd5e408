"""The `jit68` command."""

import signal
import sys

from . import _native


def main() -> None:
    """Run the command that the process's arguments name, and exit with its status."""
    # Python's handler would only set a flag, which the command never looks at.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.main(["jit68", *sys.argv[1:]]))


if __name__ == "__main__":
    main()

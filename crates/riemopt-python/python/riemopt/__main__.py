"""The `riemopt` command."""

import signal
import sys

from . import _native


def main() -> int:
    """Runs the command on this process's arguments, and returns its exit status."""
    # The command handles Ctrl-C itself once it computes, and ends at once before that.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command(["riemopt", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())

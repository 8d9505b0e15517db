"""`python -m feasframe`, and the console script."""

import signal
import sys

from feasframe.cli.main import main


def run() -> None:
    # A scheduler's request to stop ends a run as Ctrl-C does: with its best point, and recorded.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.exit(main(sys.argv[1:]))


if __name__ == "__main__":
    run()

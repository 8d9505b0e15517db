"""`python -m feasframe`, which the console script runs too."""

import signal
import sys


def run() -> None:
    # A scheduler's request to stop ends a run as Ctrl-C does: with its best point, and recorded.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    arguments = sys.argv[1:]
    if arguments == ["-v"]:  # as the console script answers it
        arguments = ["--version"]
    if "-AMPL" in arguments:
        from feasframe.bridges.ampl import main
    else:
        from feasframe.cli.main import main
    sys.exit(main(arguments))


if __name__ == "__main__":
    run()

"""The console script. It stands outside the package, so that it can give its version without importing SciPy.

Pyomo runs `feasframe -v` before a solve, and calls the solver unavailable if the answer takes five seconds.
"""

import sys
from importlib.metadata import version


def run() -> None:
    if sys.argv[1:] == ["-v"]:
        print(f"feasframe {version('feasframe')}")
    else:
        from feasframe import __main__

        __main__.run()

"""How many Hock-Schittkowski problems each method solves, where it calls the objective, and how often.

Needs the `cutest` and `peers` extras and a system with fork. All methods are offered the same derivatives, and one
evaluator counts their calls. A problem is solved if feasframe's KKT test passes at the returned point, or if that point
is feasible and as good as the best that any method found, both to 1e-6. Calls are compared where a method and SLSQP
both reach that best value.
"""

import argparse
import sys
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from statistics import geometric_mean

import markdown_table as table
from isolation import isolated
from rich.console import Console
from rich.progress import track

import feasframe
from feasframe.recipes.catalogue import suite

METHODS = "auto,interior,slsqp,ipopt,uno"
REFERENCE = "slsqp"
ACCURACY = 1e-6
TRUSTED_VIOLATION = 1e-8  # a point further outside could undercut the true optimum


@dataclass(frozen=True)
class Outcome:
    reason: str
    success: bool = False
    objective: float = inf
    violation: float = inf
    calls: int = 0
    calls_outside: int = 0

    def reaches(self, best: float) -> bool:
        return best < inf and self.violation <= ACCURACY and self.objective <= best + ACCURACY * max(1, abs(best))


def attempt(problem: feasframe.Problem, method: str) -> Outcome:
    r = feasframe.solve(problem, method)
    return Outcome(r.reason, r.success, r.fun, r.violation, r.nfev, r.nfev_outside)


def summarise(outcomes: dict[str, dict[str, Outcome]], methods: list[str]) -> None:
    best = {
        name: min(
            (o.objective for o in row.values() if o.violation <= TRUSTED_VIOLATION and o.objective < inf), default=inf
        )
        for name, row in outcomes.items()
    }
    table.header("Method", f"Solved of {len(outcomes)}", "With calls outside", "Objective calls / SLSQP's")
    misses = []
    for method in methods:
        own = {name: row[method] for name, row in outcomes.items()}
        missed = [f"{name} ({o.reason})" for name, o in own.items() if not (o.success or o.reaches(best[name]))]
        ratios = [
            o.calls / outcomes[name][REFERENCE].calls
            for name, o in own.items()
            if o.reaches(best[name]) and outcomes[name][REFERENCE].reaches(best[name])
        ]
        outside = sum(o.calls_outside > 0 for o in own.values())
        table.row(method, len(own) - len(missed), outside, f"{geometric_mean(ratios):.2f}" if ratios else "")
        misses.append(f"- {method} missed: {', '.join(missed) or 'none'}")
    print("", *misses, sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", default="hs", help="a suite, or problems separated by commas (default: hs)")
    parser.add_argument("--methods", default=METHODS, help=f"default: {METHODS}")
    parser.add_argument("--limit", type=float, default=60, help="seconds for one solve (default: 60)")
    parser.add_argument("--order", type=int, choices=(1, 2), default=1, help="highest derivative given (default: 1)")
    arguments = parser.parse_args()
    methods = list(dict.fromkeys([*arguments.methods.split(","), REFERENCE]))
    try:
        problems = [feasframe.load_problem(name) for name in suite(arguments.only) or arguments.only.split(",")]
        for method in methods:
            attempt(feasframe.load_problem("hs028"), method)  # a missing extra is an error, not a column of misses
    except feasframe.InputError as error:
        parser.error(str(error))
    if arguments.order == 1:
        problems = [replace(problem, hess=None, hessp=None) for problem in problems]

    outcomes: dict[str, dict[str, Outcome]] = {}
    # Without automatic refreshes the bar has no thread, which a fork could catch holding a lock.
    for problem in track(problems, console=Console(stderr=True), auto_refresh=False, disable=not sys.stderr.isatty()):
        runs = {method: isolated(partial(attempt, problem, method), arguments.limit) for method in methods}
        outcomes[problem.name] = {m: Outcome(run) if isinstance(run, str) else run for m, run in runs.items()}
    summarise(outcomes, methods)


if __name__ == "__main__":
    main()

"""Time and memory on the sized families, where the functions are cheap and the solver's own work decides.

Needs the `peers` extra and a system with fork. Every solve has one thread and a process of its own.

modes:
  peers      auto beside SLSQP, IPOPT and Uno, at equal accuracy
  growth     auto on sparse families at a size and at ten times that size
  dai        dai_emprp on its five large problems
  startup    import and first solve, beside SciPy's SLSQP
  machinery  the share of a small solve spent in pluggy and in finding the recipe
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", VECLIB_MAXIMUM_THREADS="1")

import argparse
import resource
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import inf, prod
from typing import Any

import direct_solvers
import markdown_table as table
import overhead
from isolation import isolated

import feasframe

PROBLEMS = {
    "peers": "sizing-300,logistic-300,mixture-300,balls-100,discs-10000,storage-100000,control-10000,budget-10000",
    "growth": "discs-100000,storage-100000",
    "dai": ",".join(f"dai_s{k}-100000" for k in range(1, 6)),
    "startup": "",
    "machinery": "hs043,hs100,discs-10,logistic-10",
}
PEERS = {"SLSQP": direct_solvers.slsqp, "IPOPT": direct_solvers.ipopt, "Uno": direct_solvers.uno}
# Each peer means something else by a tolerance, so it runs at all of these and its fastest accurate run counts.
TOLERANCES = (1e-2, 1e-4, 1e-6, 1e-8)
ACCURACY = 1e-6  # of the objective and of the constraints, relative
TRUSTED_VIOLATION = 1e-8  # a point further outside could undercut the true optimum
LARGEST_DENSE = 2000  # SLSQP and Uno's QP solver keep dense n-by-n factors
REPEATS = 3


@dataclass(frozen=True)
class Timing:
    seconds: float
    megabytes: float
    objective: float
    violation: float

    def is_accurate(self, best: float) -> bool:
        return self.violation <= ACCURACY and self.objective <= best + ACCURACY * max(1, abs(best))

    def __str__(self) -> str:
        return f"{self.seconds:.3g} s, {self.megabytes:.0f} MB"


def timed(solve: Callable[[feasframe.Problem], Any], name: str, limit: float) -> Timing | str:
    """The best of three runs, or why there is none."""

    def once() -> Timing:
        solve(feasframe.load_problem(name.rpartition("-")[0] + "-12"))  # pays for late imports
        problem = feasframe.load_problem(name)
        began = time.perf_counter()
        x = solve(problem)
        seconds = time.perf_counter() - began
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return Timing(seconds, peak / 1e6, float(problem.fun(x)), direct_solvers.violation(problem, x))

    runs = []
    for _ in range(REPEATS):
        if isinstance(run := isolated(once, limit), str):
            return min(runs, key=lambda run: run.seconds, default=run)
        runs.append(run)
    return min(runs, key=lambda run: run.seconds)


def peer_runs(peer: str, name: str, limit: float, best: float) -> list[Timing | str]:
    """From the loosest tolerance on, until a run reaches `best`: a tighter one only takes longer."""
    if peer != "IPOPT" and size(name) > LARGEST_DENSE:
        return ["not run"]
    runs: list[Timing | str] = []
    for tolerance in TOLERANCES:
        runs.append(run := timed(partial(PEERS[peer], tolerance=tolerance), name, limit))
        if isinstance(run, str) or (best < inf and run.is_accurate(best)):
            break
    return runs


def lowest(runs: list[Timing | str]) -> float:
    return min((r.objective for r in runs if isinstance(r, Timing) and r.violation <= TRUSTED_VIOLATION), default=inf)


def fastest(runs: list[Timing | str], best: float) -> Timing | str:
    accurate = [run for run in runs if isinstance(run, Timing) and run.is_accurate(best)]
    return min(accurate, key=lambda run: run.seconds, default=runs[-1] if isinstance(runs[-1], str) else "inaccurate")


def size(name: str) -> int:
    return int(name.rpartition("-")[2])


def beside_peers(names: list[str], limit: float) -> None:
    table.header("Problem", "auto", *PEERS, "Fastest peer / auto")
    ratios = []
    for name in names:
        runs = {"auto": [timed(partial(direct_solvers.recipe, method="auto"), name, limit)]}
        runs |= {peer: peer_runs(peer, name, limit, lowest(runs["auto"])) for peer in PEERS}
        best = lowest([run for group in runs.values() for run in group])
        own, *others = (fastest(group, best) for group in runs.values())
        rival = min((run.seconds for run in others if isinstance(run, Timing)), default=None)
        if isinstance(own, str) or rival is not None:
            ratios.append(0 if isinstance(own, str) else rival / own.seconds)
            table.row(name, own, *others, f"{ratios[-1]:.2f}")
        else:
            table.row(name, own, *others, "no peer arrived")
    if ratios:
        mean = prod(ratios) ** (1 / len(ratios))
        print(f"\nGeometric mean of {len(ratios)} ratios: {mean:.2f}. Least: {min(ratios):.2f}.")


def growth(names: list[str], limit: float) -> None:
    table.header("Problem", "At that size", "At ten times the size", "Growth in time")
    solve = partial(direct_solvers.recipe, method="auto")
    for name in names:
        small, large = timed(solve, name, limit), timed(solve, f"{name}0", limit)
        both = isinstance(small, Timing) and isinstance(large, Timing)
        table.row(name, small, large, f"{large.seconds / small.seconds:.1f}" if both else "")


def dai(names: list[str], limit: float) -> None:
    table.header("Problem", "dai_emprp", "Relative error in f", "Violation")
    for name in names:
        run = timed(partial(direct_solvers.recipe, method="dai_emprp"), name, limit)
        optimum = isolated(lambda name=name: feasframe.load_problem(name).optimum, limit)
        if isinstance(run, Timing) and isinstance(optimum, float):
            table.row(name, run, f"{abs(run.objective - optimum) / max(1, abs(optimum)):.1e}", f"{run.violation:.1e}")
        else:
            table.row(name, run, "", "")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("mode", nargs="?", default="peers", choices=PROBLEMS)
    parser.add_argument("--only", help="problems, separated by commas, such as discs-1000,logistic-50")
    parser.add_argument("--limit", type=float, default=60, help="seconds for one solve (default: 60)")
    arguments = parser.parse_args()
    names = (arguments.only or PROBLEMS[arguments.mode]).split(",")
    if arguments.mode == "startup":
        overhead.startup()
    elif arguments.mode == "machinery":
        overhead.machinery(names)
    else:
        for name in names:
            if not name.rpartition("-")[2].isdigit() or isolated(partial(_loads, name), arguments.limit) is not True:
                parser.error(f"{name} is not a sized problem. `python -m feasframe list` shows the families.")
        {"peers": beside_peers, "growth": growth, "dai": dai}[arguments.mode](names, arguments.limit)


def _loads(name: str) -> bool:
    """Runs in a child: memory that this process holds would count towards every later peak."""
    return feasframe.load_problem(name).x0.size == size(name)


if __name__ == "__main__":
    main()

"""Time and memory on the engineering models, beside IPOPT. All solvers get the same derivatives.

Needs the `peers` extra and a system with fork. Every solve has one thread and a process of its own. A model is solved
at a violation of at most 1e-6 and an objective within 1e-6 of the lowest that any run finds, both relative. A recipe
runs at its defaults and must also report success. A peer's fastest tolerance that solves the model counts.

modes:
  peers    each recipe beside the peers; in the ratio, a miss counts as the whole time limit
  growth   the same solvers on a mesh and on one with about ten times the variables
  profile  the shares of the last recipe's time spent in the model's functions and in the sparse factorisation
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", RAYON_NUM_THREADS="1", VECLIB_MAXIMUM_THREADS="1")

import argparse
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from statistics import geometric_mean

import direct_solvers
import markdown_table as table
import time_shares
from isolation import isolated
from speed import PEERS, Timing, fastest, lowest, size, timed

import feasframe
from feasframe.linalg import Vector
from feasframe.recipes.catalogue import suite

PROBLEMS = {
    "peers": ",".join(suite("engineering")),
    "growth": "rocket-400,steering-400,chain-1000,cam-200,surface-40,elliptic-22",
    "profile": "rocket-4000,steering-4000,chain-10000,surface-126,elliptic-70",
}
GRIDS = ("surface", "elliptic")  # whose size is the side of a square
TOLERANCES = (1e-6, 1e-8, 1e-10)
DERIVATIVES = {2: "With exact Hessians", 1: "With first derivatives only"}

Solve = Callable[[feasframe.Problem], Vector]


@dataclass(frozen=True)
class Contest:
    recipes: list[str]
    peers: list[str]
    order: int
    limit: float

    def run(self, name: str) -> dict[str, Timing | str]:
        """Each solver's fastest run that solves the model, or why it has none."""
        runs = {recipe: [self._timed(partial(direct_solvers.recipe, method=recipe), name)] for recipe in self.recipes}
        reached = lowest([run for group in runs.values() for run in group])
        for peer in self.peers:
            runs[peer] = []
            for tolerance in TOLERANCES:  # once a run is accurate, a tighter one only takes longer
                runs[peer].append(run := self._timed(partial(PEERS[peer], tolerance=tolerance), name))
                if isinstance(run, str) or (reached < inf and run.is_accurate(reached)):
                    break
        best = lowest([run for group in runs.values() for run in group])
        return {solver: fastest(group, best) for solver, group in runs.items()}

    def given(self, problem: feasframe.Problem) -> feasframe.Problem:
        return problem if self.order == 2 else replace(problem, hess=None)

    def _timed(self, solve: Solve, name: str) -> Timing | str:
        return timed(lambda problem: solve(self.given(problem)), name, self.limit)


def beside_peers(contest: Contest, names: list[str]) -> None:
    solvers, rival = [*contest.recipes, *contest.peers], contest.peers[0]
    table.header("Model", *solvers)
    results = []
    for name in names:
        results.append(contest.run(name))
        table.row(name, *results[-1].values())

    def seconds(solver: str) -> float:
        return geometric_mean(r[solver].seconds if isinstance(r[solver], Timing) else contest.limit for r in results)

    table.row("Solved", *(sum(isinstance(r[solver], Timing) for r in results) for solver in solvers))
    table.row(f"Speed, for {rival}'s 1", *(f"{seconds(rival) / seconds(solver):.2f}" for solver in solvers))


def growth(contest: Contest, names: list[str]) -> None:
    table.header("Models", "Solver", "Coarse", "Fine", "Growth in time", "Growth in memory")
    for name in names:
        family = name.rpartition("-")[0]
        finer = f"{family}-{round(size(name) * (10**0.5 if family in GRIDS else 10))}"
        coarse, fine = contest.run(name), contest.run(finer)
        for solver in coarse:
            small, large, factors = coarse[solver], fine[solver], ["", ""]
            if isinstance(small, Timing) and isinstance(large, Timing):
                factors = [f"{large.seconds / small.seconds:.1f}", f"{large.megabytes / small.megabytes:.1f}"]
            table.row(f"{name}, {finer}", solver, small, large, *factors)


def profile(contest: Contest, names: list[str]) -> None:
    def measure(name: str) -> list[str]:
        recipe = contest.recipes[-1]
        feasframe.solve(contest.given(feasframe.load_problem(name.rpartition("-")[0] + "-12")), recipe)  # late imports
        result, spent = time_shares.solve(contest.given(feasframe.load_problem(name)), recipe)
        shares = [f"{spent[part] / result.seconds:.0%}" for part in time_shares.PARTS]
        rest = f"{1 - sum(spent.values()) / result.seconds:.0%}"
        return [f"{result.x.size:,}", f"{result.reason}, {result.nit}", f"{result.seconds:.3g}", *shares, rest]

    table.header("Model", "Variables", "Ending, iterations", "Seconds", *time_shares.PARTS, "The rest")
    for name in names:
        cells = isolated(partial(measure, name), contest.limit)
        table.row(name, *([cells] if isinstance(cells, str) else cells))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("mode", nargs="?", default="peers", choices=PROBLEMS)
    parser.add_argument("--only", help="models, separated by commas, such as rocket-100,surface-20")
    parser.add_argument("--order", type=int, choices=DERIVATIVES, help="highest derivative given (default: each)")
    parser.add_argument("--recipes", default="auto,interior", help="separated by commas (default: %(default)s)")
    parser.add_argument("--uno", action="store_true", help="run Uno too, which is slow beyond 2,000 variables")
    parser.add_argument("--limit", type=float, default=20, help="seconds for one solve (default: %(default)s)")
    arguments = parser.parse_args()
    names, recipes = (arguments.only or PROBLEMS[arguments.mode]).split(","), arguments.recipes.split(",")
    for name in names:  # in a child: memory that this process holds would count towards every later peak
        has_hessian = isolated(lambda name=name: callable(feasframe.load_problem(name).hess), arguments.limit)
        if has_hessian is not True or not name.rpartition("-")[2].isdigit():
            parser.error(f"{name} is not an engineering model. docs/problems.md lists them.")
    if unknown := set(recipes) - set(feasframe.available()["method"]):
        parser.error(f"unknown recipe {min(unknown)!r}")
    for order in [arguments.order] if arguments.order else DERIVATIVES:
        print(f"\n{DERIVATIVES[order]}:\n")
        contest = Contest(recipes, ["IPOPT", "Uno"] if arguments.uno else ["IPOPT"], order, arguments.limit)
        {"peers": beside_peers, "growth": growth, "profile": profile}[arguments.mode](contest, names)


if __name__ == "__main__":
    main()

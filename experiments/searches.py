"""Searches from each paper's recipe with its direction kept, and from the default, for docs/findings.md.

    python experiments/searches.py [--only RECIPE,...] [--no-hessians] [--unseen SUITE] [--output FOLDER]

Each search is that of `python -m feasframe search method=RECIPE problem=papers search.keep=direction`, untracked.
Each winner then meets its starting recipe on the problems of another suite that `papers` lacks, with no Hessians.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from paper_tables import header, row

import feasframe
from feasframe.recipes.recipe_file import DEFAULT
from feasframe.study.report.costs import CALLS
from feasframe.study.report.searches import Comparison
from feasframe.study.search.ledger import Ledger, Measure, Request
from feasframe.study.search.split import Case

STARTS = ("luo_wang", "sohrabi_ghasemi", "conjugate_projection", "shi_zhou_hu", "dai_emprp", DEFAULT)
SUITE = "papers"


def first_order(suite: str) -> list[feasframe.Problem]:
    return [replace(problem, hess=None, hessp=None) for problem in feasframe.load_suite(suite)]


def unseen(suite: str) -> dict[str, feasframe.Problem]:
    seen = {problem.name.lstrip("hs0") for problem in feasframe.load_suite(SUITE)}  # s268 is hs268
    return {problem.name: problem for problem in first_order(suite) if problem.name.lstrip("hs0") not in seen}


def compared(winner: feasframe.Recipe, start: str, problems: dict[str, feasframe.Problem]) -> Comparison:
    """As the search compares them on its held-back cases."""

    def measure(request: Request) -> Measure:
        try:
            result = feasframe.solve(problems[request.case.problem], winner if request.changes else start)
        except feasframe.InputError:  # a refusal
            return Measure(False, np.nan, 0, 0)
        return Measure(result.success, result.fun, result.nfev, result.nit)

    optima = {name: problem.optimum for name, problem in problems.items()}
    ledger = Ledger([Case(name, 0) for name in problems], optima, CALLS, lambda asked: list(map(measure, asked)))
    changed = (("method", winner.name),)
    ledger.run([(), changed])
    return ledger.compare(changed, ())


def cell(test: Comparison | None, cases: int) -> str:
    if test is None or not test.solved + test.reference_solved:
        return ""
    return f"{test.times()}, {test.solved} against {test.reference_solved} of {cases}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", default=",".join(STARTS), help="the starting recipes")
    parser.add_argument("--no-hessians", action="store_true", help="search with first derivatives only")
    parser.add_argument("--unseen", default="equalities", metavar="SUITE", help="or hs, with the extra cutest")
    parser.add_argument("--output", type=Path, metavar="FOLDER", help="where to write the winners' files")
    options = parser.parse_args()
    others = unseen(options.unseen)
    header("From", "Changes, and the cost without each", "Held back", "Better", f"`{options.unseen}`")
    for start in options.only.split(","):
        found = feasframe.search(
            start,
            problem=first_order(SUITE) if options.no_hessians else SUITE,
            keep=[] if start == DEFAULT else ["direction"],
            output=options.output and options.output / f"{start}_best.yaml",
            tracking=False,
        )
        summary = found.summary
        changes = ", ".join(f"`{change}` {cost.partition(' (')[0]}" for change, _, cost, _ in summary.worths())
        beyond = cell(compared(found.recipe, start, others), len(others)) if changes else ""
        held_back = cell(summary.on_held_back, len(summary.held_back))
        row(f"`{start}`", changes or "none", held_back, "yes" if found.better else "no", beyond)


if __name__ == "__main__":
    main()

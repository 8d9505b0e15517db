"""Reproduces each paper's table in Markdown: the paper's figures, the true optimum, and ours.

    python experiments/paper_tables.py [PAPER ...]

It exits with 1 if a recipe misses a true optimum. docs/papers/ says how each recipe differs from its paper.
"""

import argparse
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator, Mapping, Sequence

from scipy.optimize import OptimizeResult

import feasframe
from feasframe import Problem, Recipe, recipe
from feasframe.recipes.catalogue import suite

ACCURACY = 1e-5  # of max(1, |f*|)
LARGE = 100_000

# Iterations and objective as each paper prints them. Dai's are lost, and Shi, Zhou and Hu report no experiments.
LUO_WANG = {
    "hs003": (11, "0.0403536"),
    "hs010": (10, "-0.9999994"),
    "hs022": (7, "1.0000018"),
    "hs029": (12, "-22.6274170"),
    "hs032": (9, "1.0000000"),
    "hs041": (35, "1.9260001"),
    "hs042": (7, "1.3857990"),
    "hs043": (10, "-43.9999926"),
}
CONJUGATE_PROJECTION = {
    "s264@conjugate_projection": (30, "-43.944"),
    "s268": (15, "4.33e-5"),
    "s269": (6, "4.0928"),
    "s285": (40, "-8245.9"),
}
SOHRABI_GHASEMI = {
    "hs012": (22, "-29.9999992"),
    "hs024": (17, "-0.9876654"),
    "hs029": (18, "-22.6274571"),
    "hs030": (22, "1.0000076"),
    "hs033": (35, "-4.5867558"),
    "hs034": (30, "-0.8434000"),
    "hs035": (9, "0.1110003"),
    "hs036": (100, "-3270.6543"),
    "hs037": (100, "-3443.9679"),
    "hs043": (44, "-43.6788999"),
    "hs045": (90, "1.1000987"),
    "hs065": (14, "0.9535292"),
    "hs076": (40, "-4.6837650"),
    "hs083": (70, "-29981.000"),
    "hs084": (70, "6954034.77"),
    "hs100": (53, "680.6267655"),
    "hs118": (101, "664.8975532"),
}

Printed = Mapping[str, tuple[int, str]]


def luo_wang() -> Iterator[bool]:
    yield from table(suite("luo_wang_table"), {"Ours": recipe("luo_wang")}, LUO_WANG)


def sohrabi_ghasemi() -> Iterator[bool]:
    yield from table(suite("sohrabi_ghasemi_table"), {"Ours": recipe("sohrabi_ghasemi")}, SOHRABI_GHASEMI)


def conjugate_projection() -> Iterator[bool]:
    ours = recipe("conjugate_projection")
    recipes = {"Ours": ours, "Second order": recipe(ours, correction="projected")}
    yield from table(suite("conjugate_projection_table"), recipes, CONJUGATE_PROJECTION)


def shi_zhou_hu() -> Iterator[bool]:
    recipes = {
        "Rule 3": recipe("shi_zhou_hu"),
        "Rule 1": recipe("shi_zhou_hu", line_search="golden_section"),
        "Rule 2": recipe("shi_zhou_hu", line_search={"name": "golden_section", "limit": 2}),
        "Scaled": recipe("shi_zhou_hu_scaled"),
    }
    yield from table(suite("shi_zhou_hu_table"), recipes)


def dai_emprp() -> Iterator[bool]:
    recipes = {
        "EMPRP": recipe("dai_emprp"),
        "Three-term": recipe("dai_emprp", direction={"terms": 3}),
        **{name.upper(): recipe(name) for name in ("rosen", "spg", "ffr")},
    }
    stand_ins = [f"dai_s{number}" for number in range(1, 6)]
    yield from table([*suite("dai_emprp_table"), *(f"{name}-1000" for name in stand_ins)], recipes)

    header("Problem", "True f", "EMPRP f", "Iterations / calls", "CPU seconds", "Peak MB allocated")
    for name in stand_ins:
        problem, began = feasframe.load_problem(f"{name}-{LARGE}"), time.process_time()
        result, seconds = feasframe.solve(problem, "dai_emprp"), time.process_time() - began
        values = f"{problem.optimum:.9g}", f"{result.fun:.9g}", counts(problem, result)
        row(problem.name, *values, f"{seconds:.2f}", f"{peak_bytes(problem.name) / 1e6:.0f}")
        yield is_solved(problem, result)


def peak_bytes(name: str) -> int:
    """The most that the problem and its solve hold at once. Tracing is slow, so it gets a run of its own."""
    tracemalloc.start()
    try:
        feasframe.solve(feasframe.load_problem(name), "dai_emprp")
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def table(names: Sequence[str], recipes: Mapping[str, Recipe], printed: Printed | None = None) -> Iterator[bool]:
    """Print a row for each problem, with the first recipe's objective and each one's iterations / objective calls."""
    paper = ["Paper's iterations", "Paper's f"] if printed else []
    header("Problem", *paper, "True f", "Our f", *recipes)
    runs = []
    for name in names:
        problem = feasframe.load_problem(name)
        runs.append(results := [feasframe.solve(problem, method) for method in recipes.values()])
        claimed = printed.get(name) or printed.get(name.partition("@")[0], ("", "")) if printed else ()
        row(name, *claimed, f"{problem.optimum:.9g}", f"{results[0].fun:.9g}", *(counts(problem, r) for r in results))
        yield from (is_solved(problem, result) for result in results)
    claimed_total = [sum(iterations for iterations, _ in printed.values()), ""] if printed else []
    totals = (f"{sum(r.nit for r in column)} / {sum(r.nfev for r in column)}" for column in zip(*runs, strict=True))
    row("Total", *claimed_total, "", "", *totals)


def is_solved(problem: Problem, result: OptimizeResult) -> bool:
    optimum = problem.optimum
    return result.success and optimum is not None and abs(result.fun - optimum) <= ACCURACY * max(1, abs(optimum))


def counts(problem: Problem, result: OptimizeResult) -> str:
    return f"{result.nit} / {result.nfev}" + ("" if is_solved(problem, result) else f" (missed: {result.reason})")


def header(*titles: str) -> None:
    print()
    row(*titles)
    row("---", *["---:"] * (len(titles) - 1))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


PAPERS: dict[str, Callable[[], Iterator[bool]]] = {
    paper.__name__: paper for paper in (luo_wang, shi_zhou_hu, dai_emprp, conjugate_projection, sohrabi_ghasemi)
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("papers", nargs="*", metavar="PAPER", help=f"any of {', '.join(PAPERS)}; all by default")
    names = parser.parse_args().papers or list(PAPERS)
    if unknown := [name for name in names if name not in PAPERS]:
        parser.error(f"unknown paper {unknown[0]!r}; choose from {', '.join(PAPERS)}")
    print("Cells with a slash are iterations / objective calls.")
    solved: list[bool] = []
    for name in names:
        print(f"\n## {name}")
        solved += PAPERS[name]()
    print(f"\n{sum(solved)} of {len(solved)} runs reach the true optimum.")
    return 0 if all(solved) else 1


if __name__ == "__main__":
    sys.exit(main())

"""Swaps each stage of a recipe for each other option, and counts the runs that succeed, fail and are refused.

    python experiments/hybrids.py [--recipes NAME,...] [--failures]

A run succeeds if it reports success within 1e-5 * max(1, |f*|) of the true optimum. Every run stops at a KKT error
of 1e-6 or after 500 iterations.
"""

import argparse
from collections import Counter
from collections.abc import Iterator

from paper_tables import header, is_solved, row

import feasframe

RECIPES = "luo_wang,shi_zhou_hu,conjugate_projection,sohrabi_ghasemi,interior"
INEQUALITIES = ["hs012", "hs022", "hs029", "hs035", "hs043", "hs076"]
SETS = {
    "standard starts": INEQUALITIES,
    "other starts": [f"{name}@shi_zhou_hu" for name in INEQUALITIES],
    "linear equalities": ["hs014", "hs032", "hs041"],
    "nonlinear equalities": ["hs007", "hs040", "hs042", "hs063"],
}
STOP = {"tolerance": 1e-6, "max_iterations": 500}


def swaps(base: str) -> Iterator[tuple[str, feasframe.Recipe]]:
    for kind, stage in feasframe.recipe(base).stages.items():
        for option in feasframe.available()[kind]:
            if option != stage.name:
                yield f"method={base} {kind}={option}", feasframe.recipe(base, **{kind: option}, stop=STOP)


def survey(base: str, names: list[str], failures: list[str]) -> Counter[str]:
    count: Counter[str] = Counter()
    problems = {name: feasframe.load_problem(name) for name in names}
    for label, hybrid in swaps(base):
        for name, problem in problems.items():
            try:
                result = feasframe.solve(problem, hybrid)
            except feasframe.InputError:
                count["refused"] += 1
                continue
            count["solved" if is_solved(problem, result) else "failed"] += 1
            if not is_solved(problem, result):
                failures.append(f"{label} problem={name}: {result.reason}, f - f* = {result.fun - problem.optimum:.0e}")
    return count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--recipes", default=RECIPES, help="the recipes to start from (default: %(default)s)")
    parser.add_argument("--failures", action="store_true", help="also list each run that fails")
    arguments = parser.parse_args()
    failures: list[str] = []
    print("A cell is runs solved / failed / refused.")
    header("Recipe", *(title.capitalize() for title in SETS))
    for base in arguments.recipes.split(","):
        counts = [survey(base, names, failures) for names in SETS.values()]
        row(f"`{base}`", *(f"{count['solved']} / {count['failed']} / {count['refused']}" for count in counts))
    if arguments.failures:
        print("", *failures, sep="\n")


if __name__ == "__main__":
    main()

"""Prints the tables of docs/findings.md and draws its figure, from the reports of the studies in studies/.

python experiments/findings.py [REPORTS_FOLDER [FIGURE_FILE]]
"""

import csv
import sys
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

from figure_style import IMAGES, INK, INSIDE, OUTSIDE, save, styled
from matplotlib.figure import Figure
from paper_tables import header, row

from feasframe.recipes.recipe_file import DEFAULT
from feasframe.recipes.registry import baselines

LARGEST_RATIO = 32  # on the figure's axis


def read(file: Path) -> list[dict[str, str]]:
    with file.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def standings(report: Path) -> None:
    solves = read(report / "solves.csv")

    def calls_if_solved(recipe: str) -> dict[str, int]:
        return {run["problem"]: int(run["nfev"]) for run in solves if run["recipe"] == recipe and run["solved"] == "1"}

    default = calls_if_solved(DEFAULT)
    header("Method", "Solved", "Refused", "Calls", "Outside", "Calls / best", "Fewer / more", "Constraint calls")
    for standing in read(report / "recipes.csv"):
        name = standing["recipe"]
        runs = [run for run in solves if run["recipe"] == name]
        excess = [calls - default[problem] for problem, calls in calls_if_solved(name).items() if problem in default]
        row(
            f"`{name}`",
            standing["solved"],
            sum(run["reason"] == "refused" for run in runs),
            f"{int(standing['nfev']):,}",
            f"{int(standing['nfev_outside']):,}",
            f"{float(standing['nfev_ratio']):.2f}",
            "" if name == DEFAULT else f"{sum(n < 0 for n in excess)} / {sum(n > 0 for n in excess)}",
            format(sum(int(run["ncev"] or 0) for run in runs), ","),
        )


def totals(report: Path, event: str = "") -> None:
    """A row for each recipe, with the number of its runs that count the event."""
    solves = read(report / "solves.csv")
    header("Recipe", "Solved", "Calls", "Calls / best", *([f"Runs with `{event}`"] if event else []))
    for standing in read(report / "recipes.csv"):
        counts = [run.get(f"events.{event}") for run in solves if run["recipe"] == standing["recipe"]]
        row(
            f"`{standing['recipe']}`",
            standing["solved"],
            f"{int(standing['nfev']):,}",
            f"{float(standing['nfev_ratio']):.2f}",
            *([sum(int(count or 0) > 0 for count in counts)] if event else []),
        )


def crossed(report: Path, down: str, across: str) -> None:
    """The problems solved and the calls against the best, for each pair of two settings' values."""
    cells = {
        (standing[down], standing[across]): f"{standing['solved']} / {float(standing['nfev_ratio']):.2f}"
        for standing in read(report / "recipes.csv")
    }
    columns = sorted({column for _, column in cells})
    header(f"`{down}`", *(f"`{across}={column}`" for column in columns))
    for value in dict.fromkeys(value for value, _ in cells):
        row(f"`{value}`", *(cells.get((value, column), "") for column in columns))


def effects(report: Path) -> None:
    comparisons: dict[str, dict[str, list[float]]] = {}
    for effect in read(report / "effects.csv"):
        label = f"`{effect['setting']}={effect['value']}` against `{effect['reference']}`"
        figures = [float(effect[key] or "nan") for key in ("estimate", "low", "high")]
        comparisons.setdefault(label, {})[effect["measure"]] = figures

    header("Comparison", "Solved, in % points", "Ratio of calls")
    for label, measures in comparisons.items():
        row(
            label,
            "{:.1f} ({:.1f} to {:.1f})".format(*(100 * share for share in measures["solved_difference"])),
            "{:.2f} ({:.2f} to {:.2f})".format(*measures["nfev_ratio"]),
        )


def line_styles() -> Iterator[object]:
    return cycle(["-", "--", ":", "-.", (0, (7, 2, 1, 2, 1, 2))])


def profiles(report: Path, file: Path) -> None:
    curves: dict[str, list[tuple[float, float]]] = {}
    for step in read(report / "profiles.csv"):
        if step["cost"] == "nfev":
            curves.setdefault(step["recipe"], []).append((float(step["ratio"]), 100 * float(step["share"])))

    peers, papers = line_styles(), line_styles()
    with styled():
        figure = Figure(figsize=(7.6, 3.8), layout="constrained")
        axes = figure.subplots()
        for name in sorted(curves, key=lambda name: (name != DEFAULT, name not in baselines())):
            ratios, shares = zip(*curves[name], strict=True)
            if name == DEFAULT:
                look = {"color": INSIDE, "linewidth": 2.5, "zorder": 3}
            elif name in baselines():
                look = {"color": OUTSIDE, "linestyle": next(peers)}
            else:
                look = {"color": INK, "linestyle": next(papers)}
            axes.step([*ratios, max(*ratios, LARGEST_RATIO)], [*shares, shares[-1]], where="post", label=name, **look)
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(xlim=(1, LARGEST_RATIO), ylim=(0, 102))
        axes.set(xlabel="Objective calls allowed, as a multiple of the best method's", ylabel="Problems solved, %")
        axes.spines[["top", "right"]].set_visible(False)
        figure.legend(loc="outside right center", handlelength=3)
        save(figure, file)


def main(reports: str | Path = "reports", figure: str | Path = IMAGES / "profiles.svg") -> None:
    standings(Path(reports, "methods"))
    effects(Path(reports, "methods"))
    standings(Path(reports, "second_order"))
    effects(Path(reports, "second_order"))
    effects(Path(reports, "ablation"))
    crossed(Path(reports, "directions"), "direction", "active_set")
    totals(Path(reports, "guide"), "guided")
    totals(Path(reports, "merits"))
    profiles(Path(reports, "methods"), Path(figure))


if __name__ == "__main__":
    main(*sys.argv[1:])

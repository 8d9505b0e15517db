"""`python -m feasframe report`: writes an experiment's page, tables and figures, and prints the short answer."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table

from feasframe.cli.store_arguments import StoreParser
from feasframe.study.report import wording
from feasframe.study.report.api import written
from feasframe.study.report.choices import choose
from feasframe.study.report.costs import CALLS, COSTS
from feasframe.study.report.findings import Findings
from feasframe.study.report.grid import REFUSED
from feasframe.study.report.solves import printable
from feasframe.study.sweep.outcome import ACCURACY
from feasframe.study.tracking import store

MOST_ROWS = 12  # of a table in the terminal; the page has them all
_PATTERNS = "with commas between; * is any text, and a leading ~ leaves out"


def main(arguments: list[str]) -> int:
    parser = StoreParser(
        "report",
        "Compare the recipes of an experiment: solved counts, paired effects, profiles and convergence, as one\n"
        "page with CSV files, LaTeX tables, and PDF and SVG figures.\n"
        f"The default experiment is {store.DEFAULT_EXPERIMENT}.",
        [
            "corrections",
            "corrections tracking.uri=http://127.0.0.1:5000 --output paper/results",
            "methods --cost constraint_calls --accuracy 1e-3 --recipes 'auto,luo_wang' --problems 'hs*,~hs033'",
        ],
    )
    parser.add_argument("--output", type=Path, metavar="FOLDER", help="where to write (default: reports/EXPERIMENT)")
    parser.add_argument(
        "--cost", default=CALLS.name, help=f"what ranks: {', '.join(cost.name for cost in COSTS)} (default: the first)"
    )
    parser.add_argument(
        "--accuracy", type=float, default=ACCURACY, help="how near the optimum counts as solved (default: %(default)s)"
    )
    for what, example in (("recipes", "methods, labels or KEY=VALUE"), ("problems", "problems or suites")):
        parser.add_argument(
            f"--{what}", action="append", default=[], metavar="PATTERNS", help=f"{example}, {_PATTERNS}"
        )
    options = parser.read(arguments)
    choices = choose(options.cost, options.accuracy, ",".join(options.recipes), ",".join(options.problems))
    experiment = store.DEFAULT_EXPERIMENT if options.experiment is None else options.experiment

    findings, page = written(experiment, options.uri, options.output, choices)
    console = Console(markup=False, emoji=False, highlight=False)
    _answer(console, findings)
    console.print(f"\nReport: {printable(str(page))}", soft_wrap=True)
    console.print("Beside it: CSV files, tables/ in LaTeX, and figures/ as PDF and SVG")
    return 0


def _answer(console: Console, findings: Findings) -> None:
    grid, cost = findings.grid, findings.grid.cost
    console.print(f"{findings.experiment}: {wording.scope(grid)}", style="bold", soft_wrap=True)
    for caveat in findings.caveats:
        console.print(caveat, style="yellow", soft_wrap=True)
    for search in findings.searches:
        console.print(printable(search.verdict()), soft_wrap=True)
    console.print(wording.headline(findings.standings, grid), soft_wrap=True)
    title = cost.short.capitalize().replace(" ", "\n")
    standings = [
        (
            row.variant.label,
            f"{row.solved}/{len(grid.cases)}",
            str(row.unsolved[REFUSED]),
            wording.typical(row, cost),
            f"{row.calls_outside:,}",
        )
        for row in findings.standings
    ]
    print_table(console, ("Recipe", "Solved", "Refused", f"{title}\n/ lowest", "Calls\noutside"), "lrrrr", standings)
    if events := [(row.variant.label, wording.events(row)) for row in findings.standings if row.events]:
        print_table(console, ("Recipe", "Events"), "ll", events)
    effects = [
        (
            wording.change(effect),
            "\n".join(wording.points(effect.solved)),
            "\n".join(wording.ratio(effect.ratios[cost])),
            wording.verdict(effect, findings.costs),
        )
        for effect in findings.effect_rows()
    ]
    if effects:
        columns = ("Paired effect\nwith its 95% interval", "Solved\n% points", f"{title}\nratio", "Verdict")
        print_table(console, columns, "lrrl", effects)


def print_table(
    console: Console, columns: Iterable[str], alignment: str, rows: Sequence[Sequence[str]], most: int = MOST_ROWS
) -> None:
    """Text folds between words. Where even that does not fit, the table is wider than the terminal."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    least = 0
    for column, side, cells in zip(columns, alignment, zip(*rows[:most], strict=True), strict=True):
        pieces = [piece for text in (column, *cells) for piece in text.split("\n" if side == "r" else None)]
        width = max(map(cell_len, pieces))
        least += width + 2
        table.add_column(column, justify="right" if side == "r" else "left", no_wrap=side == "r", min_width=width)
    for row in rows[:most]:
        table.add_row(*row)
    console.print()
    console.print(table, crop=False, width=max(console.width, least))
    if len(rows) > most:
        console.print(f"and {len(rows) - most} more in the report")

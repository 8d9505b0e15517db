"""`python -m feasframe report`: writes an experiment's page and CSV files, and prints the short answer."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

from feasframe.cli.store_arguments import StoreParser
from feasframe.study.report import wording
from feasframe.study.report.findings import Findings, gather
from feasframe.study.report.grid import CALLS
from feasframe.study.report.solves import printable, reading
from feasframe.study.tracking import store

MOST_ROWS = 12  # of a table in the terminal; the page has them all


def main(arguments: list[str]) -> int:
    parser = StoreParser(
        "report",
        "Compare the recipes of an experiment: solved counts, paired effects, performance profiles\n"
        f"and convergence, as one HTML page with CSV files. The default experiment is {store.DEFAULT_EXPERIMENT}.",
        ["corrections", "corrections tracking.uri=http://127.0.0.1:5000 --output paper/figures"],
    )
    parser.add_argument("--output", type=Path, metavar="FOLDER", help="where to write (default: reports/EXPERIMENT)")
    options = parser.read(arguments)
    experiment = store.DEFAULT_EXPERIMENT if options.experiment is None else options.experiment

    with reading(options.uri) as client:
        findings = gather(client, experiment)

    # Imports matplotlib, which neither --help nor a mistyped name should wait for.
    from feasframe.study.report.folder import default_folder, write

    page, *sheets = write(findings, options.output or default_folder(experiment))
    console = Console(markup=False, emoji=False, highlight=False)
    _answer(console, findings)
    console.print(f"\nReport: {printable(str(page))}", soft_wrap=True)
    console.print(f"Beside it: {', '.join(sheet.name for sheet in sheets)}")
    return 0


def _answer(console: Console, findings: Findings) -> None:
    cases = len(findings.grid.cases)
    console.print(f"{findings.experiment}: {wording.scope(findings.grid)}", style="bold")
    console.print(wording.headline(findings.standings, cases))
    standings = [
        (row.variant.label, f"{row.solved}/{cases}", wording.typical(row, CALLS), f"{row.calls_outside:,}")
        for row in findings.standings
    ]
    _table(console, ("Recipe", "Solved", "Calls\n/ best", "Infeasible\ncalls"), standings)
    effects = [
        (
            f"{effect.setting}={effect.value}\n  against {effect.reference}",
            "\n".join(wording.points(effect.solved)),
            "\n".join(wording.ratio(effect.ratios[CALLS])),
            wording.verdict(effect),
        )
        for effect in findings.effects
    ]
    if effects:
        _table(
            console, ("Paired effect\nwith its 95% interval", "Solved\n% points", "Calls\nratio", "Verdict"), effects
        )
    if findings.caveats:
        console.print("\n" + "\n".join(findings.caveats), style="yellow")


def _table(console: Console, columns: Iterable[str], rows: Sequence[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, column in enumerate(columns):
        figures = index > 0 and column != "Verdict"
        table.add_column(column, justify="right" if figures else "left", no_wrap=figures, overflow="fold")
    for row in rows[:MOST_ROWS]:
        table.add_row(*row)
    console.print()
    console.print(table)
    if len(rows) > MOST_ROWS:
        console.print(f"and {len(rows) - MOST_ROWS} more in the report")

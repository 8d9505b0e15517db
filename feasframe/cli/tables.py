"""The summary table of a sweep: a line for each solve, or for each method."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from rich.console import Console

from feasframe.cli.view import harmless, wrapped
from feasframe.study.sweep.outcome import Outcome
from feasframe.study.sweep.solve import run_name
from feasframe.study.sweep.summary import ending

_COUNTS = {"iter": "nit", "f calls": "nfev", "outside": "nfev_outside"}
_SPARE = ("optimum", "iter", "seconds")  # the columns that a narrow terminal goes without, in this order


class _Row(NamedTuple):
    method: str
    cells: list[str]
    style: str | None = None


def by_solve(outcomes: Sequence[Outcome], console: Console) -> None:
    rows = []
    for outcome in outcomes:
        solve, figures = outcome.solve, outcome.figures
        values = [figures.get("fun"), solve.problem.optimum]
        cells = [
            run_name("", solve.problem.name, solve.perturb).strip(),
            ending(outcome),
            *("-" if value is None or math.isnan(value) else f"{value:.8g}" for value in values),
            *(f"{figures[name]:,}" if name in figures else "-" for name in _COUNTS.values()),
        ]
        rows.append(_Row(solve.label, cells, None if outcome.solved else "yellow"))
    _print(["problem", "reason", "f", "optimum", *_COUNTS], rows, console, texts=2)


def by_method(outcomes: Sequence[Outcome], console: Console) -> None:
    groups: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        groups.setdefault(outcome.solve.label, []).append(outcome)
    failures = [reason for reason in ("refused", "crashed") if any(outcome.reason == reason for outcome in outcomes)]
    rows = []
    for label, group in groups.items():
        cells = [
            f"{sum(outcome.solved for outcome in group):,}/{len(group):,}",
            *(f"{sum(outcome.reason == reason for outcome in group):,}" for reason in failures),
            *(f"{sum(outcome.figures.get(name, 0) for outcome in group):,}" for name in _COUNTS.values()),
            f"{sum(outcome.figures.get('seconds', 0) for outcome in group):.2f}",
        ]
        rows.append(_Row(label, cells))
    _print(["solved", *failures, *_COUNTS, "seconds"], rows, console, texts=0)


def _print(header: list[str], rows: Sequence[_Row], console: Console, *, texts: int) -> None:
    """The first `texts` cells are set to the left. Methods too long for a column stand above their rows."""
    rows = [
        _Row("method", header, "bold"),
        *(_Row(harmless(row.method), [*map(harmless, row.cells)], row.style) for row in rows),
    ]
    widths = [max(map(len, column)) for column in zip(*(row.cells for row in rows), strict=True)]
    for spare in _SPARE:
        if sum(widths) + 2 * len(widths) > console.width and spare in rows[0].cells:
            column = rows[0].cells.index(spare)
            del widths[column]
            for row in rows:
                del row.cells[column]
    margin = max(len(row.method) for row in rows) + 2
    is_one_method = len({row.method for row in rows[1:]}) == 1
    has_column = not is_one_method and margin + sum(widths) + 2 * (len(widths) - 1) <= console.width
    above = "method"
    for row in rows:
        if not (has_column or is_one_method or row.method == above):
            console.print(wrapped(above := row.method, console.width, "    "), soft_wrap=True)
        cells = [
            cell.ljust(width) if number < texts else cell.rjust(width)
            for number, (cell, width) in enumerate(zip(row.cells, widths, strict=True))
        ]
        lead = row.method.ljust(margin) if has_column else "" if is_one_method else "  "
        console.print(lead + "  ".join(cells), style=row.style, soft_wrap=True)

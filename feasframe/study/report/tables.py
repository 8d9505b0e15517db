"""The page's tables, in a form for print."""

import re
from collections.abc import Sequence

from feasframe.study.report import wording
from feasframe.study.report.findings import Findings
from feasframe.study.report.grid import REFUSED, outcome
from feasframe.study.report.latex import Cell, Table
from feasframe.study.report.searches import WORTH_COLUMNS

LOWEST = "\N{DIVISION SIGN} lowest"


def tables(findings: Findings) -> dict[str, Table]:
    """Those that have rows, by the stem of their file."""
    made = {
        "recipes": _recipes(findings),
        "costs": _costs(findings),
        "events": _events(findings),
        "effects": _effects(findings),
        "effects_on_costs": _effects_on_costs(findings),
        "problems": _problems(findings),
        "limits": _limits(findings),
        "software": _software(findings),
    }
    for number, search in enumerate(findings.searches, 1):
        about = "What each change of a search's winner is worth on the training cases, with 95% intervals."
        made[f"search_{number}"] = Table(about, "llrr", WORTH_COLUMNS, list(search.worths()))
    return {name: table for name, table in made.items() if table.rows}


def interval(parts: Sequence[str], sign: int) -> Cell:
    """An estimate above its interval, bold if it supports a verdict."""
    return Cell(re.sub(r"-(?=\d)", "\N{MINUS SIGN}", "\n".join(parts)), bold=sign != 0)


def _heading(title: str, unit: str = "") -> str:
    return f"{title.capitalize().replace(' ', chr(10))}\n{unit}"


def _recipes(findings: Findings) -> Table:
    cost, cases = findings.grid.cost, len(findings.grid.cases)
    header = ["Recipe", f"Solved\nof {cases}", "Refused", "Failed"]
    header += [_heading(cost.short, "in all"), _heading(cost.short, LOWEST), "Calls\noutside"]
    rows = [
        [
            row.variant.label,
            *map(str, (row.solved, row.unsolved[REFUSED], wording.failed(row))),
            cost.amount(row.total),
            wording.typical(row, cost),
            f"{row.calls_outside:,}",
        ]
        for row in findings.standings
    ]
    return Table(
        "The recipes by rank, with the total cost and its typical multiple of the lowest.", "lrrrrrr", header, rows
    )


def _costs(findings: Findings) -> Table:
    return Table(
        "Each cost as a multiple of the lowest: the geometric mean over the cases, with failures charged.",
        "l" + "r" * len(findings.costs),
        ["Recipe", *(_heading(cost.title) for cost in findings.costs)],
        [[row.variant.label, *(wording.typical(row, cost) for cost in findings.costs)] for row in findings.standings],
    )


def _events(findings: Findings) -> Table:
    rows = [
        [row.variant.label if name == min(row.events) else "", name, f"{row.runs_with[name]:,}", f"{times:,}"]
        for row in findings.standings
        for name, times in sorted(row.events.items())
    ]
    return Table("Where runs departed from the plain loop.", "llrr", ["Recipe", "Event", "Runs", "Times"], rows)


def _effects(findings: Findings) -> Table:
    cost = findings.grid.cost
    rows: list[list[str | Cell]] = [
        [
            wording.change(effect),
            f"{effect.pairs:,}" if effect.changed else f"{effect.pairs:,}\nall equal",
            interval(wording.points(effect.solved), effect.solved.sign),
            interval(wording.ratio(effect.ratios[cost]), effect.ratios[cost].sign),
            interval(wording.ratio(effect.calls_if_both_solve), effect.calls_if_both_solve.sign),
        ]
        for effect in findings.effect_rows()
    ]
    header = ["Change", "Pairs", "Solved,\n% points", _heading(cost.short + ",", "ratio")]
    header.append("Calls if\nboth solve")
    return Table("Paired effects with 95% bootstrap intervals. Bold excludes no effect.", "lrrrr", header, rows)


def _effects_on_costs(findings: Findings) -> Table:
    costs = findings.costs[1:]
    rows: list[list[str | Cell]] = []
    for effect in findings.effect_rows():
        ratios = [effect.ratios[cost] for cost in costs]
        rows.append([wording.change(effect), *(interval(wording.ratio(each), each.sign) for each in ratios)])
    header = ["Change", *(_heading(cost.title) for cost in costs)]
    return Table(
        "The paired effects on the other costs, as ratios.", "l" + "r" * len(costs), header, rows if costs else []
    )


def _problems(findings: Findings) -> Table:
    grid = findings.grid
    costs = grid.costs(grid.cost)
    rows: list[list[str | Cell]] = [[case.label] for case in grid.cases]
    for rank, cells in enumerate(grid.cells):
        for column, cell in enumerate(cells):
            if cell and cell.solved:
                is_best = costs[rank, column] == costs[:, column].min()
                rows[column].append(Cell(grid.cost.amount(cell.metric(grid.cost.metric)), is_best))
            else:
                rows[column].append(outcome(cell).replace("_", " "))
    header = [
        "Problem",
        *("\n".join([each.swept["method"], *each.changes]).replace("=", "=\n") for each in grid.variants),
    ]
    about = f"The {grid.cost.title} of each solved case, with the lowest in bold."
    return Table(about, "l" + "r" * len(grid.variants), header, rows)


def _limits(findings: Findings) -> Table:
    rows = [
        [key if value == next(iter(values)) else "", value, "all" if len(values) == 1 else ", ".join(labels)]
        for key, values in findings.conditions.limits.items()
        for value, labels in values.items()
    ]
    return Table("The tolerances and limits of the runs.", "lll", ["Limit", "Value", "Recipes"], rows)


def _software(findings: Findings) -> Table:
    rows = [[name, ", ".join(versions)] for name, versions in findings.conditions.software.items()]
    return Table("What the runs were made with.", "ll", ["Software", "Version"], rows)

"""Renders the findings as one HTML page that needs no other file, no network and no script."""

import math
from importlib.resources import files

import jinja2

from feasframe.study.report import effects, figures, wording
from feasframe.study.report.conditions import scientific
from feasframe.study.report.curves import featured
from feasframe.study.report.findings import Findings
from feasframe.study.report.grid import REFUSED, outcome
from feasframe.study.report.searches import WORTH_COLUMNS
from feasframe.study.report.solves import Solve


def page(findings: Findings, charts: figures.Charts) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    grid = findings.grid
    spent = grid.costs(grid.cost)
    return template.render(
        findings=findings,
        grid=grid,
        costs=findings.costs,
        conditions=findings.conditions,
        accuracy=scientific(grid.accuracy),
        spent=spent,
        lowest=spent.min(axis=0),
        featured=featured(grid),
        charts=charts,
        pens=charts.pens,
        bootstrap=effects,
        figures=figures,
        wording=wording,
        outcome=outcome,
        REFUSED=REFUSED,
        WORTH_COLUMNS=WORTH_COLUMNS,
        details=_details,
    )


def _details(solve: Solve) -> str:
    """What the tooltip of a cell says."""
    forms = {
        "fun": "f = {:.10g}",
        "optimum": "optimum {:.10g}",
        "nit": "{:.0f} iterations",
        "nfev": "{:.0f} objective calls",
        "nfev_outside": "{:.0f} of them outside",
        "seconds": "{:.3g} s",
    }
    known = [form.format(solve.metric(key)) for key, form in forms.items() if not math.isnan(solve.metric(key))]
    events = ", ".join(f"{name} {wording.TIMES}{times}" for name, times in sorted(solve.events.items()))
    return "\n".join(filter(None, (solve.message, ", ".join(known), events, f"run {solve.run_id}")))

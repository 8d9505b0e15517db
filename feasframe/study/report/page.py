"""Renders the findings as one HTML page that needs no other file, no network and no script."""

import math
from importlib.resources import files

import jinja2

from feasframe.study.report import effects, figures, wording
from feasframe.study.report.curves import featured
from feasframe.study.report.findings import Findings
from feasframe.study.report.grid import CALLS, COSTS, outcome
from feasframe.study.report.solves import Solve


def page(findings: Findings) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    calls = findings.grid.costs(CALLS)
    ranks = featured(findings.grid)
    return template.render(
        findings=findings,
        grid=findings.grid,
        costs=COSTS,
        calls=calls,
        fewest=calls.min(axis=0),
        featured=ranks,
        pens=figures.pens(len(findings.grid.variants), ranks),
        bootstrap=effects,
        figures=figures,
        wording=wording,
        outcome=outcome,
        details=_details,
    )


def _details(solve: Solve) -> str:
    """What the tooltip of a cell says."""
    forms = {
        "fun": "f = {:.10g}",
        "optimum": "optimum {:.10g}",
        "nit": "{:.0f} iterations",
        "nfev": "{:.0f} objective calls",
        "nfev_outside": "{:.0f} of them infeasible",
        "seconds": "{:.3g} s",
    }
    known = [form.format(solve.metric(key)) for key, form in forms.items() if not math.isnan(solve.metric(key))]
    return "\n".join(filter(None, (solve.message, ", ".join(known), f"run {solve.run_id}")))

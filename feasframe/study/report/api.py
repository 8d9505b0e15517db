"""`feasframe.report`."""

import os
from pathlib import Path

from feasframe.study.report.choices import Choices, Patterns, choose
from feasframe.study.report.costs import CALLS
from feasframe.study.report.findings import Findings, gather
from feasframe.study.report.solves import reading
from feasframe.study.sweep.outcome import ACCURACY
from feasframe.study.tracking import store


def report(
    experiment: str = store.DEFAULT_EXPERIMENT,
    *,
    uri: str | os.PathLike[str] | None = None,
    output: str | os.PathLike[str] | None = None,
    cost: str = CALLS.name,
    accuracy: float = ACCURACY,
    recipes: Patterns = (),
    problems: Patterns = (),
) -> Path:
    """Compare an experiment's runs, as `python -m feasframe report` does, and return the path of the page.

    `uri` is the store, and `output` the folder for the page, its CSV files, its LaTeX tables and its figures.
    `cost` ranks the recipes: objective_calls, gradient_calls, constraint_calls, iterations or time. A run is solved
    within `accuracy` of the optimum. `recipes` and `problems` are patterns that select, such as `"luo_wang"`,
    `"hessian=*bfgs"` and `"hs0*"`; one that begins with `~` leaves out.
    """
    choices = choose(cost, accuracy, recipes, problems)
    address = store.resolve_uri(None if uri is None else os.fspath(uri))
    return written(experiment, address, None if output is None else Path(output), choices)[1].absolute()


def written(experiment: str, uri: str, output: Path | None, choices: Choices) -> tuple[Findings, Path]:
    with reading(uri) as client:
        findings = gather(client, experiment, choices)

    # Imports matplotlib, which a mistyped name should not wait for.
    from feasframe.study.report.folder import default_folder, write

    return findings, write(findings, output.expanduser() if output else default_folder(experiment))

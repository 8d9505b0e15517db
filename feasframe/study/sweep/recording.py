"""What the store holds of a solve and of a suite."""

import json
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict

from feasframe.stages import Iteration
from feasframe.study.config.saved import MODEL_FOLDER, STAGE_FOLDER, config_text
from feasframe.study.sweep.outcome import COUNTS, Outcome
from feasframe.study.sweep.solve import Job, Solve, run_name
from feasframe.study.tracking import artifacts, convergence_plot, record, rescue, stored_format
from feasframe.study.tracking.connection import Connection
from feasframe.study.tracking.record import Record

_LISTING = "functions.txt"
_ALSO_CURVES = ("violation", "optimality")


def of_solve(connection: Connection, solve: Solve, command: str, parent_id: str | None) -> Record:
    tags = record.identity("solve", solve.key, parent_id)
    tags |= {stored_format.PROBLEM: solve.problem.fingerprint, stored_format.COMMAND: command, **solve.tags}
    tags |= {stored_format.SENSE: "maximize"} if solve.problem.maximize else {}
    return Record(connection, solve.name, tags, _params(solve, solve.problem.name))


def of_suite(connection: Connection, job: Job, command: str) -> Record:
    first, suite = job.solves[0], str(job.suite)
    tags = record.identity("suite", job.key) | {stored_format.COMMAND: command}
    return Record(connection, run_name(first.label, suite, first.perturb), tags, _params(first, suite), job.parent_id)


def close_solve(stored: Record, outcome: Outcome, history: Sequence[Iteration]) -> None:
    """Write the outcome to the store, or failing that to a file, and note in it where it went."""
    problem, figures = outcome.solve.problem, outcome.figures
    metrics = {name: value for name, value in figures.items() if name not in _ALSO_CURVES}
    metrics |= {"solved": outcome.solved, "variables": problem.size}
    metrics |= {} if problem.optimum is None else {"optimum": problem.optimum}
    metrics |= {stored_format.EVENTS + name: count for name, count in outcome.events.items()}
    tags = {"reason": outcome.reason, "success": str(outcome.success).lower(), "message": outcome.message}
    tags |= outcome.platform | ({stored_format.RECIPE: outcome.recipe} if outcome.recipe else {})
    tags |= {stored_format.INPUTS: json.dumps(outcome.inputs)} if outcome.inputs else {}
    # MLflow shows a curve by its last point, so the result's value must be that.
    step = history[-1].number + (history[-1].objective != figures.get("fun")) if history else 0
    ends = {name: (step, figures.get(name, math.nan)) for name in _ALSO_CURVES}
    if stored.close(outcome.status, history, metrics, tags, _files(outcome, history), ends):
        outcome.run_id = stored.run_id
        return
    lines = artifacts.jsonable([*map(asdict, history)])
    try:
        outcome.saved_to = rescue.save(outcome.as_json() | {"config": outcome.solve.config(), "history": lines})
    except OSError as error:
        outcome.unsaved = error.strerror or str(error)


def close_suite(parent: Record, job: Job, outcomes: Sequence[Outcome]) -> None:
    totals = {name: sum(outcome.figures.get(name, 0) for outcome in outcomes) for name in (*COUNTS, "seconds")}
    totals |= {"solves": len(job.solves), "solved": sum(outcome.solved for outcome in outcomes)}
    events = sum((Counter(outcome.events) for outcome in outcomes), Counter[str]())
    totals |= {stored_format.EVENTS + name: count for name, count in events.items()}
    whole = sum(outcome.reason != "interrupted" for outcome in outcomes) == len(job.solves)
    files = {"config.yaml": config_text(job.config()).encode(), **_method_files(job.solves[0])}
    message = f"Solved {totals['solved']} of {len(job.solves)}."
    parent.close("FINISHED" if whole else "KILLED", (), totals, {"message": message}, files)


def _params(solve: Solve, problem: str) -> dict[str, str]:
    return {"problem": problem, "perturb": str(solve.perturb), **solve.method.params()}


def _files(outcome: Outcome, history: Sequence[Iteration]) -> dict[str, bytes]:
    """By their paths in the run's artifacts."""
    solve, problem = outcome.solve, outcome.solve.problem
    files = {"config.yaml": config_text(solve.config()).encode(), **_method_files(solve), **outcome.files}
    if problem.sources:
        files |= {f"{MODEL_FOLDER}/{name}": content for name, content in problem.sources.contents.items()}
    if problem.listing:
        files[f"{MODEL_FOLDER}/{_LISTING}"] = problem.listing.encode(errors="backslashreplace")
    digests = {
        f"{folder}/{name}": each for folder, found in solve.sources.items() for name, each in found.digests.items()
    }
    if digests:
        files["inputs.json"] = json.dumps(digests | outcome.inputs, indent=2).encode()
    if history:
        files["convergence.svg"] = convergence_plot.draw(solve.name, history, problem.optimum).encode()
    if outcome.account:
        files["error.txt"] = f"{outcome.account}\n".encode(errors="backslashreplace")
    if outcome.x is not None:
        summary = {"reason": outcome.reason, "success": outcome.success, "message": outcome.message, **outcome.figures}
        summary |= {"recipe": outcome.recipe, "events": outcome.events}
        files |= artifacts.solution(summary, outcome.x, outcome.multipliers)
    return files


def _method_files(solve: Solve) -> dict[str, bytes]:
    method = solve.method
    files = {
        f"{STAGE_FOLDER}/{kind}/{name}": content
        for kind, sources in method.sources.items()
        for name, content in sources.contents.items()
    }
    for kind, listing in method.listings.items():
        files |= {f"{STAGE_FOLDER}/{kind}/{_LISTING}": listing.encode(errors="backslashreplace")} if listing else {}
    return files

"""Finds what an experiment already holds of a sweep, and closes the runs that a kill left open."""

from __future__ import annotations

import json
import math
import os
import socket
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from feasframe.linalg import Vector
from feasframe.recipes.user_files.sources import current_digest
from feasframe.stages import Iteration
from feasframe.study.sweep import execution
from feasframe.study.sweep.job import runs_apart
from feasframe.study.sweep.outcome import COUNTS, FIGURES, Outcome
from feasframe.study.sweep.solve import Job, Solve
from feasframe.study.sweep.solver_process import SolverProcess
from feasframe.study.tracking.connection import Connection
from feasframe.study.tracking.stored_format import EVENTS, INPUTS, KEY, PROCESS, RECIPE

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

_PAGE = 1000


class Holdings:
    """The runs of an experiment, read once."""

    def __init__(self, connection: Connection, solver: SolverProcess) -> None:
        self._connection, self._solver = connection, solver
        self._runs: dict[str | None, list[Run]] = defaultdict(list)  # by key, newest first
        self._open: list[Run] = []
        for run in _runs(connection):
            self._runs[run.data.tags.get(KEY)].append(run)
            self._open += [run] if run.info.status == "RUNNING" else []

    def remaining(self, jobs: Sequence[Job]) -> tuple[list[Job], list[Outcome]]:
        """The jobs that are still to run, and the outcomes that the store holds.

        A result would come out the same again. A crash or an interruption may not, so those are run again.
        """
        keys = {job.key for job in jobs} | {solve.key for job in jobs for solve in job.solves}
        # An open run of another sweep is left alone while its process may be alive.
        for run in [run for run in self._open if run.data.tags.get(KEY) in keys or _is_orphan(run)]:
            self._connection.call(partial(_close, run.info.run_id))
            self._open.remove(run)
        left: list[Job] = []
        held: list[Outcome] = []
        for job in jobs:
            done = {solve.key: outcome for solve in job.solves if (outcome := self._settled(solve))}
            held += done.values()
            parents = self._runs[job.key]
            if len(done) < len(job.solves) or (parents and parents[0].info.status != "FINISHED"):
                left.append(replace(job, done=done, parent_id=parents[0].info.run_id if parents else None))
        return left, held

    def _settled(self, solve: Solve) -> Outcome | None:
        runs = [run for run in self._runs[solve.key] if _has_same_inputs(solve, run)]
        for run in runs:
            if run.info.status == "FINISHED":
                return _outcome(solve, run)
        refusals = [run for run in runs if run.info.status == "FAILED" and run.data.tags.get("reason") == "refused"]
        return _outcome(solve, refusals[0]) if refusals and self._is_refused(solve) else None

    def _is_refused(self, solve: Solve) -> bool:
        """Try it up to its first iterate: a refusal may rest on what no key holds, such as a missing package."""

        def stop(iteration: Iteration, x: Vector | None = None) -> None:
            raise _BegunError

        try:
            if runs_apart(solve):
                outcome = self._solver.execute(solve, stop, lambda: None)
            else:
                outcome = execution.execute(solve, stop)
        except _BegunError:
            return False
        if outcome.reason == "interrupted":
            raise KeyboardInterrupt
        return outcome.reason == "refused"


class _BegunError(Exception):
    pass


def _has_same_inputs(solve: Solve, run: Run) -> bool:
    """Whether the files that the run first read while it was solving, and which no key can hold, are unchanged."""
    try:
        inputs = json.loads(run.data.tags.get(INPUTS, "{}"))
    except ValueError:  # more names than a tag takes
        return False
    return all(
        current_digest(sources.path.parent / name.removeprefix(f"{folder}/")) == digest
        for folder, sources in solve.sources.items()
        for name, digest in inputs.items()
        if name.startswith(f"{folder}/")
    )


def close_open_runs(connection: Connection, keys: Collection[str]) -> None:
    """Close the open runs of these solves or suites."""
    for run in _runs(connection, "attributes.status = 'RUNNING'"):
        if run.data.tags.get(KEY) in keys:
            connection.call(partial(_close, run.info.run_id))


def _close(run_id: str, client: MlflowClient) -> None:
    client.set_tag(run_id, "reason", "interrupted")
    client.set_tag(run_id, "success", "false")
    client.set_terminated(run_id, "KILLED")


def _runs(connection: Connection, condition: str = "") -> list[Run]:
    """The experiment's runs, newest first."""

    def search(token: str | None, client: MlflowClient) -> tuple[list[Run], str | None]:
        page = client.search_runs([connection.experiment_id], condition, max_results=_PAGE, page_token=token)
        return list(page), page.token

    runs: list[Run] = []
    token = None
    while answer := connection.call(partial(search, token)):
        page, token = answer
        runs += page
        if not token:
            break
    return runs


def _is_orphan(run: Run) -> bool:
    host, _, pid = run.data.tags.get(PROCESS, "").rpartition(":")
    if os.name != "posix" or host != socket.gethostname() or not pid.isdigit():
        return False
    try:
        os.kill(int(pid), 0)  # sends nothing, and only asks whether the process exists
    except (OSError, OverflowError) as error:
        return isinstance(error, ProcessLookupError)
    return False


def _outcome(solve: Solve, run: Run) -> Outcome:
    tags, metrics = run.data.tags, run.data.metrics
    figures = {name: (int if name in COUNTS else float)(metrics[name]) for name in FIGURES if name in metrics}
    success = tags.get("success") == "true"
    figures = {"fun": math.nan} | figures if figures else {}
    outcome = Outcome(solve, tags.get("reason", ""), tags.get("message", ""), success, figures, run_id=run.info.run_id)
    outcome.events = {name.removeprefix(EVENTS): int(n) for name, n in metrics.items() if name.startswith(EVENTS)}
    outcome.recipe = tags.get(RECIPE)
    return outcome

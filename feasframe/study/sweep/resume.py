"""Finds what an experiment already holds of a sweep, and closes the runs that a kill left open."""

from __future__ import annotations

import math
import os
import socket
from collections.abc import Collection, Sequence
from functools import partial
from typing import TYPE_CHECKING

from feasframe.study.sweep.job import Task
from feasframe.study.sweep.outcome import COUNTS, FIGURES, Outcome
from feasframe.study.sweep.plan import Job, Solve
from feasframe.study.tracking import record
from feasframe.study.tracking.connection import Connection

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

_PAGE = 1000


def remaining(jobs: Sequence[Job], connection: Connection) -> tuple[list[Task], list[Outcome]]:
    """The tasks that are still to run, and the outcomes that the store holds.

    A result or a refusal would come out the same again. A crash or an interruption may not, so those are run again.
    """
    runs = _runs(connection)
    keys = {job.key for job in jobs} | {solve.key for job in jobs for solve in job.solves}
    for run in runs:
        # An open run of another sweep is left alone while its process may be alive.
        if run.info.status == "RUNNING" and (run.data.tags.get(record.KEY) in keys or _is_orphan(run)):
            connection.call(partial(_close, run.info.run_id, False))
    settled = {
        run.data.tags.get(record.KEY): run
        for run in runs
        if run.info.status == "FINISHED" or (run.info.status == "FAILED" and run.data.tags.get("reason") == "refused")
    }
    parents = {
        run.data.tags.get(record.KEY): run.info.run_id for run in runs if run.data.tags.get(record.ROLE) == "suite"
    }

    tasks = []
    held: list[Outcome] = []
    for job in jobs:
        done = {solve.key: _outcome(solve, settled[solve.key]) for solve in job.solves if solve.key in settled}
        held += done.values()
        if len(done) < len(job.solves) or (job.key in parents and job.key not in settled):
            tasks.append(Task(job, done, parent_id=parents.get(job.key)))
    return tasks, held


def close_open_runs(connection: Connection, keys: Collection[str], *, discard: bool = False) -> None:
    """Close the open runs of these solves or suites. Those to `discard` also go to MLflow's bin."""
    for run in _runs(connection, "attributes.status = 'RUNNING'"):
        if run.data.tags.get(record.KEY) in keys:
            connection.call(partial(_close, run.info.run_id, discard))


def _close(run_id: str, discard: bool, client: MlflowClient) -> None:
    client.set_tag(run_id, "reason", "interrupted")
    client.set_tag(run_id, "success", "false")
    client.set_terminated(run_id, "KILLED")
    if discard:
        client.delete_run(run_id)


def _runs(connection: Connection, condition: str = "") -> list[Run]:
    """The experiment's runs, oldest first."""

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
    return runs[::-1]


def _is_orphan(run: Run) -> bool:
    host, _, pid = run.data.tags.get(record.PROCESS, "").rpartition(":")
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
    return Outcome(solve, tags.get("reason", ""), tags.get("message", ""), success, figures, run_id=run.info.run_id)

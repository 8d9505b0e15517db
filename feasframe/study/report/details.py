"""Reads what a listing of runs leaves out: a run's history and its files."""

from __future__ import annotations

import json
import math
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from feasframe.study.report import searches
from feasframe.study.report.searches import Summary
from feasframe.study.report.solves import Solve
from feasframe.study.tracking import store
from feasframe.study.tracking.stored_format import KEY

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

CURVES = ("objective_calls", "objective", "violation")


class Line(NamedTuple):
    """An iterate."""

    calls: float
    objective: float
    violation: float


@contextmanager
def opened(client: MlflowClient) -> Iterator[Details]:
    file = store.sqlite_file(client.tracking_uri)
    address = f"{file.as_uri()}?mode=ro" if file else None
    with closing(sqlite3.connect(address, store.PATIENCE, uri=True)) if address else nullcontext() as database:
        yield Details(client, database)


class Details:
    def __init__(self, client: MlflowClient, database: sqlite3.Connection | None) -> None:
        self._client, self._database = client, database
        self._histories: dict[str, list[Line]] = {}

    def history(self, solve: Solve) -> list[Line]:
        """The iterates at which the objective is finite."""
        if solve.run_id not in self._histories:
            calls, values, violations = (self._series(solve.run_id, metric) for metric in CURVES)
            self._histories[solve.run_id] = [
                Line(max(calls[step], 1), values[step], violations.get(step, math.inf))
                for step in sorted(calls.keys() & values.keys())
                if math.isfinite(values[step])
            ]
        return self._histories[solve.run_id]

    def summaries(self, runs: Iterable[Run]) -> list[Summary]:
        """Of the searches that have come to an end, each from its latest run."""
        found: dict[str, Summary] = {}
        for run in runs:
            if (key := run.data.tags.get(KEY, run.info.run_id)) not in found:
                with self.folder(run.info.run_id, run.info.artifact_uri or "") as folder, suppress(OSError, ValueError):
                    found[key] = Summary.model_validate_json((folder / searches.FILE).read_bytes())
        return list(found.values())

    def variables(self, solves: Iterable[Solve]) -> float:
        """The number of variables of the problem that these runs share, or NaN if none of them tells."""
        runs = list(solves)
        for solve in runs:
            if "variables" in solve.metrics:
                return solve.metric("variables")
        for solve in runs:  # format 1 has it only as the length of the solution
            with self.folder(solve.run_id, solve.artifacts) as folder, suppress(OSError, ValueError, KeyError):
                if (folder / "solution.npz").is_file():
                    with np.load(folder / "solution.npz") as vectors:
                        return len(vectors["x"])
                return len(json.loads((folder / "solution.json").read_bytes())["x"])
        return math.nan

    @contextmanager
    def folder(self, run_id: str, uri: str) -> Iterator[Path]:
        """A run's artifacts on this machine. The folder is empty or missing if they cannot be had."""
        from mlflow.exceptions import MlflowException

        if Path(uri).is_absolute():
            yield Path(uri)
            return
        with tempfile.TemporaryDirectory() as folder:
            with suppress(MlflowException, OSError):
                self._client.download_artifacts(run_id, "", folder)
            yield Path(folder)

    def _series(self, run_id: str, metric: str) -> dict[int, float]:
        """A run's values of a metric by step, except NaN."""
        if self._database is None:
            entries = self._client.get_metric_history(run_id, metric)
            return {entry.step: entry.value for entry in entries if not math.isnan(entry.value)}
        # For MLflow's own query SQLite scans that metric in every run of the store, which makes a report quadratic.
        # The plus sign keeps it from choosing the index that begins with the key.
        query = "SELECT step, value FROM metrics WHERE run_uuid = ? AND +key = ? AND NOT is_nan ORDER BY timestamp"
        return dict(self._database.execute(query, (run_id, metric)))

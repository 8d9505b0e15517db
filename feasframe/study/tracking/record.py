"""Writes one MLflow run, in the stored format."""

from __future__ import annotations

import contextlib
import getpass
import math
import os
import re
import socket
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from feasframe.stages import Iteration
from feasframe.study.tracking import artifacts
from feasframe.study.tracking.connection import Connection
from feasframe.study.tracking.stored_format import FORMAT, KEY, PARENT, PROCESS, ROLE, VERSION

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import RunInfo

_CURVES = {
    "objective": "objective",
    "violation": "violation",
    "optimality": "optimality",
    "step_length": "step_length",
    "objective_calls": "nfev",
}
_LONGEST_NAME, _LONGEST_TEXT = 250, 5000  # characters that every kind of store takes


def identity(role: str, key: str, parent_id: str | None = None) -> dict[str, str]:
    """The tags that a run has from its start."""
    tags = {VERSION: FORMAT, ROLE: role, KEY: key, PROCESS: f"{socket.gethostname()}:{os.getpid()}"}
    tags |= {"mlflow.source.name": "feasframe", "mlflow.source.type": "LOCAL"}
    with contextlib.suppress(KeyError, OSError):  # a container's user may have no name
        tags["mlflow.user"] = getpass.getuser()
    return tags | ({PARENT: parent_id} if parent_id else {})


class Record:
    """A run that is created by its first write. A write that the store does not take is made up by the next."""

    def __init__(
        self, connection: Connection, name: str, tags: dict[str, str], params: dict[str, str], run_id: str | None = None
    ) -> None:
        self._connection = connection
        self._name, self._tags, self._params = name, {key: _text(value) for key, value in tags.items()}, params
        self._start = time.time()
        self._written = 0
        self._info: RunInfo | None = None
        self.run_id = run_id

    def update(self, history: Sequence[Iteration] = ()) -> None:
        """Open the run, and add the iterations that it lacks."""
        self._connection.call(lambda client: self._write(client, history, {}, {}, {}))

    def close(
        self,
        status: str,
        history: Sequence[Iteration],
        metrics: Mapping[str, float],
        tags: Mapping[str, str],
        files: Mapping[str, bytes],
        ends: Mapping[str, tuple[int, float]] | None = None,
    ) -> bool:
        """Whether the store took all of it. The status comes last, so a finished run is a whole one.

        `ends` has the step and the value of the last point of some curves.
        """
        while len(history) - self._written > 1000:  # in portions, each of which a server takes well within its deadline
            written = self._written
            self.update(history[: written + 1000])
            if self._written == written:
                return False

        def finish(client: MlflowClient) -> bool:
            run = self._write(client, history, metrics, tags, ends or {})
            _upload(client, run, files)
            client.set_terminated(run.run_id, status)
            return True

        return self._connection.call(finish) is not None

    def _write(
        self,
        client: MlflowClient,
        history: Sequence[Iteration],
        metrics: Mapping[str, float],
        tags: Mapping[str, str],
        ends: Mapping[str, tuple[int, float]],
    ) -> RunInfo:
        from mlflow.entities import Metric, Param, RunTag

        if self.run_id is None:  # tags that go with the run's creation save a transaction
            self._tags, tags = self._tags | {key: _text(value) for key, value in tags.items()}, {}
        run = self._opened(client)
        now = int(1000 * time.time())
        points = {
            (name, line.number): (value, min(now, int(1000 * (self._start + line.seconds))))
            for line in history[self._written :]
            for name, value in ({name: getattr(line, key) for name, key in _CURVES.items()} | line.notes).items()
        }
        points |= {(name, 0): (value, now) for name, value in metrics.items()}
        points = {key: point for key, point in points.items() if math.isfinite(point[0])}  # MLflow plots inf as 1e308
        for name, (step, value) in ends.items():
            if history and step == history[-1].number and value == getattr(history[-1], name) < math.inf:
                continue
            if math.isfinite(value) or any(math.isfinite(getattr(line, name)) for line in history):
                points[name, step] = value if math.isfinite(value) else math.nan, now + 1
        client.log_batch(
            run.run_id,
            [Metric(_name(name), value, moment, step) for (name, step), (value, moment) in points.items()],
            [Param(key, _text(value)) for key, value in self._params.items()],
            [RunTag(key, _text(value)) for key, value in tags.items()],
        )
        self._written, self._params = len(history), {}
        return run

    def _opened(self, client: MlflowClient) -> RunInfo:
        if self._info is None and self.run_id is not None:
            client.update_run(self.run_id, "RUNNING")
            client.set_tag(self.run_id, PROCESS, self._tags[PROCESS])
            self._info = client.get_run(self.run_id).info
        elif self._info is None:
            name = _text(self._name)[:_LONGEST_NAME]
            self._info = client.create_run(
                self._connection.experiment_id, int(1000 * self._start), self._tags, name
            ).info
            self.run_id = self._info.run_id
        return self._info


def _name(name: str) -> str:
    """A stage names its notes and events as it likes, and MLflow would refuse the whole batch."""
    return re.sub(r"[^\w.\- ]", "_", name)[:_LONGEST_NAME]


def _text(value: Any) -> str:
    return str(value).encode(errors="backslashreplace").decode().replace("\0", "")[:_LONGEST_TEXT]


def _upload(client: MlflowClient, run: RunInfo, files: Mapping[str, bytes]) -> None:
    if os.path.isabs(run.artifact_uri):  # a folder of this machine: no need to write the files twice
        artifacts.write(files, Path(run.artifact_uri))
        return
    with tempfile.TemporaryDirectory() as folder:
        artifacts.write(files, Path(folder))
        client.log_artifacts(run.run_id, folder)

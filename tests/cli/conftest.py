"""Runs the command line in an empty folder: in this process where that will do, since it is much quicker."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pytest

from feasframe.cli.main import main
from feasframe.study.tracking import store

MODEL = """\
import os, pathlib, sys, time
import numpy as np
import feasframe

calls = 0

def cost(x):
    global calls
    calls += 1
    {line}
    return (1 - x[0]) ** 2 + 100 * (x[1] - x[0] ** 2) ** 2

def slope(x):
    return np.array([-2 * (1 - x[0]) - 400 * x[0] * (x[1] - x[0] ** 2), 200 * (x[1] - x[0] ** 2)])

problem = feasframe.Problem(cost, [-1.2, 1.0], jac=slope, constraints=dict(type="ineq", fun=lambda x: 4 - x @ x))
"""


@dataclass
class Ending:
    code: int
    out: str
    err: str

    @property
    def objects(self):
        return [json.loads(line, parse_constant=pytest.fail) for line in self.out.splitlines()]


class Shell:
    def __init__(self, capture, blank_store):
        self._capture, self._blank_store = capture, blank_store
        self.processes = []

    def __call__(self, line, *more):
        """`line` is split at spaces, and `more` are whole arguments."""
        self._capture.readouterr()
        code = main([*line.split(), *more])
        return Ending(code, *self._capture.readouterr())

    def untracked(self, line, *more):
        return self(f"tracking.enabled=false format=json {line}", *more)

    def start(self, line, *more):
        command = [sys.executable, "-m", "feasframe", *line.split(), *more]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        before = signal.signal(signal.SIGINT, signal.default_int_handler)  # tests in the background have it ignored
        try:
            self.processes.append(subprocess.Popen(command, text=True, start_new_session=True, **pipes))
        finally:
            signal.signal(signal.SIGINT, before)
        return self.processes[-1]

    def finish(self, process):
        out, err = process.communicate(timeout=400)
        return Ending(process.returncode, out, err)

    def wait_for(self, file, process):
        deadline = time.monotonic() + 200
        while not os.path.exists(file):
            assert process.poll() is None, process.communicate()
            assert time.monotonic() < deadline
            time.sleep(0.02)

    def with_store(self):
        """Start from an empty store, which takes seconds to create."""
        shutil.copy(self._blank_store(), "mlflow.db")
        return self

    def model(self, line="pass", path="model.py"):
        """Write a model whose objective also runs `line`."""
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_text(MODEL.format(line=line), encoding="utf-8")

    def client(self, uri=None):
        return store.client(store.resolve_uri(uri))

    def sheet(self, experiment="feasframe", output="page"):
        """The rows of the report's solves.csv, by run."""
        ending = self(f"report {experiment} --output", str(output))
        assert ending.code == 0, ending.err
        with Path(output, "solves.csv").open(encoding="utf-8-sig") as file:
            return {row["run_id"]: row for row in csv.DictReader(file) if row["run_id"]}

    def runs(self, role="solve", experiment="feasframe", uri=None):
        """Oldest first."""
        client = self.client(uri)
        found = client.get_experiment_by_name(experiment)
        runs = client.search_runs([found.experiment_id], order_by=["start_time"]) if found else []
        return [run for run in runs if run.data.tags["feasframe.role"] == role]


@pytest.fixture(scope="session")
def blank_store(tmp_path_factory):
    file = tmp_path_factory.mktemp("blank") / "mlflow.db"

    def made():
        if not file.exists():
            store.client_class()(store.resolve_uri(str(file)))
        return file

    return made


@pytest.fixture
def shell(tmp_path, tmp_path_factory, monkeypatch, capsys, blank_store):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    monkeypatch.setenv("TMPDIR", str(tmp_path_factory.getbasetemp()))  # a killed sweep leaves its folder behind
    made = Shell(capsys, blank_store)
    yield made
    for process in made.processes:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()

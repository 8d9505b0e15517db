import json
import os
import socket
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import pytest

from feasframe.study.tracking import connection, location, rescue, store


@pytest.fixture
def impatient(monkeypatch):
    for module in (location, store):
        monkeypatch.setattr(module, "PATIENCE", 0.2)
    monkeypatch.setattr(connection, "SUSPICION", 0.2)


def assert_rescued(ending, cause, count=1):
    saved = [json.loads(line) for line in Path(rescue.FILE).read_text().splitlines()]
    assert ending.code == 0
    assert ending.err.count("Warning") == 1
    assert cause in ending.err
    assert rescue.FILE in ending.err
    assert [(result["x"], result["run_id"]) for result in ending.objects[-count:]] == [(s["x"], None) for s in saved]
    assert all(len(result["history"]) == result["nit"] + 1 for result in saved)


def test_the_store_is_the_argument_then_the_variable_then_the_folder(shell, monkeypatch, tmp_path):
    assert store.resolve_uri(None) == f"sqlite:///{tmp_path}/mlflow.db"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///other.db")
    assert store.resolve_uri(None) == f"sqlite:///{tmp_path}/other.db"
    assert store.resolve_uri("http://127.0.0.1:5000") == "http://127.0.0.1:5000"
    assert store.resolve_uri("runs") == f"sqlite:///{tmp_path}/runs/mlflow.db"
    with pytest.raises(store.StoreError, match="There is no store"):
        store.client(store.resolve_uri(None))
    assert os.listdir() == []


def test_a_store_elsewhere_keeps_its_artifacts_beside_it(shell):
    shell.with_store()
    os.renames("mlflow.db", "my études/runs.db")
    ending = shell("problem=hs012", "tracking.uri=sqlite:///my études/runs.db", "tracking.experiment=a b'c")
    assert ending.code == 0
    assert os.listdir() == ["my études"]
    (run,) = shell.runs(experiment="a b'c", uri="my études/runs.db")
    assert Path(run.info.artifact_uri, "config.yaml").is_file()


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize("lock", ["IMMEDIATE", "EXCLUSIVE"])
def test_a_locked_store(shell, lock):
    shell.with_store()
    with closing(sqlite3.connect("mlflow.db")) as holder:
        holder.execute(f"BEGIN {lock}")
        assert_rescued(shell("-m problem=hs012,hs043 format=json"), "locked", 2)


@pytest.mark.usefixtures("impatient")
def test_a_store_that_is_locked_half_way(shell):
    lock = "if calls == 1: import sqlite3; cost.db = sqlite3.connect('mlflow.db'); cost.db.execute('BEGIN EXCLUSIVE')"
    shell.with_store().model(lock)
    ending = shell("-m problem=hs012,model.py,hs043 format=json")
    assert_rescued(ending, "locked", 2)
    assert ending.objects[0]["run_id"]


@pytest.mark.usefixtures("impatient")
def test_a_slow_writer_is_waited_for(shell):
    shell.with_store()
    with closing(sqlite3.connect("mlflow.db", check_same_thread=False)) as writer:
        writer.execute("UPDATE experiments SET last_update_time = 1")
        commit = threading.Timer(5 * store.PATIENCE, writer.commit)
        commit.start()
        ending = shell("problem=hs012")
        commit.join()
    assert (ending.err, len(shell.runs())) == ("", 1)


def test_a_read_only_store(shell, tmp_path):
    uri = f"sqlite:///file:{tmp_path}/mlflow.db?mode=ro&uri=true"  # unlike a file's mode, this also binds root
    assert_rescued(shell.with_store()(f"problem=hs012 format=json tracking.uri={uri}"), "readonly")


def test_a_file_that_is_no_store_is_left_as_it_is(shell):
    Path("mlflow.db").write_text("my notes " * 100)
    assert_rescued(shell("problem=hs012 format=json"), "not a database")
    assert Path("mlflow.db").read_text() == "my notes " * 100


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize(("listens", "cause"), [(False, "refused"), (True, "timed out")])
def test_an_unreachable_server(shell, listens, cause):
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        if listens:
            server.listen()
        ending = shell(f"problem=hs012 format=json tracking.uri=http://me:secret@127.0.0.1:{server.getsockname()[1]}")
    assert_rescued(ending, cause)
    assert "secret" not in ending.err


def test_a_deleted_experiment(shell):
    shell.with_store()("problem=hs012")
    shell.client().delete_experiment(shell.runs()[0].info.experiment_id)
    assert_rescued(shell("problem=hs012 format=json"), "has been deleted")


# Forking after the imports starts the processes together, and saves a minute of importing.
TOGETHER = """
import multiprocessing, sys
import feasframe.cli.solve
from feasframe.cli.main import main
from feasframe.study.tracking import store

store.client_class()
import mlflow.store.tracking.sqlalchemy_store

forks = multiprocessing.get_context("fork")
gate = forks.Barrier(16)

def run(seed):
    gate.wait()
    sys.exit(main(["problem=hs012", f"perturb={seed}"]))

processes = [forks.Process(target=run, args=(seed,)) for seed in range(16)]
[process.start() for process in processes]
[process.join() for process in processes]
sys.exit(any(process.exitcode for process in processes))
"""


def test_sixteen_processes_on_a_new_store_lose_no_run(shell):
    ended = subprocess.run([sys.executable, "-c", TOGETHER], capture_output=True, text=True, timeout=400)
    assert (ended.returncode, ended.stderr) == (0, "")
    runs = shell.runs()
    assert sorted(int(run.data.params["perturb"]) for run in runs) == list(range(16))
    assert {run.info.status for run in runs} == {"FINISHED"}

"""A sweep outlives what its models, its scheduler and its disk do to it, and names the cause."""

import importlib.util
import json
import math
import os
import signal
import socket
import tempfile
from pathlib import Path

import pytest

JOBLIB = "hydra/launcher=joblib hydra.launcher.n_jobs=2"
STUCK = "if calls == 9: pathlib.Path(f'stuck{os.getpid()}').touch(); pathlib.Path('stuck').touch(); time.sleep(60)"
RENAMING = r"exec('try: time.sleep(20)\nexcept KeyboardInterrupt: raise RuntimeError')"
SLOW_TO_STOP = r"exec('try: time.sleep(60)\nfinally: time.sleep(1)')"  # joblib kills its workers sooner than that

needs_submitit = pytest.mark.skipif(importlib.util.find_spec("submitit") is None, reason="needs the extra 'slurm'")


@pytest.mark.parametrize("launcher", ["", "hydra/launcher=joblib hydra.launcher.n_jobs=1"], ids=["none", "one job"])
def test_a_segmentation_fault_costs_one_solve(shell, launcher):
    shell.with_store().model("if calls == 9: import ctypes; ctypes.string_at(0)")
    crashed, after = shell(f"-m problem=model.py,hs012 format=json {launcher}").objects
    assert (crashed["reason"], after["reason"]) == ("crashed", "converged")
    assert "SIGSEGV" in crashed["message"]
    assert crashed["fun"] < 24.2
    assert [run.info.status for run in shell.runs()] == ["FAILED", "FINISHED"]
    assert 'model.py", line 10 in cost' in Path(shell.runs()[0].info.artifact_uri, "error.txt").read_text()


@pytest.mark.parametrize(
    ("line", "hang"),
    [("-m problem=model.py,hs012", RENAMING), ("problem=model.py", "sum(range(10**9))")],
    ids=["in a sweep", "deaf to signals"],
)
def test_the_time_limit_ends_a_model_that_hangs(shell, monkeypatch, line, hang):
    monkeypatch.setattr("feasframe.study.sweep.solver_process.GRACE", 0.5)
    shell.model(f"if calls == 9: {hang}; pathlib.Path('returned').touch()")
    ending = shell.untracked(f"{line} stop.max_time=1")
    hung, *rest = ending.objects
    assert (hung["reason"], os.path.exists("returned")) == ("time_limit", False)
    assert hung["fun"] < 24.2
    assert 'model.py", line 10 in cost' in ending.err
    assert all(result["success"] for result in rest)


def test_ctrl_c_keeps_the_best_points_of_a_parallel_sweep(shell):
    shell.with_store().model(STUCK.replace("time.sleep(60)", SLOW_TO_STOP))
    process = shell.start(f"-m problem=model.py perturb=1,2,3 {JOBLIB}")
    shell.wait_for("stuck", process)
    os.killpg(process.pid, signal.SIGINT)
    ending = shell.finish(process)
    runs = shell.runs()
    assert (ending.code, {run.info.status for run in runs}) == (130, {"KILLED"})
    solutions = [file for run in runs if (file := Path(run.info.artifact_uri, "solution.json")).exists()]
    assert len(solutions) >= len(list(Path().glob("stuck?*")))
    assert min(json.loads(file.read_text())["fun"] or math.inf for file in solutions) < 10


def test_sigterm_to_the_command_alone_stops_its_workers(shell):
    shell.model(STUCK)
    process = shell.start(f"-m problem=model.py perturb=1,2,3 {JOBLIB} tracking.enabled=false format=json")
    shell.wait_for("stuck", process)
    process.terminate()
    ending = shell.finish(process)
    assert (ending.code, {result["reason"] for result in ending.objects}) == (130, {"interrupted"})
    assert min(result["fun"] or math.inf for result in ending.objects) < 10


@needs_submitit
def test_the_launchers_time_limit_is_an_interruption(shell):
    shell.with_store().model(STUCK)
    process = shell.start("-m problem=model.py hydra/launcher=submitit_local hydra.launcher.timeout_min=9")
    shell.wait_for("stuck", process)
    os.kill(int(shell.runs()[0].data.tags["feasframe.process"].rpartition(":")[2]), signal.SIGUSR2)  # as submitit does
    ending = shell.finish(process)
    (run,) = shell.runs()
    assert (ending.code, run.info.status, run.data.tags["reason"]) == (1, "KILLED", "interrupted")
    assert run.data.metrics["fun"] < 24.2
    assert "time limit" in ending.err


@needs_submitit
def test_a_launcher_writes_no_password_to_its_files(shell):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        uri = f"http://me:hunter2@127.0.0.1:{closed.getsockname()[1]}"
        Path("study.yaml").write_text(f"problem: hs012\ntracking: {{uri: '{uri}'}}\n")
        logs = "[f.read_bytes() for f in pathlib.Path('logs').rglob('*.*') if f.is_file()]"
        shell.model(f"assert b'hunter' + b'2' not in b''.join({logs})")
        ending = shell(
            "--config-name study problem=model.py hydra/launcher=submitit_local hydra.sweep.dir=logs format=json"
        )
    assert [result["reason"] for result in ending.objects] == ["converged"]
    files = [file for file in Path("logs").rglob("*") if file.is_file()]
    assert any(file.suffix == ".pkl" for file in files)
    assert not any(b"hunter2" in file.read_bytes() for file in files)


def test_a_full_disk_leaves_no_part_of_a_result(shell, monkeypatch, tmp_path):
    resource = pytest.importorskip("resource")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    Path("mlflow.db").write_text("not a store " * 100)
    rescue = Path("feasframe-results.jsonl")
    shell("problem=hs043")
    whole, limits = rescue.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)

    def with_room(size):
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
        try:
            return shell("problem=hs043").err
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    spare = with_room(len(whole) * 3 // 2).split()[-1]
    assert (rescue.read_bytes(), json.loads(Path(spare).read_text())["success"]) == (whole, True)
    os.remove(spare)
    text = with_room(len(whole) // 2)
    assert "could not be written to any file" in text
    assert "is saved" not in text
    assert sorted(os.listdir()) == ["feasframe-results.jsonl", "mlflow.db"]


def test_refusals_are_summed_up_in_whole_words(shell, monkeypatch):
    monkeypatch.setattr("feasframe.cli.view._FILE_WIDTH", 80)
    line = "-m method=dai_emprp,spg,rosen line_search=armijo correction=none problem=papers stop.max_iterations=0"
    text = shell(f"{line} stop.max_evaluations=1000 tracking.enabled=false").out
    assert max(map(len, text.splitlines())) <= 80
    assert 1 <= text.count("does not handle") <= 3

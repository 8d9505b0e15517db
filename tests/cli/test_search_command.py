import csv
import signal
import sys
from pathlib import Path

import pytest

from feasframe.recipes.registry import KINDS

pytest.importorskip("optuna")

STAGE = """\
import os, pathlib, time
import numpy as np
from feasframe.linalg import LowRankMetric
from feasframe.stages import Hessian

class Known(Hessian):
    is_right: bool = False

    def initial(self, model):
        if self.is_right and os.environ.get("WAIT"):
            pathlib.Path("waiting").touch()
            time.sleep(100)
        return LowRankMetric(np.array([2.0, 20.0, 60.0]) if self.is_right else np.ones(3))

    def update(self, metric, step):
        return metric
"""
MODEL = """\
import numpy as np, feasframe
weights = np.array([1.0, 10.0, 30.0])
problem = feasframe.Problem(lambda x: weights @ x**2, [1.0, 2.0, 3.0], jac=lambda x: 2 * weights * x, optimum=0)
"""
KEEP = ",".join(kind for kind in KINDS if kind != "hessian")
SEARCH = f"search problem=model.py hessian=known.py,identity search.keep={KEEP} search.parameters=false"
SEARCH += " hessian.is_right=false,true search.cap=3 stop.max_iterations=30"


@pytest.fixture
def files(shell):
    Path("known.py").write_text(STAGE)
    Path("model.py").write_text(MODEL)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("search.keep=directon", "Did you mean direction"),
        ("search.keep=line_search.gamma", "Unknown parameter"),
        ("search.trials=0", "search.trials"),
        ("search.trails=9", "Did you mean trials"),
        ("search.cost=money", "Unknown cost"),
        ("search.output=best.txt", ".yaml file"),
        ("search.output=taken.yaml", "search.overwrite=true"),
        ("search.output=taken.yaml/best.yaml", "cannot be written"),
        ("search.keep=hessian hessian=bfgs,lbfgs", "holds it fixed"),
        (f"search.keep={KEEP},hessian", "nothing to search"),
        ("hessian=bfgs,bgfs", "Did you mean bfgs"),
        ("line_search.alpha=interval(0.5,2)", "in (0, 1)"),
        ("line_search.alpha=interval(0.5,0.2)", "the lower first"),
        ("method=rosen search.keep=direction", "takes any of the problems: direction=rosen does not handle"),
        ("method=slsqp", "outside solver"),
        ("method=auto,luo_wang", "starts from one recipe"),
        ("problem=nothing", "Unknown problem"),
    ],
)
def test_a_wrong_setting_gets_one_message_and_records_nothing(shell, settings, message):
    Path("taken.yaml").write_text("mine")
    ended = shell(f"search problem=hs035 {settings}")
    assert (ended.code, ended.out, ended.err.count("\n")) == (2, "", 1)
    assert message in ended.err
    assert [file.name for file in Path().iterdir()] == ["taken.yaml"]


def test_a_missing_extra_is_named(shell, monkeypatch):
    monkeypatch.setitem(sys.modules, "optuna", None)
    ended = shell("search problem=hs035")
    assert (ended.code, "feasframe[search]" in ended.err, list(Path().iterdir())) == (2, True, [])


def test_a_killed_parallel_search_resumes_to_the_same_answer_and_is_reported(shell, files, monkeypatch):
    (whole,) = shell(f"{SEARCH} format=json tracking.enabled=false search.output=null").objects
    assert (whole["better"], [change["value"] for change in whole["changes"]]) == (True, ["known", True])

    with monkeypatch.context() as patched:
        patched.setenv("WAIT", "1")
        process = shell.with_store().start(f"{SEARCH} hydra/launcher=joblib hydra.launcher.n_jobs=2")
    shell.wait_for("waiting", process)
    process.send_signal(signal.SIGKILL)
    shell.finish(process)
    before = {run.info.run_id for run in shell.runs() if run.info.status == "FINISHED"}

    (resumed,) = shell(f"{SEARCH} resume=true format=json").objects
    assert (resumed["trials"], resumed["on_held_back"]) == (whole["trials"], whole["on_held_back"])
    finished = [run for run in shell.runs() if run.info.status == "FINISHED"]
    assert len({run.data.tags["feasframe.key"] for run in finished}) == len(finished) > len(before) > 12
    (search,), trials = shell.runs("search"), shell.runs("trial")
    assert [run.info.status for run in (search, *trials)] == ["FINISHED"] * (1 + len(whole["trials"]))
    assert {run.data.tags["mlflow.parentRunId"] for run in trials} == {search.info.run_id}
    assert shell.untracked("method=best.yaml problem=model.py").objects[0]["nit"] == 1

    assert "The winner is better than auto" in shell("report").out
    with open("reports/feasframe/effects.csv") as file:
        effect = next(row for row in csv.DictReader(file) if row["measure"] == "nfev_ratio")
    assert 1 / float(effect["estimate"]) == pytest.approx(whole["on_held_back"]["ratio"])
    assert 1 / float(effect["low"]) == pytest.approx(whole["on_held_back"]["high"])
    assert "hessian.is_right=true" in Path("reports/feasframe/report.html").read_text(encoding="utf-8")

import json
import os
import signal
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import feasframe
from feasframe.study.sweep import job
from feasframe.study.tracking import artifacts


def test_the_main_job_from_an_empty_folder(shell):
    ending = shell.finish(shell.start("method=luo_wang problem=hs043"))
    assert (ending.code, ending.err) == (0, "")
    assert sorted(os.listdir()) == ["mlflow.db", "mlruns"]
    (run,) = shell.runs()
    for text in ("armijo", "optimality", "Success", "known optimum -44", run.info.run_id, "feasframe ui"):
        assert text in ending.out

    expected = feasframe.solve(feasframe.load_problem("hs043"), "luo_wang")
    assert (run.info.status, run.info.run_name) == ("FINISHED", "luo_wang hs043")
    assert run.data.params.items() >= {"method": "luo_wang", "problem": "hs043", "line_search": "armijo"}.items()
    assert float(run.data.params["line_search.beta"]) == feasframe.recipe("luo_wang").line_search.beta
    assert run.data.metrics.items() >= {"fun": expected.fun, "nfev_outside": 0, "solved": 1, "optimum": -44}.items()
    curve = shell.client().get_metric_history(run.info.run_id, "objective")
    assert sorted((point.step, point.value) for point in curve) == [(i.number, i.objective) for i in expected.history]
    folder = Path(run.info.artifact_uri)
    assert json.loads((folder / "solution.json").read_text())["x"] == expected.x.tolist()
    assert len(ElementTree.parse(folder / "convergence.svg").findall("{*}polyline")) == 3


def test_overrides_give_the_run_that_python_gives(shell):
    ending = shell.untracked("method=Luo-Wang problem=HS43 hessian=lbfgs Line-Search.beta=7E-1 stop.max_iterations=3")
    hybrid = feasframe.recipe("luo_wang", hessian="lbfgs", line_search={"beta": 0.7}, stop={"max_iterations": 3})
    (result,) = ending.objects
    assert ending.code == 1
    assert result["x"] == feasframe.solve(feasframe.load_problem("hs043"), hybrid).x.tolist()
    expected = {"method": "luo_wang", "problem": "hs043", "reason": "iteration_limit", "nit": 3, "run_id": None}
    assert result.items() >= expected.items()
    assert os.listdir() == []


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("method=luo_wnag problem=hs043", "Did you mean luo_wang"),
        ("method=luo_wnag", "Did you mean luo_wang"),
        ("line_search.beta=2", "no parameter 'beta'; it has alpha"),
        ("line_search.beta=2", "a parameter of armijo (a number in (0, 1))"),
        ("-m problem=hs043 perturb=range(1,1000000000000)", "limit of 100,000 jobs"),
        ("problem=hs999", "Unknown problem 'hs999'. Did you mean"),
        ("problem=none.py", "does not exist"),
        ("method=luo_wang problem=hs043 line_search.beta=2", "line_search.beta must be a number in (0, 1)"),
        ("method=luo_wang problem=hs043 line_search.beta=0,7", "decimal comma"),
        ("method=luo_wang problem=hs043 line_search.bta=0.7", "Did you mean beta"),
        ("method=luo_wang problem=hs043 line_search.beta=(", "cannot be read"),
        ("method=luo_wang problem=hs043 line_search.beta=${gone}", "interpolation"),
        ("-m method=luo_wang problem=hs043 line_search.beta=0.5,2", "but it is 2"),
        ("-m problem=hs043 stop.tolerance=interval(0,1)", "is an interval"),
        ("-m problem=hs043 format=json,text", "cannot be swept"),
        ("-m problem=hs043 hessian=glob(z*)", "No hessian matches"),
        ("method=slsqp problem=hs043 hessian=bfgs", "no stages"),
        ("problem=hs043 hessian=lbgfs", "Did you mean lbfgs"),
        ("problem=hs043 hesian=bfgs", "Did you mean hessian"),
        ("problem=hs043 method.beta=1", "belongs to its stage"),
        ("problem=hs043 stop=5", "stop is a section"),
        ("problem=hs043 perturb=-1", "perturb must be a whole number >= 0"),
        ("problem=hs043 format=xml", "text or json"),
        ("problem=hs043 tracking.experimnt=a", "Did you mean experiment"),
        ("problem=hs043 resume=true tracking.enabled=false", "needs tracking.enabled=true"),
        ("problem=hs043 hydra/launcher=jobib", "Did you mean joblib"),
        ("problem=hs043 hydra.launcher.n_jobs=2", "hydra/launcher=joblib"),
        ("problem=hs012,hs043", "Add -m"),
        ("problem=hs043 --config-dir nowhere", "no config folder nowhere"),
        ("problem=hs043 --config-name nothing", "no config file nothing"),
        ("problem=hs043 --verbose", "--verbose"),
        ("problem=", "has no value"),
        ("method=auto", "No problem is given"),
        ("model.py", "problem=model.py"),
        ("reprot", "Did you mean report"),
        ("list hesian", "Did you mean hessian"),
    ],
)
def test_wrong_input_is_one_message_and_leaves_nothing(shell, line, message):
    ending = shell(line)
    assert (ending.code, ending.out, os.listdir()) == (2, "", [])
    assert message in ending.err
    assert ending.err.count("\n") == 1


def test_a_refused_run_is_not_recorded(shell):
    ending = shell("method=dai_emprp problem=hs043")
    assert (ending.code, ending.out, os.listdir()) == (2, "", [])
    assert "Recipes that would work" in ending.err

    shell.with_store().model("return x")
    ending = shell("problem=model.py")
    assert (ending.code, ending.out, shell.runs()) == (2, "", [])
    assert "(2,)" in ending.err


@pytest.mark.parametrize("path", ["mes modèles/poutre é (v2), ${a}.py", "it's=here/model.py"])
def test_a_model_file_is_stored_with_what_it_imports(shell, path):
    shell.with_store().model("from loads import weight", path)
    Path(path).with_name("loads.py").write_text("weight = 1\n")
    Path(path).with_name("unrelated.py").write_text("")
    assert shell("", f"problem={path}").code == 0
    folder = Path(shell.runs()[0].info.artifact_uri)
    assert sorted(os.listdir(folder / "model")) == sorted(["loads.py", Path(path).name])
    assert (folder / "model" / Path(path).name).read_bytes() == Path(path).read_bytes()
    repeat = "--config-name", str(folder / "config.yaml")
    ending = shell.untracked(*repeat)
    assert (ending.code, ending.err) == (0, "")
    Path(path).with_name("loads.py").write_text("weight = 2\n")
    assert "have changed" in shell.untracked(*repeat).err


def test_an_exception_shows_the_users_line_and_keeps_the_history(shell):
    shell.with_store().model("if calls == 9: raise RuntimeError(f'[bold]mesh at {x.tolist()}')")
    ending = shell("problem=model.py")
    (run,) = shell.runs()
    assert (ending.code, run.info.status, run.data.tags["reason"]) == (1, "FAILED", "crashed")
    assert 'model.py", line 10, in cost' in ending.err
    assert ending.err.count("File ") == 1
    point = run.data.tags["message"].removeprefix("RuntimeError: [bold]mesh at ")
    assert f"at x = {point}" in ending.err
    assert len(shell.client().get_metric_history(run.info.run_id, "objective")) >= 2


def test_an_exception_in_a_constraint_at_the_start(shell):
    shell.model()
    Path("model.py").write_text(Path("model.py").read_text().replace("4 - x @ x", "1 / 0"))
    ending = shell.untracked("problem=model.py")
    assert (ending.code, ending.objects[0]["reason"]) == (1, "crashed")
    assert "ZeroDivisionError: division by zero\nat x = [-1.2, 1.0]" in ending.err


def test_ctrl_c_gives_the_best_feasible_point(shell):
    shell.with_store().model("if calls == 9: pathlib.Path('stuck').touch(); time.sleep(100)")
    process = shell.start("problem=model.py format=json")
    shell.wait_for("stuck", process)
    process.send_signal(signal.SIGINT)
    ending = shell.finish(process)
    (result,), (run,) = ending.objects, shell.runs()
    assert (ending.code, ending.err, result["reason"], run.info.status) == (1, "", "interrupted", "KILLED")
    assert result["fun"] < 24.2
    assert np.sum(np.square(result["x"])) <= 4


def test_a_long_run_shows_its_curves_before_it_ends(shell, monkeypatch):
    monkeypatch.setattr(job, "UPDATE_INTERVAL", 0)
    query = "sqlite3.connect('mlflow.db').execute('select max(step) from metrics')"
    shell.with_store().model(f"import sqlite3; print('seen', *{query}.fetchone())")
    ending = shell("problem=model.py stop.max_iterations=4")
    assert "seen 3" in ending.out
    assert len(shell.client().get_metric_history(shell.runs()[0].info.run_id, "objective")) == 5


def test_a_large_solution_is_stored_as_arrays(shell, monkeypatch):
    monkeypatch.setattr(artifacts, "LARGE", 3)
    (result,) = shell.with_store()("problem=hs043 format=json").objects
    folder = Path(shell.runs()[0].info.artifact_uri)
    assert np.load(folder / "solution.npz")["x"].tolist() == result["x"]
    assert "x" not in json.loads((folder / "solution.json").read_text())


def test_a_baseline_is_a_method(shell):
    (result,) = shell.with_store()("method=SLSQP problem=hs043 format=json").objects
    (run,) = shell.runs()
    assert run.data.metrics["nfev_outside"] == result["nfev_outside"] > 0
    assert "direction" not in run.data.params
    assert shell.untracked(f"--config-name {run.info.artifact_uri}/config.yaml").objects[0]["x"] == result["x"]


def test_help_and_list(shell):
    assert "python -m feasframe method=luo_wang problem=hs043" in shell("--help").out == shell("").out
    overview = shell("list").out
    assert all(name in overview for names in feasframe.available().values() for name in names)
    assert "luo_wang_table" in overview
    assert "beta = 0.5   (a number in (0, 1))" in shell("list line-search").out
    for topic, text in {"stop": "tolerance", "luo_wang": "armijo", "problems": "hs043", "papers": "hs043"}.items():
        assert text in shell(f"list {topic}").out

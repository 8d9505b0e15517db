"""The store says what ran: the bytes, the platform and the result."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest

import feasframe

JOBLIB = "hydra/launcher=joblib hydra.launcher.n_jobs=2"

TARGET = """\
import ctypes, importlib, importlib.util, os, pathlib, sys
import numpy as np
import feasframe
here = pathlib.Path(__file__).parent
{top}
def cost(x):
    {line}
    return (x[0] - target) ** 2
problem = feasframe.Problem(cost, [0.0])
"""


def model(top="target = 1", line="pass", path="model.py"):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(TARGET.format(top=top, line=line))


def stored(run, name):
    return Path(run.info.artifact_uri, name).read_text()


THREADS = (
    "import threadpoolctl; global target; "
    "target = max(pool['num_threads'] for pool in threadpoolctl.threadpool_info() if pool['user_api'] == 'blas')"
)


@pytest.mark.may_skip
@pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="OpenBLAS takes no more threads than there are cores")
@pytest.mark.parametrize(
    ("line", "variable", "threads"),
    [("", None, 1), ("-m", None, 1), ("-m", "2", 2), (f"threads=2 {JOBLIB} tracking.enabled=false", "1", 2)],
    ids=["single", "serial", "variable", "joblib"],
)
def test_every_launcher_takes_the_same_number_of_threads(shell, monkeypatch, line, variable, threads):
    import threadpoolctl

    for name in [name for name in os.environ if name.endswith("_NUM_THREADS")]:
        monkeypatch.delenv(name)
    if variable:
        monkeypatch.setenv("OPENBLAS_NUM_THREADS", variable)
    model(line=THREADS)
    with threadpoolctl.threadpool_limits(2):
        (result,) = shell.with_store()(f"problem=model.py format=json {line}").objects
    assert result["x"] == pytest.approx([threads])
    if JOBLIB not in line:
        tags = shell.runs()[0].data.tags
        assert tags["feasframe.blas.threads"] == str(threads)
        assert all(tags[f"feasframe.{name}"] for name in ("version.feasframe", "version.scipy", "blas.kernel"))


@pytest.mark.parametrize("launcher", ["", JOBLIB], ids=["serial", "joblib"])
def test_a_model_that_is_edited_during_a_sweep_runs_as_it_is_stored(shell, launcher):
    edit = (
        "own = pathlib.Path('model.py'); pathlib.Path('data.txt').write_text('5') if 'once' not in os.listdir() else 0"
        "; own.write_text(own.read_text().replace('1 ' + '*', '7 ' + '*')) if 'once' not in os.listdir() else 0"
        "; pathlib.Path('once').touch()"
    )
    Path("data.txt").write_text("2")
    model("target = 1 * float((here / 'data.txt').read_text())", edit)
    original = Path("model.py").read_text()
    ending = shell.with_store()(f"-m problem=model.py perturb=1,2,3,4 format=json {launcher}")
    assert Path("model.py").read_text() != original
    finished = [run for run in shell.runs() if run.info.status == "FINISHED"]
    assert len(finished) >= 3  # a worker that loads at the very moment of the edit may fail its solve
    assert [result["x"] for result in ending.objects if result["success"]] == [pytest.approx([2])] * len(finished)
    assert {(stored(run, "model/model.py"), stored(run, "model/data.txt")) for run in finished} == {(original, "2")}


def test_a_solve_fails_if_it_cannot_run_the_stored_bytes(shell):
    Path("data.txt").write_text("2")
    model(f"target = float(open({os.path.abspath('data.txt')!r}).read())", "open('data.txt', 'w').write('5')")
    first, second = shell.untracked("-m problem=model.py perturb=1,2").objects
    assert (first["x"], second["reason"]) == (pytest.approx([2]), "crashed")
    assert "data.txt has changed" in second["message"]


def test_a_report_keeps_models_of_one_name_apart(shell):
    shell.with_store()
    runs = [("a", 0, "auto"), ("b", 5, "luo_wang"), ("copy", 0, "slsqp"), ("a", 7, "slsqp")]
    results = []
    for folder, least, method in runs:
        model("target = 1", f"return (x[0] - target) ** 2 + {least}", f"{folder}/model.py")
        results += shell(f"problem={folder}/model.py method={method} format=json").objects
    sheet = shell.sheet()
    rows = [sheet[result["run_id"]] for result in results]
    assert [row["problem"] for row in rows] == ["model #1", "model #2", "model #1", "model #3"]
    assert {row["outcome"] for row in rows} == {"solved"}
    assert [float(row["optimality"]) for row in rows] == [result["optimality"] for result in results]


INPUTS = {
    "data": ("target = np.loadtxt(here / 'in/data.txt')", "pass", "in/data.txt", "{}"),
    "late data": ("", "target = float((here / 'data.txt').read_text())", "data.txt", "{}"),
    "import_module": ("target = importlib.import_module('load' + 's').X", "pass", "loads.py", "X = {}"),
    "own path": (
        "sys.path.insert(0, str(here / 'lib')); from loads import X as target",
        "pass",
        "lib/loads.py",
        "X = {}",
    ),
    "by location": (
        "spec = importlib.util.spec_from_file_location('m', here / 'lib/m.py'); "
        "m = importlib.util.module_from_spec(spec); spec.loader.exec_module(m); target = m.X",
        "pass",
        "lib/m.py",
        "X = {}",
    ),
}


@pytest.mark.parametrize(("top", "line", "file", "text"), INPUTS.values(), ids=INPUTS)
def test_resume_sees_a_change_in_what_the_model_reads(shell, monkeypatch, top, line, file, text):
    monkeypatch.setattr(sys, "path", list(sys.path))
    model(top, f"{line}; open(here / 'calls.log', 'a+').write('.')", "m/model.py")
    file = Path("m", file)
    file.parent.mkdir(exist_ok=True)
    shell.with_store()

    def solved(value):
        file.write_text(text.format(value))
        Path("m/unrelated.txt").write_text(str(len(shell.runs())))
        return [round(result["x"][0]) for result in shell("problem=m/model.py resume=true format=json").objects]

    assert [solved(value) for value in (1, 1, 2, 2, 1)] == [[1], [], [2], [], []]
    assert stored(shell.runs()[1], f"model/{file.relative_to('m')}") == text.format(2)


@pytest.mark.parametrize("loading", ["import {stem}", "ctypes.CDLL(str(here / '{name}'))"], ids=["import", "ctypes"])
def test_resume_sees_a_change_in_a_compiled_module(shell, loading):
    import scipy._lib._fpumode as compiled

    source = Path(compiled.__file__)
    shutil.copy(source, source.name)
    model(loading.format(stem="_fpumode", name=source.name) + "; target = 1")
    line = "problem=model.py resume=true format=json"
    assert [len(shell.with_store()(line).objects), len(shell(line).objects)] == [1, 0]
    Path("new").write_bytes(source.read_bytes() + b"\0")
    os.replace("new", source.name)
    assert len(shell(line).objects) == 1


def test_a_hidden_file_is_keyed_but_not_stored(shell):
    Path(".env").write_text("3")
    model("target = int(open('.env').read())")
    shell.with_store()("problem=model.py")
    (run,) = shell.runs()
    assert json.loads(stored(run, "inputs.json")).keys() == {"model/model.py", "model/.env"}
    assert os.listdir(Path(run.info.artifact_uri, "model")) == ["model.py"]


def test_resume_tries_a_refusal_again(shell, monkeypatch, tmp_path_factory):
    monkeypatch.syspath_prepend(site := tmp_path_factory.mktemp("site"))
    model(line="if not importlib.util.find_spec('an_extra'): raise feasframe.InputError('Install an_extra.')")
    line = "-m problem=model.py resume=true format=json"
    assert [result["reason"] for result in shell.with_store()(line).objects] == ["refused"]
    assert (shell(line).objects, len(shell.runs())) == ([], 1)
    (site / "an_extra.py").touch()
    assert [result["reason"] for result in shell(line).objects] == ["converged"]


@pytest.mark.parametrize(
    "line",
    [
        "problem=hs100 method=slsqp",
        "problem=hs100 stop.max_evaluations=4",
        "problem=hs100 method=luo_wang",
        "problem=hs026 method=luo_wang stop.max_iterations=40",  # its best point is not its last
    ],
)
def test_the_stored_optimality_is_the_results(shell, line):
    (result,) = shell.with_store()(f"format=json {line}").objects
    metrics = shell.runs()[0].data.metrics
    for name in ("optimality", "violation"):
        assert metrics[name] == pytest.approx(float("nan") if result[name] is None else result[name], 0, 0, True)


def test_events_are_in_the_json_the_store_and_the_table(shell):
    line = "method=luo_wang direction.patience=1 problem=hs043"
    events = feasframe.solve(
        feasframe.load_problem("hs043"), feasframe.recipe("luo_wang", direction={"patience": 1})
    ).events
    (result,) = shell.with_store()(f"{line} format=json").objects
    (run,) = shell.runs()
    assert (result["events"], result["recipe"]) == (events, "luo_wang")
    assert run.data.metrics["events.guided"] == events["guided"] > 0
    lines = shell(f"{line} tracking.enabled=false").out.splitlines()
    assert any(f"g = guided ({events['guided']})" in line for line in lines)
    assert any(words[0].isdigit() and "g" in words[-1] for words in map(str.split, lines) if words)


def test_the_command_is_recorded_without_its_secrets(shell):
    shell.with_store()("problem=hs012 +hydra.job.env_set.API_TOKEN=hunter2")
    command = shell.runs()[0].data.tags["feasframe.command"]
    assert command == "python -m feasframe problem=hs012 '+hydra.job.env_set.API_TOKEN=***'"


def test_a_folder_or_a_pattern_is_a_suite(shell):
    model("target = 1", path="my models/a.py")
    model("from parts import target", path="my models/b.py")
    Path("my models/parts.py").write_text("target = 2\nif __name__ == '__main__':\n    problem = None\n")
    assert [problem.name for problem in feasframe.load_suite("my models")] == ["a", "b"]
    assert [problem.name for problem in feasframe.load_suite("**/b*.py")] == ["b"]
    ending = shell.with_store()("format=json", "problem=my models/")
    assert [(result["problem"], round(result["x"][0])) for result in ending.objects] == [("a", 1), ("b", 2)]
    assert shell.runs("suite")[0].data.metrics["solved"] == 2
    assert "There is no model in" in shell("problem=*.nl").err


NL = "g3 1 1 0\n 1 0 1 0 0\n 0 1\n 0 0\n 0 1 0\n 0 0 0 1\n 0 0 0 0 0\n 0 1\n 0 0\n 0 0 0 0 0\n"
NL += "O0 1\no16\no5\no0\nv0\nn-3\nn2\nx1\n0 0\nr\nb\n3\nk0\nG0 1\n0 0\n"


def test_an_nl_file_is_stored_with_its_names(shell):
    pytest.importorskip("pounce")
    files = {"peak.nl": NL, "peak.row": "height\n", "peak.col": "x\n"}
    for name, text in files.items():
        Path(name).write_text(text)
    (result,) = shell.with_store()("-m problem=*.nl format=json").objects
    (run,) = shell.runs()
    assert (result["x"], run.data.tags["feasframe.sense"]) == (pytest.approx([3]), "maximize")
    assert {name: stored(run, f"model/{name}") for name in files} == files
    os.remove("peak.nl")
    assert shell.untracked(f"--config-name {run.info.artifact_uri}/config.yaml").objects[0]["x"] == result["x"]

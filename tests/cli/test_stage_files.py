"""A stage in a file: in single runs, sweeps and recipe files, stored with the run and part of its key."""

import os
import shutil
from pathlib import Path

import pytest

import feasframe

SPECTRAL = """\
import numpy as np
from feasframe.linalg import LowRankMetric
from feasframe.stages import Hessian

class Spectral(Hessian):
    least: float = 1e-3

    def initial(self, model):
        return LowRankMetric(np.ones(model.point.x.size))

    def update(self, metric, step):
        if (y := step.gradient_change) is None:
            return metric
        self.note("curvature", curvature := step.change @ y / step.distance**2)
        return LowRankMetric(np.full(y.size, max(curvature, self.least)))
"""


def write(path, text=SPECTRAL):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def test_a_barzilai_borwein_hessian_is_swept_over_the_papers(shell):
    assert SPECTRAL.count("\n") < 20
    write("bb.py")
    ending = shell.with_store()("-m hessian=bb.py problem=papers stop.max_iterations=30 format=json")
    runs = {run.data.params["problem"]: run for run in shell.runs()}
    assert len(runs) == len(ending.objects) == len(feasframe.load_suite("papers"))
    assert {(result["stages"]["hessian"], result["nfev_outside"]) for result in ending.objects} == {("bb", 0)}

    hybrid = feasframe.recipe(hessian="bb.py", stop={"max_iterations": 30})
    history = feasframe.solve(feasframe.load_problem("hs043"), hybrid).history
    curve = shell.client().get_metric_history(runs["hs043"].info.run_id, "hessian.curvature")
    notes = {line.number: line.notes["hessian.curvature"] for line in history if "hessian.curvature" in line.notes}
    assert len(notes) > 3
    assert {point.step: point.value for point in curve} == pytest.approx(notes)
    assert Path(runs["hs043"].info.artifact_uri, "stages/hessian/bb.py").read_text() == SPECTRAL


def test_the_file_and_what_it_imports_are_in_the_key(shell):
    write("mine/bb.py", "from floor import LEAST\n" + SPECTRAL.replace("1e-3", "1e-3\n    other: float = LEAST"))
    shell.with_store()

    def solves(floor, more=""):
        write("mine/floor.py", f"LEAST = 1  # {floor}\n")
        return len(shell(f"problem=hs012 hessian=mine/bb.py resume=true format=json {more}").objects)

    assert [solves(1), solves(1), solves(2), solves(1), solves(1, "hessian.least=0.5")] == [1, 0, 1, 0, 1]


def test_a_saved_config_repeats_the_stage_as_it_was(shell):
    write("mine/bb.py")
    (first,) = shell.with_store()("problem=hs043 hessian=mine/bb.py hessian.least=9 format=json").objects
    repeat = f"--config-name {shell.runs()[0].info.artifact_uri}/config.yaml"
    write("mine/bb.py", SPECTRAL.replace("max(curvature, self.least)", "1.0"))
    ending = shell.untracked(repeat)
    (edited,) = ending.objects
    assert "own copy is used" in ending.err
    shutil.rmtree("mine")
    (gone,) = shell.untracked(repeat).objects
    assert first["x"] == edited["x"] == gone["x"]


def test_a_recipe_file_finds_its_stage_beside_it_in_a_parallel_sweep(shell):
    write("conf/stages/two.py", SPECTRAL + "\nclass Stiff(Spectral):\n    least: float = 50.0\n")
    write("conf/mine.yaml", "defaults: [luo_wang]\nhessian: {name: 'stages/two.py:Stiff', least: 20}\n")
    line = "-m method=conf/mine.yaml problem=hs012 perturb=0,1 hydra/launcher=joblib hydra.launcher.n_jobs=2"
    result = min(shell.untracked(line).objects, key=lambda result: result["perturb"])
    hybrid = feasframe.recipe("luo_wang", hessian={"name": "conf/stages/two.py:Stiff", "least": 20})
    assert result["stages"]["hessian"] == "Stiff"
    assert result["x"] == feasframe.solve(feasframe.load_problem("hs012"), hybrid).x.tolist()


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (SPECTRAL, "hessian=none.py", "does not exist"),
        (SPECTRAL, "direction=bb.py", "Spectral is a hessian stage"),
        (SPECTRAL, "hessian=bb.py:Spectra", "Did you mean Spectral"),
        (SPECTRAL, "hessian=bb.py hessian.lest=1", "Did you mean least"),
        (SPECTRAL + "class Other(Spectral): pass", "hessian=bb.py", "bb.py:Spectral or bb.py:Other"),
        (SPECTRAL.replace("def update", "def updat"), "hessian=bb.py", "must define: update"),
        (SPECTRAL + "1 / 0", "hessian=bb.py", 'bb.py", line 16'),
    ],
    ids=["no file", "kind", "class", "parameter", "several", "abstract", "raises"],
)
def test_a_wrong_file_is_refused(shell, text, line, message):
    write("bb.py", text)
    ending = shell(f"problem=hs012 {line}")
    assert (ending.code, os.listdir()) == (2, ["bb.py"])
    assert message in ending.err

"""What format 1 stored must stay readable and repeatable, so the samples here are never to be edited.

`format_1/study.tar.xz` is the folder that feasframe 0.1.0 (commit a145ce2, MLflow 3.18) left after these commands.
Only the host's name and the folder's path, now `/original`, were changed.

    -m method=auto,mine.yaml,slsqp problem=hs012,disc.py tracking.experiment=old
    method=copy_of_auto.yaml problem=hs035 perturb=2 tracking.experiment=old
    -m method=spg problem=hs012,dai_emprp_table tracking.experiment=suite
"""

import json
import os
import shutil
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import pytest
import yaml

import feasframe
from feasframe.study.tracking import schema, store

ARCHIVE = Path(__file__).with_name("format_1") / "study.tar.xz"
CONFIG = """\
feasframe_format: 1
problem: hs043
perturb: 2
method: {name: a_recipe_that_is_gone}
start: {name: restore, max_iterations: 200, restarts: 20, escapes: 10, equalities: false}
active_set: {name: determinant, epsilon: 0.01, shrink: 0.5, carry_over: false, normalise: false}
direction: {name: gradient_projection, theta: 0.1}
correction: {name: basic, exponent: 2.25, push: true}
merit: {name: one_sided_penalty, c0: 2.0, c_step: 1000.0}
line_search: {name: armijo, alpha: 0.1, beta: 0.6, alpha_bold: 0.25}
hessian: {name: bfgs, scaled: false, skip_negative: false, signed_multipliers: true, max_condition: 1000000000000.0}
stop: {tolerance: 1.0e-06, max_iterations: 500, max_evaluations: null, max_time: null}
"""
START = [-0.047677573, -0.040301771, 0.062845148, -0.081616812]


@pytest.fixture
def study(shell, tmp_path, monkeypatch):
    """The current folder, holding the archive as if it had been written there."""
    folder = tmp_path / "study"
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(folder, filter="data")
    with closing(sqlite3.connect(folder / "mlflow.db")) as database, database:
        for table, column in (("runs", "artifact_uri"), ("experiments", "artifact_location")):
            database.execute(f"UPDATE {table} SET {column} = replace({column}, '/original', ?)", [str(folder)])
    for config in folder.glob("mlruns/*/artifacts/config.yaml"):
        config.write_text(config.read_text().replace("/original", str(folder)))
    monkeypatch.chdir(folder)
    store.client_class()
    with schema.connected(store.resolve_uri(None), 1) as database:
        is_older = schema.content(database) is schema.Content.OLDER
    if is_older:  # as its user would, under a later MLflow
        schema.upgrade(store.resolve_uri(None))
    return folder


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def assert_holds(new, old):
    for key, value in old.items():
        if key != "feasframe_format":
            assert new[key].items() >= value.items() if isinstance(value, dict) else new[key] == value


def test_a_store_is_reported_whole_and_left_as_it_is(shell, study, tmp_path):
    before = contents(study)
    rows = shell.sheet("old", tmp_path / "page")
    runs = shell.runs(experiment="old")
    assert len(rows) == len(runs) == 7
    for run in runs:
        row = rows[run.info.run_id]
        assert (row["problem"], row["reason"]) == (run.data.params["problem"], "converged")
        assert (float(row["fun"]), int(row["nfev"])) == (run.data.metrics["fun"], run.data.metrics["nfev"])
    assert [row["reason"] for row in shell.sheet("suite", tmp_path / "suite").values()].count("refused") == 1
    assert contents(study) == before


def test_each_saved_config_repeats_its_run(shell, study):
    for run in shell.runs(experiment="old"):
        files = Path(run.info.artifact_uri)
        (again,) = shell.untracked("--config-name", str(files / "config.yaml")).objects
        assert again["success"]
        assert again["x"] == pytest.approx(json.loads((files / "solution.json").read_text())["x"], abs=1e-4)
    (suite,) = shell.runs("suite", "suite")
    assert len(shell.untracked("--config-name", f"{suite.info.artifact_uri}/config.yaml").objects) == 5


def test_a_saved_config_keeps_its_settings_and_its_start(shell):
    Path("config.yaml").write_text(CONFIG)
    assert shell.with_store()("--config-name config.yaml").code == 0
    (run,) = shell.runs()
    assert_holds(yaml.safe_load(Path(run.info.artifact_uri, "config.yaml").read_text()), yaml.safe_load(CONFIG))
    assert shell.untracked("--config-name config.yaml stop.max_iterations=0").objects[0]["x"] == pytest.approx(START)


def test_recipe_files_give_new_runs_beside_the_old_ones(shell, study, tmp_path):
    old = {(run.data.params["method"], run.data.params["problem"]): run for run in shell.runs(experiment="old")}
    assert feasframe.recipe("mine.yaml").line_search.beta == 0.7
    assert shell("-m method=mine.yaml problem=hs012,disc.py tracking.experiment=old").code == 0
    assert shell("method=copy_of_auto.yaml problem=hs035 perturb=2 tracking.experiment=old").code == 0
    new = shell.runs(experiment="old")[7:]
    assert len(new) == 3
    for run in new:
        before = old[run.data.params["method"], run.data.params["problem"]].data
        assert run.data.params.keys() >= before.params.keys()
        for key in [key for key in before.params if "." not in key] + ["stop.max_iterations"]:
            assert run.data.params[key] == before.params[key]
        assert run.data.metrics.keys() >= before.metrics.keys()
        assert run.data.tags.keys() >= before.tags.keys()
        assert run.data.metrics["fun"] == pytest.approx(before.metrics["fun"], abs=1e-6)
    assert len(shell.sheet("old", tmp_path / "page")) >= 7


@pytest.mark.parametrize("carry", [shutil.move, shutil.copytree])
def test_a_moved_or_copied_store_has_its_artifacts_beside_it(shell, study, tmp_path, carry):
    before, there = contents(study), tmp_path / "else where"
    os.chdir(tmp_path)
    carry(study, there)
    os.chdir(there)

    def assert_all_beside(count):
        folders = [Path(run.info.artifact_uri) for run in shell.runs(experiment="old")]
        assert [folder.is_relative_to(there) and (folder / "solution.json").is_file() for folder in folders] == [
            True
        ] * count

    assert_all_beside(7)
    if carry is shutil.move:
        assert len(shell.sheet("old", tmp_path / "page")) == 7
    assert contents(there) == before
    assert shell("problem=hs043 tracking.experiment=old").code == 0
    assert_all_beside(8)
    assert shell.client().tracking_uri == store.resolve_uri(None)  # mended: no copy is needed any more
    assert contents(study) == (before if carry is shutil.copytree else {})


def test_a_file_that_moved_alone_keeps_the_artifacts_that_stayed(shell, study, tmp_path):
    os.renames("mlflow.db", tmp_path / "alone" / "runs.db")
    assert shell("problem=hs043 tracking.experiment=old tracking.uri=../alone/runs.db").code == 0
    folders = [Path(run.info.artifact_uri) for run in shell.runs(experiment="old", uri="../alone/runs.db")]
    assert [folder.parents[2].name for folder in folders] == ["study"] * 7 + ["alone"]
    assert all((folder / "config.yaml").is_file() for folder in folders)


def test_a_link_to_a_store_is_no_move(shell, study, tmp_path):
    (tmp_path / "link").symlink_to(study)
    uri = store.resolve_uri(str(tmp_path / "link"))
    assert store.client(uri).tracking_uri == uri

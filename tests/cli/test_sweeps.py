import importlib.util
import os
import socket
from collections import Counter
from pathlib import Path

import pytest

from feasframe.cli.sweep_view import SweepView
from feasframe.study.tracking import record

JOBLIB = "hydra/launcher=joblib hydra.launcher.n_jobs=2"


def statuses(runs):
    return Counter(run.info.status for run in runs)


def test_a_suite_has_a_parent_run_and_a_child_for_each_solve(shell):
    ending = shell.with_store()("method=luo_wang problem=luo_wang_table")
    assert ending.code == 0
    assert "Solved 8 of 8." in ending.out
    (parent,), children = shell.runs("suite"), shell.runs()
    assert (parent.info.status, parent.data.metrics["solved"], parent.data.metrics["solves"]) == ("FINISHED", 8, 8)
    assert [run.data.tags[record.PARENT] for run in children] == [parent.info.run_id] * 8
    assert parent.data.metrics["nit"] == sum(run.data.metrics["nit"] for run in children)
    assert shell.untracked("method=luo_wang problem=luo_wang_table stop.max_iterations=1").code == 1


def test_run_names_say_what_differs_and_a_baseline_runs_once(shell):
    line = "-m method=luo_wang,slsqp correction=none,basic problem=hs012 perturb=0,1 tracking.experiment=007"
    assert shell.with_store()(line).code == 0
    assert [run.info.run_name for run in shell.runs(experiment="007")] == [
        "luo_wang correction=none hs012",
        "luo_wang correction=none hs012 perturb=1",
        "luo_wang correction=basic hs012",
        "luo_wang correction=basic hs012 perturb=1",
        "slsqp hs012",
        "slsqp hs012 perturb=1",
    ]


def test_a_seed_gives_every_method_the_same_start(shell):
    results = shell.untracked("-m method=auto,luo_wang perturb=0,1,2 problem=hs012 stop.max_iterations=0").objects
    starts = [tuple(result["x"]) for result in results]
    assert starts[:3] == starts[3:]
    assert len(set(starts)) == 3


def test_refusals_and_crashes_are_recorded_and_the_sweep_goes_on(shell):
    shell.with_store().model("sys.exit(3)", "a/model.py")
    shell.model("pass", "b/model.py")
    ending = shell("-m method=dai_emprp,auto problem=a/model.py,b/model.py")
    assert ending.code == 0
    assert [(run.data.params["problem"], run.info.status, run.data.tags["reason"]) for run in shell.runs()] == [
        ("a/model", "FAILED", "refused"),
        ("b/model", "FAILED", "refused"),
        ("a/model", "FAILED", "crashed"),
        ("b/model", "FINISHED", "converged"),
    ]
    assert "Solved 1 of 4. The rest: 2 refused, 1 crashed." in ending.out
    assert "sys.exit(3)" in ending.out


def test_a_large_sweep_is_summed_up_by_method(shell):
    ending = shell("-m method=luo_wang problem=luo_wang_table stop.max_iterations=0,200,300,400 tracking.enabled=false")
    rows = [line.split() for line in ending.out.splitlines() if line.startswith("luo_wang stop")]
    assert [row[2] for row in rows] == ["0/8", "8/8", "8/8", "8/8"]


def test_resume_skips_only_the_same_config_and_code(shell):
    shell.with_store().model("import loads")
    Path("loads.py").write_text("weight = 1\n")

    def solved(more=""):
        line = f"-m method=auto,dai_emprp problem=model.py,hs028 resume=true format=json {more}"
        return [result["name"] for result in shell(line).objects]

    assert len(solved()) == 4
    assert solved() == solved("stop.max_evaluations=null") == []
    Path("loads.py").write_text("weight = 2\n")
    assert solved() == ["auto model", "dai_emprp model"]
    assert len(solved("stop.max_iterations=999")) == 4


def test_resume_leaves_the_open_run_of_a_living_process(shell):
    shell.with_store()("problem=hs012")
    client, experiment = shell.client(), shell.runs()[0].info.experiment_id
    alive = record.identity("solve", "another sweep")
    client.create_run(experiment, tags=alive)
    client.create_run(experiment, tags=alive | {record.PROCESS: f"{socket.gethostname()}:{2**31 - 1}"})
    ending = shell("problem=hs012 resume=true")
    assert ending.code == 0
    assert statuses(shell.runs()) == {"FINISHED": 1, "RUNNING": 1, "KILLED": 1}


def test_an_interrupted_suite_resumes_under_its_parent(shell, monkeypatch):
    def interrupt(self, solve):
        if len(self.outcomes) == 3:
            raise KeyboardInterrupt

    line = "-m method=luo_wang problem=luo_wang_table resume=true"
    with monkeypatch.context() as patch:
        patch.setattr(SweepView, "began", interrupt)
        ending = shell.with_store()(line)
    assert ending.code == 130
    assert "Solved 3 of 8. The rest: 4 not run, 1 interrupted." in ending.out
    assert statuses(shell.runs("suite")) == {"KILLED": 1}
    assert "Solved 8 of 8." in shell(line).out
    (parent,) = shell.runs("suite")
    assert (parent.info.status, parent.data.metrics["solved"]) == ("FINISHED", 8)
    assert statuses(shell.runs()) == {"FINISHED": 8, "KILLED": 1}


@pytest.mark.parametrize("launcher", ["", JOBLIB], ids=["serial", "joblib"])
def test_a_killed_sweep_resumes_to_one_finished_run_per_solve(shell, launcher):
    shell.with_store().model("if not os.path.exists('go'): pathlib.Path('stuck').touch(); time.sleep(100)")
    line = "-m method=auto,luo_wang problem=dai_emprp_table,model.py"
    process = shell.start(f"{line} {launcher}")
    shell.wait_for("stuck", process)
    process.kill()
    process.wait()
    assert statuses(shell.runs())["RUNNING"] >= 1
    Path("go").touch()
    assert shell(f"{line} resume=true").code == 0
    runs = shell.runs()
    finished = Counter(run.info.run_name for run in runs if run.info.status == "FINISHED")
    assert list(finished.values()) == [1] * 12
    assert statuses(runs).keys() == {"FINISHED", "KILLED"}
    assert statuses(shell.runs("suite")) == {"FINISHED": 2}


def test_parallel_jobs_keep_standard_output_for_json(shell):
    shell.model("import noise; print('python'); os.write(1, b'compiled')", "é f/model.py")
    Path("é f/noise.py").write_text("import atexit; print('import'); atexit.register(print, 'exit')\n")
    ending = shell.finish(
        shell.start(f"-m perturb=1,2,3 format=json tracking.enabled=false {JOBLIB}", "problem=é f/model.py")
    )
    assert (ending.code, os.listdir()) == (0, ["é f"])
    shell.model()
    serial = shell.untracked("-m perturb=1,2,3 problem=model.py")
    assert sorted(result["x"] for result in ending.objects) == sorted(result["x"] for result in serial.objects)
    assert len(serial.objects) == 3


def test_a_dying_worker_costs_only_its_own_solve(shell):
    shell.with_store().model("os._exit(9)")
    ending = shell(f"-m problem=model.py,hs012,hs043 format=json {JOBLIB}")
    assert ending.code == 0
    assert {result["run_id"] for result in ending.objects} == {run.info.run_id for run in shell.runs()}
    reasons = sorted((result["problem"], result["reason"]) for result in ending.objects)
    assert reasons == [("hs012", "converged"), ("hs043", "converged"), ("model", "crashed")]
    assert statuses(shell.runs()) == {"FINISHED": 2, "FAILED": 1}


@pytest.mark.skipif(importlib.util.find_spec("submitit") is None, reason="needs the extra 'slurm'")
def test_submitit_on_this_machine(shell):
    ending = shell.untracked("-m problem=hs012,hs043 hydra/launcher=submitit_local")
    assert sorted((result["problem"], result["success"]) for result in ending.objects) == [
        ("hs012", True),
        ("hs043", True),
    ]
    assert os.listdir() == []

import os
import shutil
from pathlib import Path

import pytest
import yaml

import feasframe
from feasframe.recipes import recipe_file, registry

MINE = "defaults: [luo_wang]\nhessian: lbfgs\nline_search: {beta: 7e-1}\n"


def write(path, text, encoding="utf-8"):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text, encoding=encoding)


def configs(shell, line):
    ending = shell(f"{line} --cfg job")
    assert ending.code == 0, ending.err
    return list(yaml.safe_load_all(ending.out))


@pytest.mark.parametrize("line", ["--config-dir conf method=MY-recipe", "method=conf/method/my_recipe.yaml"])
def test_a_recipe_file_reads_as_in_python(shell, line):
    write("conf/method/my_recipe.yaml", MINE, "utf-16")
    (result,) = shell.untracked(f"{line} problem=hs043").objects
    expected = feasframe.solve(feasframe.load_problem("hs043"), feasframe.recipe("conf/method/my_recipe.yaml"))
    assert (result["method"], result["x"]) == ("my_recipe", expected.x.tolist())


def test_only_the_chosen_recipe_file_is_judged(shell):
    write("conf/method/bad.yaml", "stop:\n\ttolerance: 1e-6\n")
    shutil.copy(recipe_file.built_in()["luo_wang"], "conf/method/copy.yaml")
    assert shell.untracked("--config-dir conf method=copy problem=hs043").code == 0
    ending = shell("--config-dir conf method=bad problem=hs043")
    assert ending.code == 2
    assert "bad.yaml, line 2, column 1: YAML does not allow a tab" in ending.err


def test_a_recipes_value_does_not_leak_into_another_option(shell):
    write("mine.yaml", MINE)
    kept, swapped = configs(shell, "-m method=mine.yaml problem=hs043 line_search=armijo,nonmonotone")
    assert kept["line_search"]["beta"] == 0.7
    assert swapped["line_search"] == {"name": "nonmonotone"} | dict(
        feasframe.recipe("luo_wang", line_search="nonmonotone").line_search
    )


def test_one_option_of_a_sweep_takes_a_value_of_its_own(shell):
    line = "-m problem=hs043 line_search=armijo,golden_section method.params.line_search.armijo.beta=0.3"
    armijo, golden = configs(shell, line)
    assert (armijo["line_search"]["beta"], golden["line_search"]["name"]) == (0.3, "golden_section")


def test_a_range_gives_the_numbers_that_one_would_type(shell):
    swept = configs(shell, "-m method=luo_wang problem=hs043 line_search.beta=range(0.3,0.8,0.2)")
    assert [config["line_search"]["beta"] for config in swept] == [0.3, 0.5, 0.7]


def test_glob_takes_in_a_plugins_option(shell, monkeypatch):
    class Stranger(registry.option("line_search", "armijo")):
        name = "stranger"
        depth: int = 2

    options = registry.options
    extra = {"line_search": {"stranger": Stranger}}
    monkeypatch.setattr(registry, "options", lambda kind: {**options(kind), **extra.get(kind, {})})
    swept = configs(shell, "-m problem=hs043 line_search=glob(*)")
    assert [config["line_search"]["name"] for config in swept] == [*options("line_search"), "stranger"]
    assert configs(shell, "problem=hs043 line_search.depth=5 line_search=stranger")[0]["line_search"]["depth"] == 5


def test_a_study_is_a_config_file(shell):
    write("conf/method/mine.yaml", MINE)
    write(
        "conf/study.yaml",
        "defaults:\n  - override /method: mine\nproblem: hs043\nstop: {tolerance: 1E-5}\n"
        "hydra: {sweeper: {params: {correction: 'none,basic', perturb: 'range(1,3)'}}}\n",
    )
    swept = configs(shell, "--config-name conf/study.yaml")
    assert [(config["correction"]["name"], config["perturb"]) for config in swept] == [
        ("none", 1),
        ("none", 2),
        ("basic", 1),
        ("basic", 2),
    ]
    assert {(config["method"]["name"], config["stop"]["tolerance"]) for config in swept} == {("mine", 1e-5)}
    assert len(configs(shell, "--config-dir conf --config-name study correction=none")) == 2


def test_hydras_groups_and_interpolations_work(shell):
    write(
        "conf/experiment/quick.yaml", "# @package _global_\ndefaults:\n  - override /hessian: lbfgs\nproblem: hs012\n"
    )
    line = (
        "--config-dir conf +experiment=quick line_search={name:armijo,beta:0.2} line_search.alpha=${line_search.beta}"
    )
    (config,) = configs(shell, line)
    assert (config["problem"], config["hessian"]["name"], config["line_search"]["alpha"]) == ("hs012", "lbfgs", 0.2)


@pytest.mark.parametrize(
    ("text", "message"),
    [("problem: hs043\nmethd: auto", "line 2, column 1: Unknown setting"), ("feasframe_format: 3", "has format 3")],
)
def test_a_wrong_config_is_refused(shell, text, message):
    write("study.yaml", text)
    ending = shell("--config-name study")
    assert ending.code == 2
    assert message in ending.err


def test_the_saved_config_repeats_the_run_without_the_recipe_file(shell):
    write("conf/method/mine.yaml", MINE)
    line = "--config-dir conf method=mine problem=hs100 perturb=3 line_search.alpha=0.123456789012345678 format=json"
    (first,) = shell.with_store()(line).objects
    shutil.rmtree("conf")
    folder = shell.runs()[0].info.artifact_uri
    for repeat in (f"--config-name {folder}/config.yaml", f"--config-path {folder} --config-name config"):
        (again,) = shell(f"{repeat} format=json").objects
        assert [again[key] for key in ("method", "x", "nit", "nfev")] == [
            first[key] for key in ("method", "x", "nit", "nfev")
        ]
    assert len({run.data.tags["feasframe.key"] for run in shell.runs()}) == 1

    saved = f"--config-name {os.path.join(folder, 'config.yaml')}"
    assert configs(shell, f"{saved} hessian=identity")[0]["hessian"]["name"] == "identity"
    assert configs(shell, f"{saved} method=auto") == configs(shell, "problem=hs100 perturb=3")


def test_hydras_resolvers_work_in_a_sweep(shell, monkeypatch):
    shell.model()
    monkeypatch.delenv("P", raising=False)
    line = "-m perturb=1,2 problem=${hydra:runtime.cwd}/model.py,${oc.env:P,hs043} tracking.experiment=${now:%S.%f}"
    assert [config["problem"] for config in configs(shell, line)] == [os.path.abspath("model.py"), "hs043"] * 2


@pytest.mark.parametrize("launcher", ["", "-m", "hydra/launcher=joblib hydra.launcher.n_jobs=2"])
def test_every_launcher_sets_variables_and_refuses_callbacks(shell, launcher):
    shell.model("assert os.environ['MESH'] == 'fine'")
    assert shell.untracked(f"problem=model.py +hydra.job.env_set.MESH=fine {launcher}").objects[0]["success"]
    assert "MESH" not in os.environ
    ending = shell(f"problem=hs012 +hydra.callbacks.log._target_=hydra.experimental.callback.Callback {launcher}")
    assert (ending.code, "hydra.callbacks is not supported" in ending.err) == (2, True)


def test_a_handover_is_saved_set_and_dropped(shell):
    write("conf/first.yaml", "defaults: [luo_wang]\nhandover: {to: second.yaml, iterations: 2}\n")
    write("conf/second.yaml", "defaults: [sohrabi_ghasemi]\n")
    line = "method=conf/first.yaml problem=hs043 resume=true format=json"

    def enders(line):
        return [result["recipe"] for result in shell(line).objects]

    shell.with_store()
    assert [enders(line), enders(line), enders(f"{line} handover=null")] == [["second"], [], ["first"]]
    assert enders(f"{line} handover.iterations=900") == ["first"]
    run = shell.runs()[0]
    assert run.data.params.items() >= {"handover": "second", "handover.iterations": "2"}.items()
    saved = f"--config-name {run.info.artifact_uri}/config.yaml format=json"
    assert [enders(saved), enders(f"{saved} hessian=lbfgs")] == [["second"], ["first"]]
    assert [config.get("handover") for config in configs(shell, f"-m {line} hessian=bfgs,lbfgs")] == [None, None]
    write("conf/second.yaml", "defaults: [sohrabi_ghasemi]\nhessian: lbfgs\n")
    assert enders(line) == ["second"]


def test_a_saved_config_of_format_1_has_no_handover(shell):
    (config,) = configs(shell, "problem=hs043")
    write(
        "old.yaml",
        yaml.dump({k: v for k, v in config.items() if k not in ("handover", "threads")} | {"feasframe_format": 1}),
    )
    assert "handover" not in configs(shell, "--config-name old.yaml")[0]

"""`feasframe.sweep` is the command line's sweep."""

import os
import re
import threading

import numpy as np
import pandas as pd
import pytest

import feasframe
from feasframe.study.tracking.stored_format import KEY, PARENT


def bowl(centre, **more):
    return feasframe.Problem(lambda x: (x[0] - centre) ** 2, [0.0], **more)


def untracked(**settings):
    return feasframe.sweep(tracking=False, progress=False, **settings)


def test_it_stores_what_the_command_line_stores(shell):
    shell.with_store()("-m method=luo_wang,slsqp line_search.beta=0.3,0.7 problem=hs012 tracking.experiment=typed")
    settings = {"method": ["luo_wang", "slsqp"], "line_search": {"beta": np.array([0.3, 0.7])}, "problem": "hs012"}
    table = feasframe.sweep(**settings)
    typed, called = shell.runs(experiment="typed"), shell.runs()
    assert [(run.info.run_name, run.data.params, run.data.tags[KEY]) for run in typed] == [
        (run.info.run_name, run.data.params, run.data.tags[KEY]) for run in called
    ]
    assert list(table.columns[:5]) == ["method", "line_search.beta", "problem", "perturb", "solved"]
    assert list(table.run_id) == [run.info.run_id for run in called]
    assert table.solved.all()
    pd.testing.assert_frame_equal(feasframe.sweep(**settings, resume=True), table)


def test_a_column_has_the_recipes_own_value_where_none_is_given(shell):
    table = untracked(method="luo_wang", line_search=[{"beta": 0.3}, None, "nonmonotone"], problem="hs012")
    assert list(table["line_search"]) == ["armijo", "armijo", "nonmonotone"]
    assert list(table["line_search.beta"][:2]) == [0.3, 0.5]
    assert os.listdir() == []


def test_objects_of_one_name_are_told_apart(shell):
    changes = "bfgs", {"name": "lbfgs", "memory": 3}, {"name": "lbfgs", "memory": 4}
    table = untracked(method=[feasframe.recipe("luo_wang", hessian=each) for each in changes], problem="hs012")
    assert [name.split(" ", 1)[1] for name in table.method] == [
        "hessian=bfgs",
        "hessian=lbfgs hessian.memory=3",
        "hessian=lbfgs hessian.memory=4",
    ]
    assert list(untracked(problem=[bowl(1), bowl(2)]).problem) == ["problem#1", "problem#2"]
    table = untracked(method={"mine": feasframe.recipe(hessian="lbfgs")}, problem={"near": bowl(1), "far": bowl(9)})
    assert [(row.method, row.problem, round(row.x[0])) for row in table.itertuples()] == [
        ("mine", "near", 1),
        ("mine", "far", 9),
    ]


def test_resume_knows_an_object_by_its_code_and_data(shell):
    shell.with_store()
    first, same, other = (feasframe.sweep(problem=bowl(centre), resume=True).iloc[0] for centre in (1, 1, 2))
    assert first.run_id == same.run_id != other.run_id
    assert (same.x, other.x) == (pytest.approx([1]), pytest.approx([2]))


def test_crashes_and_refusals_are_told(shell, capsys):
    broken = feasframe.Problem(lambda x: 1 / 0, [0.0], name="broken")
    with pytest.warns(RuntimeWarning, match=r"(?s)Crashed: auto broken and 1 more.*1 / 0.*ZeroDivisionError"):
        table = feasframe.sweep(method=["auto", "dai_emprp"], problem=[broken, "hs012"], tracking=False)
    assert list(table.reason) == ["crashed", "converged", "crashed", "refused"]
    assert re.search(r"Solved 1 of 4\. The rest: 2 crashed, 1 refused\.\n.*does not handle", capsys.readouterr().err)


def test_one_suite_is_shared_among_the_processes(shell):
    wait = "while len(list(pathlib.Path().glob('began*'))) < 2: time.sleep(0.02)"
    for name in "ab":
        shell.model(f"pathlib.Path('began {name}').touch()\n    {wait}", f"models/{name}.py")
    shell.with_store()
    table = feasframe.sweep(problem="models", n_jobs=2, stop={"max_time": 200})
    (suite,) = shell.runs("suite")
    assert (list(table.solved), suite.info.status, suite.data.metrics["solved"]) == ([True, True], "FINISHED", 2)
    assert [run.data.tags[PARENT] for run in shell.runs()] == [suite.info.run_id] * 2


def test_an_object_that_cannot_be_pickled_runs_in_the_callers_process(shell):
    lock = threading.Lock()
    problem = feasframe.Problem(lambda x: x @ x + lock.locked(), [1.0])
    assert untracked(problem=problem).solved.all()
    with pytest.raises(feasframe.InputError, match="n_jobs=1"):
        untracked(problem=problem, n_jobs=2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"methods": ["auto"]}, "Did you mean method"),
        ({"hessian": "bfgs,lbfgs"}, "Give a list"),
        ({"hessian": ["bfgs", "lbgfs"]}, "Did you mean lbfgs"),
        ({"hessian": []}, "no values"),
        ({"problem": abs}, "A problem is a name"),
        ({"problem": {"a": "hs012"}}, "maps each name"),
        ({"perturb": [1, -1]}, "perturb must be"),
        ({"n_jobs": 0}, "cannot be 0"),
    ],
)
def test_wrong_input_is_refused_before_anything_runs(shell, settings, message):
    with pytest.raises(feasframe.InputError, match=message):
        feasframe.sweep(**{"problem": "hs012"} | settings)
    assert os.listdir() == []

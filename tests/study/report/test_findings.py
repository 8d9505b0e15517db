"""What the report makes of a store's tags, events, histories and artifacts."""

import json

from feasframe.study.report.choices import Choices
from feasframe.study.report.findings import gather
from feasframe.study.report.grid import outcome
from feasframe.study.report.profiles import Profile

UNKNOWN = float("nan")


def findings(experiment, **choices):
    return gather(experiment.client, experiment.name, Choices(**choices))


def outcomes(experiment):
    grid = findings(experiment).grid
    return {
        (variant.label, case.label): outcome(cell)
        for variant, row in zip(grid.variants, grid.cells, strict=True)
        for case, cell in zip(grid.cases, row, strict=True)
        if cell
    }


def test_models_that_share_a_name_are_kept_apart(experiment):
    experiment.add("a", "model", tags={"feasframe.problem": "one"}, fun=0, optimum=UNKNOWN)
    experiment.add("a", "model", tags={"feasframe.problem": "two"}, fun=5, optimum=UNKNOWN)
    experiment.add("b", "model", tags={"feasframe.problem": "two"}, fun=6, optimum=UNKNOWN)
    assert outcomes(experiment) == {
        ("a", "model #1"): "solved",
        ("a", "model #2"): "solved",
        ("b", "model #2"): "worse optimum",
    }
    assert "Different problems share the name model" in findings(experiment).caveats[0]


def test_runs_with_no_fingerprint_are_told_apart_by_their_stored_source(experiment):
    def add(method, source, fun, **tags):
        run_id = experiment.add(method, "model", fun=fun, optimum=UNKNOWN, tags=tags)
        experiment.client.log_text(run_id, source, "model/model.py")

    add("a", "old", 0)
    add("b", "edited", 5)
    experiment.add("c", "model", status="KILLED")
    add("d", "old", 0, **{"feasframe.problem": "one"})
    experiment.add("a", "hs043")
    experiment.add("d", "hs043", tags={"feasframe.problem": "two"})
    assert outcomes(experiment) == {
        **{(method, case): "solved" for method in "ad" for case in ("model #1", "hs043")},
        ("b", "model #2"): "solved",
        ("c", "model #2"): "interrupted",
    }


def test_a_file_that_is_read_during_the_solve_tells_problems_apart(experiment):
    for method, inputs in {"a": {"model/data": "1"}, "b": {}, "c": {"model/data": "2"}}.items():
        experiment.add(method, "model", tags={"feasframe.problem": "one", "feasframe.inputs": json.dumps(inputs)})
    assert sorted(outcomes(experiment)) == [("a", "model #1"), ("b", "model #1"), ("c", "model #2")]


def test_different_limits_and_software_are_the_first_caveats(experiment):
    for method, tolerance, threads in ("a", "1e-06", "1"), ("b", "0.0001", "2"), ("c", "1e-06", "1"):
        limits = {"stop.tolerance": tolerance, "stop.max_time": "None"}
        experiment.add(method, "p", params=limits, tags={"feasframe.blas.threads": threads}, nfev=ord(method))
    limits, software = findings(experiment).caveats
    assert limits.endswith("cost. stop.tolerance is 1e-6 for a and c; 1e-4 for b.")
    assert software.endswith("BLAS threads 1 and 2.")
    assert findings(experiment, recipes=["~b"]).caveats == ["This is a selection from the experiment: recipes ~b."]


def test_hybrids_beside_a_recipe_that_used_its_handover_get_a_caveat(experiment):
    own = {"correction": "iterated", "handover.to": "interior"}
    experiment.add("auto", "p", params=own)
    experiment.add("auto", "q", params=own, **{"events.handover": 1})
    for problem in "pq":
        experiment.add("auto", problem, params={"correction": "none"}, nfev=9)
    (caveat,) = findings(experiment).caveats
    assert caveat.startswith("auto correction=iterated used its handover, which auto correction=none lacked")
    assert len(findings(experiment, problems=["p"]).caveats) == 1  # that of the selection


def test_a_data_profile_counts_the_first_feasible_iterate_at_the_accuracy(experiment):
    stalled = {"tags": {"success": "false", "reason": "stalled"}, "solved": 0}
    experiment.add("a", "p", history=(4, 1.005, 1, 1), nfev=4, variables=1)
    experiment.add("b", "p", history=(0, 1, 2, 1), violations=(9, 9, 0, 0), **stalled)
    old = experiment.add("a", "q", history=(4, 3, 1))
    experiment.client.log_dict(old, {"x": [0, 0, 0, 0, 0]}, "solution.json")
    experiment.add("b", "q", history=(4, 3), **stalled)
    assert findings(experiment).budgets == {0: Profile([3 / 6, 3 / 2], [0.5, 1]), 1: Profile([4 / 2], [0.5])}
    assert findings(experiment, accuracy=1e-2).budgets[0] == Profile([3 / 6, 2 / 2], [0.5, 1])

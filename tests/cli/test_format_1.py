"""What format 1 stored must stay readable and repeatable, so the samples here are never to be edited."""

from pathlib import Path

import pytest
import yaml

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

TAGS = {"feasframe.format": "1", "feasframe.role": "solve", "reason": "converged", "success": "true"}
PARAMS = {
    "method": "a_recipe_that_is_gone",
    "problem": "hs043",
    "perturb": "2",
    "line_search": "armijo",
    "line_search.beta": "0.6",
    "stop.max_iterations": "500",
}
CURVES = {
    "objective": [0.0, -44.0],
    "violation": [0.0, 0.0],
    "optimality": [1.0, 1e-7],
    "step_length": [0.0, 1.0],
    "objective_calls": [1, 2],
}
FINAL = {
    "fun": -44.0,
    "nit": 1,
    "nfev": 2,
    "njev": 2,
    "ncev": 5,
    "nfev_outside": 0,
    "seconds": 0.01,
    "solved": 1,
    "optimum": -44.0,
}


def test_a_saved_config_runs_and_is_stored_as_before(shell):
    Path("config.yaml").write_text(CONFIG)
    assert shell.with_store()("--config-name config.yaml").code == 0
    (run,) = shell.runs()
    assert run.data.tags.items() >= (TAGS | {"feasframe.format": "2"}).items()
    assert run.data.params.items() >= PARAMS.items()
    assert run.data.metrics.keys() >= CURVES.keys() | FINAL.keys()
    saved = yaml.safe_load(Path(run.info.artifact_uri, "config.yaml").read_text())
    for key, old in (yaml.safe_load(CONFIG) | {"feasframe_format": 2}).items():
        assert saved[key].items() >= old.items() if isinstance(old, dict) else saved[key] == old
    assert shell.untracked("--config-name config.yaml stop.max_iterations=0").objects[0]["x"] == pytest.approx(START)


def test_the_report_reads_a_stored_run(shell):
    client = shell.with_store().client()
    run_id = client.create_run(client.create_experiment("old"), tags=TAGS).info.run_id
    for key, value in PARAMS.items():
        client.log_param(run_id, key, value)
    for key, values in (CURVES | {key: [value] for key, value in FINAL.items()}).items():
        for step, value in enumerate(values):
            client.log_metric(run_id, key, value, step=step)
    client.set_terminated(run_id)
    assert shell("report old --output page").code == 0
    sheets = [sheet.read_text(encoding="utf-8") for sheet in Path("page").glob("*.csv")]
    assert any("a_recipe_that_is_gone" in sheet and "hs043" in sheet and "converged" in sheet for sheet in sheets)

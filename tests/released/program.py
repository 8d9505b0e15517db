"""A program for the first release, with its plugin installed. It stands for users' code: do not update it."""

import contextlib
import io
import json
import runpy
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import released_plugin as plugin
import scipy.optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import feasframe
from feasframe.stages import Iteration, Limits
from feasframe.testing import check_stage


def solves(problem, method):
    result = feasframe.solve(problem, method)
    assert result.success, result.message
    assert abs(result.fun - problem.optimum) < 1e-5 * max(1, abs(problem.optimum))
    return result


def command(*arguments):
    sys.argv, output = ["feasframe", *arguments], io.StringIO()
    with contextlib.redirect_stdout(output):
        try:
            runpy.run_module("feasframe", run_name="__main__")
        except SystemExit as stop:
            status = stop.code
    assert not status, output.getvalue()
    return output.getvalue()


# SciPy's arguments, in their order, and the result's fields.
steps = []
rows = [NonlinearConstraint(lambda x: x @ x, -np.inf, 1), LinearConstraint([[1, 1]], ub=5)]
arguments = lambda x, a: (x - a) @ (x - a), [0, 0], (np.array([3, 4]),)
result = feasframe.minimize(
    *arguments, "auto", None, None, None, Bounds(0, 2), rows, 1e-7, steps.append, {"maxiter": 50}
)
assert (result.success, result.status, result.reason, result.nfev_outside) == (True, 0, "converged", 0)
assert np.allclose([*result.x, *result.multipliers[0], *result.multipliers[1]], [0.6, 0.8, 4, 0], atol=1e-4)
assert {"jac", "njev", "nhev", "ncev", "violation", "optimality", "bound_multipliers", "seconds"} <= set(result)
assert len(steps) == result.nit == result.history[-1].number
assert plugin.SEEN["iterations"] == list(result.history)
assert plugin.SEEN["results"][0] is result
assert len({*result.history, Iteration(0, 1.0, 0.0, 1.0, 0.0, 1, 1, 0.0)}) == result.nit + 2
assert scipy.optimize.minimize(*arguments, method=feasframe.recipe("luo_wang"), constraints=rows).success

# Recipes from keywords, a file, another recipe and the constructor.
hs043, own = feasframe.load_problem("hs043"), feasframe.load_problem("rocket")
Path("mine.yaml").write_text(
    "defaults: [luo_wang]\nhessian: lbfgs\ndirection: {patience: 20}\nline_search: {beta: 0.7}\n"
)
mine = feasframe.recipe("luo_wang", hessian="lbfgs", direction={"patience": 20}, line_search={"beta": 0.7})
assert feasframe.recipe("mine.yaml").stages == mine.stages
built = feasframe.Recipe("built", Limits(max_iterations=200), *mine.stages.values())
assert solves(hs043, built).nit == solves(hs043, replace(mine, name="copy")).nit
solves(hs043, feasframe.recipe(mine, direction={"patience": None}, stop={"max_time": 600}))
try:
    feasframe.solve(hs043, "dai_emprp")
    raise AssertionError("It takes linear equalities only.")
except feasframe.InputError:
    pass

# The plugin's stages, each alone and all together.
options = plugin.Borrowed, plugin.Everything, plugin.Plain, plugin.Doubled, plugin.Watchful, plugin.Spectral
for option in options:
    assert option.name in feasframe.available()[option.kind]
    check_stage(option)
    solves(hs043, feasframe.recipe(**{option.kind: option.name}))
together = feasframe.recipe(**{option.kind: option() for option in options}, correction="straight")
solves(feasframe.load_problem("hs035"), together)
assert plugin.SEEN["observed"]
assert together.line_search.note() == "watchful"
plain = feasframe.recipe(direction={"name": "plain", "note": "hers", "count": 3})
assert (plain.direction.note, plain.direction.count, plain.direction.observe) == ("hers", 3, True)
assert feasframe.solve(hs043, plain, options={"maxiter": 1}).reason == "iteration_limit"
for name in ("s268", "s269", "hs076"):
    problem, wrapped = feasframe.load_problem(name), feasframe.recipe("conjugate_projection", direction="wrapper")
    assert np.array_equal(solves(problem, wrapped).x, solves(problem, "conjugate_projection").x)
solves(own, "kraft")

# The command line.
sweep = "-m", "problem=engineering", "direction=plain", "direction.count=1,2", "format=json", "tracking.enabled=false"
lines = [json.loads(line) for line in command(*sweep).splitlines()]
assert sorted(line["problem"] for line in lines if line["success"]) == ["hs035", "hs035", "rocket", "rocket"]
assert "watchful" in command("list")
print("All as released.")

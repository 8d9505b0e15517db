"""When `auto` passes a problem to `interior`, and when it changes its own metric."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

import feasframe
from feasframe import load_problem, minimize, solve


def with_rule(**rule):
    return feasframe.recipe("auto", handover={"from_variables": 0, "second_derivatives": False, **rule})


def test_a_large_model_with_second_derivatives_is_handed_over_at_once():
    problem = load_problem("surface-15")
    result = solve(problem)
    assert (result.recipe, result.history[0].events["handover"]) == ("interior", 1)
    assert result.nit == solve(problem, "interior").nit


def test_a_small_one_only_changes_its_hessian():
    result = solve(load_problem("hs043"))
    assert (result.recipe, result.events["hessian_swapped"]) == ("auto", 1)
    assert result.nhev > 0


def test_many_nonlinear_equalities_are_handed_over_without_second_derivatives():
    result = solve(replace(load_problem("steering-50"), hess=None))
    assert result.success, result.message
    assert (result.recipe, result.nhev) == ("interior", 0)


def test_a_long_run_is_handed_over_and_its_history_goes_on():
    result = solve(replace(load_problem("surface-40"), hess=None))
    assert result.success, result.message
    assert [line.number for line in result.history] == list(range(result.nit + 1))
    assert [line.number >= 40 for line in result.history if "handover" in line.events] == [True]


@pytest.mark.parametrize("name", ["discs-500", "storage-500", "balls-80", "sizing-100", "logistic-100"])
def test_a_problem_that_the_sqp_method_solves_soon_stays_with_it(name):
    result = solve(load_problem(name))
    assert result.success, result.message
    assert "handover" not in result.events


def test_a_changed_stage_ends_the_handover():
    result = solve(load_problem("chain-40"), feasframe.recipe("auto", line_search="armijo"))
    assert (result.recipe, result.nhev) == ("auto", 0)
    assert "handover" not in result.events


def test_a_problem_comes_back_when_the_other_recipe_runs_out_of_patience():
    problem = load_problem("hs100")
    result = solve(problem, with_rule(iterations=2, patience=2))
    assert (result.recipe, result.events["handover"], result.events["handback"]) == ("auto", 1, 1)
    assert result.fun == pytest.approx(problem.optimum)


@pytest.mark.parametrize("limit", [3, 4, 6])
def test_the_limits_count_both_recipes(limit):
    result = solve(load_problem("hs100"), with_rule(iterations=3), options={"maxiter": limit})
    assert (result.reason, result.nit, "handover" in result.events) == ("iteration_limit", limit, limit > 3)


def test_an_infeasible_problem_is_searched_once_by_each_recipe():
    nowhere = {"type": "ineq", "fun": lambda x: -1 - x @ x}
    both, alone = (minimize(sum, [1, 2], constraints=nowhere, method=m) for m in ("auto", with_rule(on_failure=False)))
    assert (both.reason, both.message, both.nfev) == ("infeasible", alone.message, 0)
    assert both.events == {**alone.events, "handover": 1, "handback": 1}


def test_linear_rows_that_conflict_are_not_handed_over():
    result = minimize(sum, [0, 0], bounds=Bounds(0, 1), constraints=LinearConstraint([1, 1], 3, 3))
    assert (result.reason, result.nfev) == ("infeasible", 0)
    assert "handover" not in result.events


def test_an_ill_conditioned_problem_gets_a_dense_matrix_once_that_pays():
    size = 70
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(size, size)))[0]
    matrix = turn * np.logspace(0, 6, size) @ turn.T
    arguments = {"fun": lambda x: x @ matrix @ x / 2 - x.sum(), "x0": np.zeros(size), "jac": lambda x: matrix @ x - 1}
    result = minimize(**arguments)
    limited = minimize(**arguments, method=feasframe.recipe(hessian={"name": "adaptive", "dense_later": False}))
    assert result.success, result.message
    assert result.fun == pytest.approx(-np.linalg.solve(matrix, np.ones(size)).sum() / 2, rel=1e-6)
    assert result.events["dense_matrix"] == 1
    assert result.nit < limited.nit / 2

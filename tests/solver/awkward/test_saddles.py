"""KKT points that are no minima: corners where a product vanishes, and points that a symmetric start leads to."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint

import feasframe
from feasframe import minimize

with_and_without_gradient = pytest.mark.parametrize("is_given", [True, False])


@pytest.mark.parametrize("size", [4, 12])
def test_a_start_over_budget_keeps_its_proportions(fence, size):
    start, budget = np.append(20.0 * size, np.ones(size - 1)), LinearConstraint(np.ones(size), ub=size)
    loss = fence(lambda x: x.sum() <= size + 1e-12)(lambda x: 3 - x.prod())
    result = minimize(loss, start, bounds=Bounds(0, np.inf), constraints=budget)
    assert result.success, result.message
    assert_allclose(result.x, 1, atol=1e-2)
    assert result.events["corner_avoided"] == 1


@pytest.mark.parametrize("start", [[0, 0, 0], [1, 0, 0]])
def test_a_box_that_starts_with_no_volume(fence, start):
    def spare_card(x):
        return 24 - 2 * x @ np.roll(x, 1)

    loss = fence(lambda x: spare_card(x) >= 0)(lambda x: -x.prod())
    result = minimize(loss, start, bounds=Bounds(0, np.inf), constraints={"type": "ineq", "fun": spare_card})
    assert result.success, result.message
    assert result.fun == pytest.approx(-8, abs=1e-4)


@with_and_without_gradient
def test_a_start_on_the_wrong_eigenvector(is_given):
    values, sphere = np.arange(1.0, 7.0), {"type": "eq", "fun": lambda x: x @ x - 1}
    jac = (lambda x: 2 * values * x) if is_given else None
    result = minimize(lambda x: values @ x**2, (1 if is_given else 3) * np.eye(6)[3], jac=jac, constraints=sphere)
    assert result.success, result.message
    assert result.fun == pytest.approx(1, abs=1e-5)
    assert result.events["saddle_left"]


@pytest.mark.parametrize("size", [5, 120])
def test_one_variable_stays_on_a_hump_while_the_others_converge(size):
    target = np.linspace(1, 2, size - 1)

    def loss(x):
        return (x[0] ** 2 - 1) ** 2 + np.sum(np.cosh(x[1:] - target) - 1)

    result = minimize(loss, np.zeros(size), jac=lambda x: np.append(4 * x[0] ** 3 - 4 * x[0], np.sinh(x[1:] - target)))
    assert result.success, result.message
    assert result.fun == pytest.approx(0, abs=1e-8)


@with_and_without_gradient
@pytest.mark.parametrize("sign", [1, -1])
def test_an_inflection(is_given, sign):
    jac = (lambda x: np.array([3 * sign * x[0] ** 2, 2 * x[1]])) if is_given else None
    result = minimize(lambda x: sign * x[0] ** 3 + x[1] ** 2, [0, 0], jac=jac, bounds=Bounds(-1, 1))
    assert_allclose(result.x, [-sign, 0], atol=1e-4)


def test_the_default_leaves_the_saddle_of_hs33_and_a_recipe_without_rescue_does_not():
    problem = feasframe.load_problem("hs033")
    assert feasframe.solve(problem).fun == pytest.approx(2**0.5 - 6)
    plain = feasframe.solve(problem, feasframe.recipe("auto", stop={"rescue": False}))
    assert plain.fun == pytest.approx(-4)
    assert "saddle_left" not in plain.events


def test_the_probe_of_a_true_minimum_takes_few_calls():
    result = minimize(lambda x: (x - 1) @ (x - 1), np.zeros(50), jac=lambda x: 2 * (x - 1))
    assert result.reason == "converged"
    assert result.nfev <= result.nit + 2
    assert result.njev <= result.nit + 8


@pytest.mark.parametrize("level", [0, 7.5])
def test_a_constant_objective_without_a_gradient(level):
    result = minimize(lambda x: level, [3, 1], constraints={"type": "eq", "fun": lambda x: x @ x - 4})
    assert result.success, result.message
    assert result.x @ result.x == pytest.approx(4)


@with_and_without_gradient
@pytest.mark.parametrize("costs", [(2.0, 9.0), (9.0, 2.0)])
def test_a_blend_that_pays_only_at_other_shares(is_given, costs):
    """At the start nothing flows, so the shares do not matter, and at these shares a flow would lose money."""

    def loss(x):
        return x[2] * (x[:2] @ costs - 4.5)

    jac = (lambda x: np.append(x[2] * np.array(costs), x[:2] @ costs - 4.5)) if is_given else None
    shares = LinearConstraint([1, 1, 0], 1, 1)
    result = minimize(loss, [0.5, 0.5, 0], jac=jac, bounds=Bounds(0, [1, 1, 10]), constraints=shares)
    assert result.success, result.message
    assert result.fun == pytest.approx(-25, abs=1e-4)
    assert result.events["saddle_left"] == 1


def test_a_start_on_a_level_floor_stays_where_it_is():
    start = [0.25, 0.75]
    result = minimize(lambda x: (x.sum() - 1) ** 2, start, jac=lambda x: np.full(2, 2 * (x.sum() - 1)))
    assert result.success
    assert result.x.tolist() == start

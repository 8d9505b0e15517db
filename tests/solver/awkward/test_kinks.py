"""abs, max and min: a minimum on a kink is acceptable, and any other point on one is not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, linprog

import feasframe
from feasframe import minimize

with_and_without_gradient = pytest.mark.parametrize("is_given", [True, False])
TARGET = np.array([1.5, -0.2, 0.1, -2.0, 0.35])
SHRUNK = np.array([1.0, 0, 0, -1.5, 0])  # the target, with each entry moved 0.5 toward zero


def misfit(x):
    return (x - TARGET) @ (x - TARGET) / 2


@with_and_without_gradient
@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_a_lasso(is_given, scale):
    jac = (lambda x: scale * (x - TARGET + np.sign(x) / 2)) if is_given else None
    result = minimize(lambda x: scale * (misfit(x) + np.abs(x).sum() / 2), np.ones(5), jac=jac)
    assert result.reason == "acceptable"
    assert_allclose(result.x, SHRUNK, atol=3e-3)
    assert "kink here in the objective" in result.message
    assert "new variable" in result.message
    assert result.nfev < 1000


def test_a_lasso_with_twenty_kinks():
    rng = np.random.default_rng(5)
    mixing, best = rng.normal(size=(30, 30)), np.append(rng.normal(size=10), np.zeros(20))
    gram = mixing @ mixing.T / 30 + np.eye(30) / 2
    pull = gram @ best + np.where(best, np.sign(best), rng.uniform(-0.8, 0.8, 30))

    def loss(x):
        return x @ gram @ x / 2 - pull @ x + np.abs(x).sum()

    result = minimize(loss, np.zeros(30), jac=lambda x: gram @ x - pull + np.sign(x))
    assert result.success, result.message
    assert result.fun == pytest.approx(loss(best), rel=1e-5)


@pytest.mark.parametrize("kind", ["ineq", "eq"])
def test_a_kink_in_a_constraint_is_named(fence, kind):
    budget = {"type": kind, "fun": lambda x: 2.5 - np.abs(x).sum()}
    loss = fence(lambda x: kind == "eq" or budget["fun"](x) >= 0)(misfit)
    result = minimize(loss, np.full(5, 0.1), constraints=[{"type": "ineq", "fun": lambda x: 9 - x[0]}, budget])
    assert result.reason == "acceptable"
    assert result.fun == pytest.approx(misfit(SHRUNK), rel=1e-4)
    assert "kink here in constraints[1]" in result.message


def test_the_least_largest_residual():
    times = np.linspace(0, 1, 15)
    design, data, ones = np.vander(times, 3), np.exp(2 * times), np.ones((15, 1))
    least = linprog([0, 0, 0, 1], np.block([[design, -ones], [-design, -ones]]), [*data, *-data], bounds=(None, None))
    result = minimize(lambda x: np.abs(design @ x - data).max(), np.zeros(3))
    assert result.success, result.message
    assert result.fun == pytest.approx(least.fun, rel=1e-4)


def test_the_tip_of_a_cone():
    towns, weights = np.array([[40.0, 25], [10, 70], [90, 10]]), np.array([5, 1, 2])
    result = minimize(lambda x: weights @ np.linalg.norm(towns - x, axis=1), [0, 0])
    assert result.success, result.message
    assert_allclose(result.x, towns[0], atol=1e-2)


# name: objective, start and least value in the unit cube. Along each axis the objective rises, or seems not to fall.
TRAPS = {
    "complements": (lambda x: 0.1 * x.sum() - 0.25 * min(x[0], x[1]), np.zeros(5), -0.05),
    "valley": (lambda x: np.abs(np.diff(x)).sum() - 0.01 * x.sum(), np.zeros(4), -0.04),
    "ties": (np.max, np.ones(4), 0.0),
}


@pytest.mark.parametrize("name", TRAPS)
def test_a_kink_that_is_no_minimum_is_left(name):
    fun, start, least = TRAPS[name]
    result = minimize(fun, start, bounds=Bounds(0, 1))
    assert result.success, result.message
    assert result.fun == pytest.approx(least, abs=1e-5)


@pytest.mark.parametrize("method", ["luo_wang", "slsqp"])
@pytest.mark.parametrize("name", TRAPS)
def test_a_method_that_cannot_leave_such_a_kink_claims_no_success_there(name, method):
    fun, start, least = TRAPS[name]
    result = minimize(fun, start, bounds=Bounds(0, 1), method=method, options={"maxiter": 50})
    assert not result.success or result.fun == pytest.approx(least, abs=1e-4)
    assert "kink_step" not in result.events


def test_a_ridge_on_which_the_given_gradient_vanishes():
    weights = np.array([-0.4, 2, 3])
    result = minimize(lambda x: weights @ np.abs(x) + x @ x / 2, np.zeros(3), jac=lambda x: weights * np.sign(x) + x)
    assert result.success, result.message
    assert result.fun == pytest.approx(-0.08, abs=1e-4)


def test_a_min_in_a_constraint_at_a_corner():
    limit = {"type": "ineq", "fun": lambda z: z[:-1].min() - z[-1]}
    result = minimize(lambda z: 0.1 * z[:-1].sum() - z[-1], np.zeros(8), bounds=Bounds(0, 1), constraints=limit)
    assert result.success, result.message
    assert result.fun == pytest.approx(-0.3, abs=1e-4)


def test_the_steps_along_a_kink_are_iterations_and_obey_the_limits():
    fun, start, _ = TRAPS["valley"]
    result = feasframe.minimize(fun, start, bounds=Bounds(0, 1), options={"maxiter": 2})
    assert (result.reason, result.nit, result.events["kink_step"]) == ("iteration_limit", 2, 2)
    result = feasframe.minimize(fun, start, bounds=Bounds(0, 1), options={"maxfev": 60})
    assert (result.reason, result.nfev) == ("evaluation_limit", 60)

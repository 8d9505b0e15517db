"""Every run ends with a point and a truthful reason."""

import time

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der

import feasframe
from feasframe import minimize

DISC = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, jac=lambda x: 2 * x)


def never(x):
    raise AssertionError("the objective must not be called")


def ended(result, reason):
    assert (result.reason, result.success, result.status == 0) == (reason, False, False), result.message
    assert np.isfinite(result.x).all()
    return result.message


def test_the_iteration_limit():
    result = minimize(rosen, [-1.2, 1], jac=rosen_der, options={"maxiter": 3})
    ended(result, "iteration_limit")
    assert (result.nit, len(result.history), result.fun) == (3, 4, rosen(result.x))


@pytest.mark.parametrize("jac", [rosen_der, None])
@pytest.mark.parametrize("limit", [1, 2, 7])
def test_the_evaluation_limit(fence, jac, limit):
    counted = fence(lambda x: True)
    result = minimize(counted(rosen), [-1.2, 1], jac=jac, options={"maxfev": limit})
    ended(result, "evaluation_limit")
    assert (result.nfev, counted.calls, result.fun) == (limit, limit, rosen(result.x))


def test_the_time_limit():
    ended(minimize(lambda x: time.sleep(0.02) or rosen(x), [-1.2, 1], options={"maxtime": 0.01}), "time_limit")


def test_infeasible_names_the_conflict_and_no_bystander():
    constraints = [LinearConstraint([0, 1], ub=50), DISC, {"type": "ineq", "fun": lambda x: x[0] - 2}]
    result = minimize(never, [0, 0], constraints=constraints)
    message = ended(result, "infeasible")
    assert [f"constraints[{i}]" in message for i in range(3)] == [False, True, True]
    assert np.isnan(result.fun)


@pytest.mark.parametrize("lower", [5, -np.inf], ids=["equalities", "inequalities"])
def test_linear_rows_that_conflict(lower):
    rows = LinearConstraint([[1, 1], [1, -1], [-1, -1]], [lower, -9, lower], [5, 9, 5] if lower == 5 else [1, 9, -2])
    message = ended(minimize(never, [0, 0], constraints=rows), "infeasible")
    assert [f"row {i}" in message for i in range(3)] == [True, False, True]


def test_a_row_that_conflicts_with_a_bound():
    message = ended(
        minimize(never, [0, 0], bounds=[(0, 1), (0, 9)], constraints=LinearConstraint([1, 0], lb=2)), "infeasible"
    )
    assert "constraints[0], the upper bound of x[0]." in message


def test_a_curved_row_that_conflicts_with_a_linear_one():
    message = ended(minimize(never, [0, 0], constraints=[DISC, LinearConstraint([1, 0], lb=2)]), "infeasible")
    assert "constraints[0], constraints[1]" in message


@pytest.mark.parametrize(
    "constraints",
    [
        [{"type": "eq", "fun": lambda x: x @ x + 1}],
        [{"type": "eq", "fun": lambda x: x.sum() - 1}, {"type": "eq", "fun": lambda x: x.sum() - 2}],
        [DISC, {"type": "eq", "fun": lambda x: x[0] ** 3 - 8}],
    ],
)
def test_equalities_that_cannot_be_met(constraints):
    message = ended(minimize(rosen, [0.3, 0.4], jac=rosen_der, constraints=constraints), "infeasible")
    assert all(f"constraints[{i}]" in message for i in range(len(constraints)))


@pytest.mark.parametrize("size", [2, 10, 100])
@pytest.mark.parametrize("fun", [lambda x: -x[0], lambda x: x[1:] @ x[1:] - x[0], lambda x: -(x @ x)])
def test_unbounded(fun, size):
    ended(minimize(fun, np.ones(size), bounds=Bounds(0, np.inf)), "unbounded")


@pytest.mark.parametrize("jac", [None, lambda x: -1 / x])
def test_a_gradient_that_fades_is_no_minimum(jac):
    ended(minimize(lambda x: -np.log(x[0]), [1.0], jac=jac, bounds=[(1e-9, None)]), "unbounded")


def test_an_objective_that_is_undefined_at_the_start():
    assert "nan" in ended(minimize(lambda x: np.nan, [1.0]), "evaluation_error")


def test_a_constraint_that_is_undefined_everywhere():
    result = minimize(never, [1.0], constraints={"type": "ineq", "fun": lambda x: np.nan})
    assert "constraints[0]" in ended(result, "evaluation_error")


@pytest.mark.parametrize(
    ("wrong", "blamed"),
    [
        (lambda x: -rosen_der(x), "x[0]"),
        (lambda x: rosen_der(x) * [1, -1], "x[1]"),
        (lambda x: rosen_der(x) + np.array([0, 30]), "x[1]"),
    ],
)
def test_a_wrong_gradient_is_named(wrong, blamed):
    message = ended(minimize(rosen, [-0.5, 0.5], jac=wrong, constraints=DISC), "stalled")
    assert "objective's gradient" in message
    assert blamed in message


@pytest.mark.parametrize("start", [[0.1, 0.1], [2, 2]], ids=["feasible", "infeasible"])
@pytest.mark.parametrize("lower", [-np.inf, 1])
def test_a_wrong_jacobian_is_named(start, lower):
    wrong = NonlinearConstraint(lambda x: x @ x, lower, 1, jac=lambda x: -2 * x)
    constraints = [{"type": "ineq", "fun": lambda x: 9 - x[0], "jac": lambda x: [-1, 0]}, wrong]
    result = minimize(lambda x: -x.sum(), start, jac=lambda x: [-1, -1], constraints=constraints)
    assert "jac of constraints[1]" in ended(result, "stalled")


def test_a_kink_is_not_blamed_on_the_gradient():
    result = minimize(
        lambda x: abs(x[0] - 0.3) + x[1] ** 2, [2.0, 1.0], jac=lambda x: [np.copysign(1, x[0] - 0.3), 2 * x[1]]
    )
    assert "wrong" not in result.message


def test_a_tolerance_below_rounding_is_acceptable():
    result = feasframe.solve(feasframe.load_problem("hs043"), tol=1e-30)
    assert (result.reason, result.success, result.status) == ("acceptable", True, 0)


def test_a_cusp_without_multipliers_is_never_converged():
    cusp = {"type": "ineq", "fun": lambda x: (1 - x[0]) ** 3 - x[1], "jac": lambda x: [-3 * (1 - x[0]) ** 2, -1]}
    fun, jac = lambda x: (x[0] - 2) ** 2 + x[1] ** 2, lambda x: 2 * (x - [2, 0])
    result = minimize(fun, [0, 0], jac=jac, bounds=Bounds(0, np.inf), constraints=cusp)
    assert result.reason in ("acceptable", "stalled")
    assert result.fun == pytest.approx(1, abs=1e-4)


def test_a_nonmonotone_search_returns_the_better_point_it_left():
    risen = 0
    for limit in range(1, 30):
        result = minimize(rosen, [-1.2, 1], jac=rosen_der, method="spg", options={"maxiter": limit})
        assert result.fun == min(line.objective for line in result.history) == rosen(result.x)
        risen += result.fun < result.history[-1].objective
    assert risen


@pytest.mark.parametrize("error", [ZeroDivisionError("mine"), np.linalg.LinAlgError("mine"), KeyboardInterrupt()])
@pytest.mark.parametrize("after", [0, 3])
def test_the_users_exception_reaches_the_caller_unchanged(error, after):
    calls = iter(range(100))

    def failing(x):
        if next(calls) >= after:
            raise error
        return rosen(x)

    with pytest.raises(type(error)) as caught:
        minimize(failing, [-1.2, 1], jac=rosen_der)
    assert caught.value is error

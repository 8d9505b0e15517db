"""Values that were read from printed output, or come from an inner solver."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import NonlinearConstraint, bisect, rosen

from feasframe import InputError, minimize

TARGET = np.array([2.0, 1.0, 2.0])
BALL = {"type": "ineq", "fun": lambda x: 1 - x @ x}


def distance(x):
    return (x - TARGET) @ (x - TARGET)


@pytest.mark.parametrize("decimals", [4, 7])
def test_the_noise_is_measured_and_reported(fence, decimals):
    printed = fence(lambda x: x @ x <= 1)(lambda x: round(distance(x), decimals))
    result = minimize(printed, [0.1, -0.5, 0.2], constraints=BALL)
    assert result.reason == "acceptable"
    assert distance(result.x) == pytest.approx(4, abs=30 * 10.0**-decimals)
    level = float(result.message.split("noise of about ")[1].split(" in the objective")[0])
    assert 0.1 < level / (10.0**-decimals / 12**0.5) < 10
    assert result.nfev < 400


def test_an_inner_solver():
    def root(x, tolerance):
        return bisect(lambda y: y**3 + y - 2 - distance(x), 0, 20, xtol=tolerance)

    result = minimize(root, np.zeros(3), args=(1e-6,))
    assert result.success, result.message
    assert root(result.x, 1e-14) == pytest.approx(1, abs=3e-5)


def test_noise_that_differs_from_call_to_call():
    rng = np.random.default_rng(0)
    result = minimize(lambda x: distance(x) + 1e-6 * rng.normal(), np.zeros(3), constraints=BALL)
    assert result.success, result.message
    assert distance(result.x) == pytest.approx(4, abs=1e-4)


def test_a_rounded_constraint_from_a_start_outside():
    printed = {"type": "ineq", "fun": lambda x: round(1 - x @ x, 5)}
    result = minimize(lambda x: round(distance(x), 5), [-1.3, 0.9, 0.4], constraints=printed)
    assert result.success, result.message
    assert distance(result.x) == pytest.approx(4, abs=1e-3)
    assert "constraints[0]" in result.message


@pytest.mark.parametrize(
    ("options", "steps"),
    [
        ({"eps": 1e-3}, [1e-3, 1e-3]),
        ({"eps": [1e-2, 1e-4]}, [1e-2, 1e-4]),
        ({"finite_diff_rel_step": 1e-3}, [5e-3, 4e-2]),
    ],
)
def test_the_users_steps_are_taken(options, steps):
    seen = []
    minimize(lambda x: seen.append(x) or x @ x, [5.0, 40.0], options={**options, "maxiter": 0})
    assert_allclose(np.abs(seen[1:3] - seen[0]), np.diag(steps))


def test_a_constraints_own_step_is_taken():
    seen = []
    limit = NonlinearConstraint(lambda x: seen.append(x[0]) or x[0], -np.inf, 9, finite_diff_rel_step=1e-2)
    minimize(lambda x: x @ x, [5.0], jac=lambda x: 2 * x, constraints=limit, options={"maxiter": 0})
    assert seen[1] == pytest.approx(5.05)


def test_ftol_ends_a_run_early_and_is_kept():
    loose, tight = (minimize(rosen, [-1.2, 1, 0.7], options=options) for options in ({"ftol": 1e-4}, {}))
    assert loose.success
    assert loose.nfev < tight.nfev
    assert loose.fun <= 1e-4


@pytest.mark.parametrize("options", [{"eps": 0}, {"eps": [1e-3] * 2}, {"finite_diff_rel_step": "a"}, {"ftol": -1}])
def test_a_wrong_setting_is_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        minimize(distance, np.zeros(3), options=options)


def test_noise_that_drowns_the_objective_is_no_success():
    rng = np.random.default_rng(0)
    assert not minimize(lambda x: distance(x) + 10 * rng.normal(), np.zeros(3), options={"maxiter": 100}).success

"""Objectives that are undefined beyond a curved boundary, and derivatives that are undefined at the start."""

import math

import numpy as np
import pytest
from scipy.optimize import Bounds

from feasframe import minimize

PULL = np.array([2.0, -1.0, 2.0])


@pytest.mark.parametrize("power", [0.5, 1.2, 1.5])
def test_an_answer_on_a_sphere_beyond_which_the_objective_raises(power):
    def room(x):
        return 4 - x @ x

    result = minimize(
        lambda x: 0.05 * math.pow(room(x), power) - PULL @ x, np.zeros(3), constraints={"type": "ineq", "fun": room}
    )
    assert result.success, result.message
    assert result.fun == pytest.approx(-6, abs=1e-4)


def test_an_answer_on_the_rim_of_a_lens():
    def rooms(x):
        return 1 - np.sum((x - [[0.6, 0, 0], [-0.6, 0, 0]]) ** 2, axis=1)

    def loss(x):
        return sum(math.pow(room, 1.5) for room in rooms(x)) - 3 * x[1] - 4 * x[2]

    result = minimize(loss, [1, 1, 1], constraints={"type": "ineq", "fun": rooms})
    assert result.success, result.message
    assert result.fun == pytest.approx(-4, abs=1e-5)


def test_an_answer_just_inside_a_logarithmic_wall():
    def loss(x):
        return -1e-5 * math.log(1 - x @ x) - PULL @ x

    result = minimize(loss, [0, 0.5, 0], constraints={"type": "ineq", "fun": lambda x: 1 - x @ x})
    assert result.success, result.message
    assert result.fun == pytest.approx(loss(PULL * (np.hypot(1e-5, 3) - 1e-5) / 9), abs=1e-6)


def apart(z):
    return np.linalg.norm(z[:2] - z[2:4])


def apart_slopes(z):
    with np.errstate(invalid="ignore"):
        return np.append(z[:2] - z[2:4], z[2:4] - z[:2]) / apart(z)


@pytest.mark.parametrize("jac", [apart_slopes, None])
@pytest.mark.parametrize("kind", ["ineq", "eq"])
def test_two_points_that_start_at_one_place_and_must_part(jac, kind):
    parted = {"type": kind, "fun": lambda z: apart(z) - 2, "jac": jac}
    result = minimize(lambda z: (z - 1) @ (z - 1), np.ones(4), constraints=parted)
    assert result.success, result.message
    assert result.fun == pytest.approx(2, abs=1e-5)


@pytest.mark.parametrize("radius", [0, 0.3])
def test_two_circles_in_a_square_that_start_with_one_centre(radius):
    def gaps(z):
        return np.concatenate([[apart(z) - 2 * z[4]], z[:4] - z[4], 2 - z[:4] - z[4]])

    result = minimize(
        lambda z: -z[4], [1, 1, 1, 1, radius], bounds=Bounds(0, 2), constraints={"type": "ineq", "fun": gaps}
    )
    assert result.success, result.message
    assert result.x[4] == pytest.approx(2 - 2**0.5, abs=1e-5)


def test_a_gradient_that_is_undefined_at_the_start_only():
    result = minimize(
        lambda z: apart(z) + (z[0] - 3) ** 2 + z[1:] @ z[1:],
        np.zeros(4),
        jac=lambda z: apart_slopes(z) + 2 * (z - [3, 0, 0, 0]),
    )
    assert result.fun == pytest.approx(2.5)
    assert result.events["start_nudged"] == 1


def test_a_jacobian_that_is_undefined_everywhere_is_named():
    constraints = [
        {"type": "ineq", "fun": lambda x: 5 - x[0]},
        {"type": "ineq", "fun": lambda x: 5 - x[1], "jac": lambda x: np.full(2, np.nan)},
    ]
    result = minimize(np.sum, [0, 0], jac=np.ones_like, constraints=constraints)
    assert result.reason == "evaluation_error"
    assert "Jacobian of constraints[1]" in result.message

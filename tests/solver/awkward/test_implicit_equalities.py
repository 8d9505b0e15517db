"""Equalities that lie on inequalities, and other constraints that depend on each other."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, linprog

from feasframe import minimize

PRICES = np.array([22.0, 17.5, 31.0, 48.2, 40.1, 19.3, 27.7, 55.4, 36.0])


@pytest.mark.parametrize("unit", [1, 730.3])
@pytest.mark.parametrize("last", [0.4, 3.1], ids=["empty", "full"])
@pytest.mark.parametrize("linear", ["neither", "limits", "end"])
def test_a_tank_that_must_end_at_a_limit(fence, unit, last, linear):
    sums, low, first, high = np.tri(9), 0.4 * unit, 1.3 * unit, 3.1 * unit
    gain = last * unit - first
    limits = [
        {"type": "ineq", "fun": lambda u: first + np.cumsum(u) - low},
        {"type": "ineq", "fun": lambda u: high - first - np.cumsum(u)},
    ]
    if linear == "limits":
        limits = [LinearConstraint(sums, low - first, high - first)]
    end = {"type": "eq", "fun": lambda u: first + u.sum() - last * unit}
    if linear == "end":
        end = LinearConstraint(np.ones(9), gain, gain)
    inside = fence(lambda u: np.all(np.abs(first + np.cumsum(u) - (low + high) / 2) <= (high - low) / 2 + 1e-9 * unit))
    result = minimize(inside(PRICES.dot), np.zeros(9), bounds=Bounds(-unit, unit), constraints=[*limits, end])
    room = np.repeat([high - first, first - low], 9)
    best = linprog(PRICES, np.vstack([sums, -sums]), room, np.ones((1, 9)), gain, bounds=(-unit, unit))
    assert result.success, result.message
    assert result.fun == pytest.approx(best.fun, rel=1e-5)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("is_given", [True, False])
def test_a_curved_equality_on_an_inequality_that_is_written_differently(fence, side, is_given):
    target = np.array([1.0, -2.0, 2.0])
    sphere = {"type": "eq", "fun": lambda x: x @ x - 4, "jac": (lambda x: 2 * x) if is_given else None}
    slopes = (lambda x: -side * x / np.linalg.norm(x)) if is_given else None
    ball = {"type": "ineq", "fun": lambda x: side * (2 - np.linalg.norm(x)), "jac": slopes}
    loss = fence(lambda x: ball["fun"](x) >= -1e-9)(lambda x: (x - target) @ (x - target))
    result = minimize(loss, [0.3, 1.0, -0.5], constraints=[sphere, ball])
    assert result.success, result.message
    assert result.fun == pytest.approx(1, abs=1e-5)
    assert side < 0 or result.events["equalities_yielded"]  # a tangent leaves the ball, but stays outside the hole


@pytest.mark.parametrize("supply_kind", ["eq", "ineq"])
@pytest.mark.parametrize("demand_kind", ["eq", "ineq"])
def test_transport_in_which_supply_just_meets_demand(supply_kind, demand_kind):
    supply, demand = np.array([310.5, 120.25, 469.25]), np.array([250.1, 349.9, 300.0])
    constraints = [
        {"type": supply_kind, "fun": lambda x: supply - x.reshape(3, 3).sum(axis=1)},
        {"type": demand_kind, "fun": lambda x: x.reshape(3, 3).sum(axis=0) - demand},
    ]
    result = minimize(PRICES.dot, np.ones(9), bounds=Bounds(0, np.inf), constraints=constraints)
    rows = np.vstack([np.kron(np.eye(3), np.ones(3)), np.kron(np.ones(3), np.eye(3))])
    assert result.success, result.message
    assert result.fun == pytest.approx(linprog(PRICES, A_eq=rows, b_eq=np.append(supply, demand)).fun, rel=1e-5)


def test_a_slightly_wrong_normal_does_not_act_as_another_constraint():
    """The large constant blurs the equality's differences, which then seem to cross the inequality."""
    target = np.array([2.0, -1.0, 0.5, 1.5])
    constraints = [
        {"type": "ineq", "fun": lambda x: 1 - x.sum()},
        {"type": "eq", "fun": lambda x: np.sum(x + 250) - 1001},
    ]
    result = minimize(lambda x: (x - target) @ (x - target), [0.11, 0.23, 0.37, 0.05], constraints=constraints)
    assert result.success, result.message
    assert result.fun == pytest.approx(1, abs=1e-5)


def test_linear_rows_whose_columns_differ_enormously_are_not_called_infeasible():
    rng = np.random.default_rng(0)
    units = 10.0 ** rng.uniform(-11, 0, 12)
    rows = rng.normal(size=(12, 12)) / units
    values = rows @ units
    result = minimize(np.sum, np.zeros(12), jac=np.ones_like, constraints=LinearConstraint(rows, values, values + 1))
    assert result.reason != "infeasible"
    assert result.violation < 1e-8

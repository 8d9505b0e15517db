"""Families with sparse Jacobians. The size seeds the data."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from feasframe import Problem
from feasframe.linalg import Vector


def _pattern(n: int, *columns: Any) -> Callable[..., sparse.csr_array]:
    """A function that makes the matrix whose row i has entries[k][i] in column columns[k][i]."""
    indices = np.column_stack(np.broadcast_arrays(*columns)).astype(np.int32)
    m, width = indices.shape
    pointers = np.arange(0, indices.size + 1, width, dtype=np.int32)

    def matrix(*entries: Any) -> sparse.csr_array:
        data = np.empty((m, width))
        for k, entry in enumerate(entries):
            data[:, k] = entry
        return sparse.csr_array((data.ravel(), indices.flatten(), pointers.copy()), shape=(m, n))

    return matrix


def discs(n: int) -> Problem:
    """Fit a noisy wave by a short curve, with x[i]^2 + x[i+1]^2 <= 1. Convex."""
    rng = np.random.default_rng(n)
    signal = np.sin(np.arange(n) / 5) + rng.normal(scale=0.7, size=n)
    trust = rng.uniform(1, 3, n)
    pairs = _pattern(n, np.arange(n - 1), np.arange(1, n))

    def objective(x: Vector) -> float:
        return float(0.5 * trust @ (x - signal) ** 2 + np.sqrt(1 + np.diff(x) ** 2).sum())

    def gradient(x: Vector) -> Vector:
        rise = np.diff(x)
        return trust * (x - signal) - np.diff(rise / np.sqrt(1 + rise**2), prepend=0, append=0)

    inside = NonlinearConstraint(
        lambda x: x[:-1] ** 2 + x[1:] ** 2, -np.inf, 1, jac=lambda x: pairs(2 * x[:-1], 2 * x[1:])
    )
    return Problem(objective, np.zeros(n), jac=gradient, constraints=inside)


def storage(n: int) -> Problem:
    """Meet a demand in n/2 periods from production and a leaking stock, at an exponential cost. Convex.

    x holds the production, then the stock, and stock[k] = 0.9 stock[k-1] + production[k] - demand[k].
    """
    periods = n // 2
    rng = np.random.default_rng(n)
    demand = 1 + 0.5 * np.sin(np.arange(periods) / 4) + rng.uniform(-0.3, 0.3, periods)
    price, holding = rng.uniform(0.5, 2, periods), rng.uniform(0.5, 2, periods)
    identity = sparse.eye_array(periods)
    balance = sparse.hstack([identity, 0.9 * sparse.eye_array(periods, k=-1) - identity], format="csr")
    return Problem(
        lambda x: price @ np.exp(x[:periods]) + holding @ x[periods:] ** 2,
        np.concatenate([demand, np.zeros(periods)]),
        jac=lambda x: np.concatenate([price * np.exp(x[:periods]), 2 * holding * x[periods:]]),
        constraints=LinearConstraint(balance, demand, demand),
    )


def control(n: int) -> Problem:
    """Steer y' = u - y - y^3 along a reference for ten time units, with |u| <= 1, in n/2 implicit Euler steps.

    x holds u, then y. The cost is the sum of (y - reference)^2 + u^2 / 10. The start misses the equalities.
    """
    steps = n // 2
    h, initial = 10 / steps, 0.5
    time = h * np.arange(1, steps + 1)
    phase = np.random.default_rng(n).uniform(0, 2 * np.pi, 2)
    reference = 0.6 * np.sin(time + phase[0]) + 0.2 * np.sin(3 * time + phase[1])
    weight, target = np.repeat([0.1, 1], steps), np.concatenate([np.zeros(steps), reference])
    earlier = sparse.eye_array(steps, n, k=steps - 1, format="csr")
    earlier.data[0] = 0  # the first step starts from a constant
    earlier.eliminate_zeros()
    current = _pattern(n, np.arange(steps), steps + np.arange(steps))

    def defects(x: Vector) -> Vector:
        u, y = x[:steps], x[steps:]
        return np.diff(y, prepend=initial) - h * (u - y * (1 + y**2))

    return Problem(
        lambda x: weight @ (x - target) ** 2,
        np.repeat([0, initial], steps),
        jac=lambda x: 2 * weight * (x - target),
        bounds=Bounds(np.repeat([-1, -np.inf], steps), np.repeat([1, np.inf], steps)),
        constraints=NonlinearConstraint(
            defects, 0, 0, jac=lambda x: current(-h, 1 + h * (1 + 3 * x[steps:] ** 2)) - earlier
        ),
    )


def budget(n: int) -> Problem:
    """Share a budget among n - 1 activities, each limited by one capacity that has a price. Convex.

    The capacity is the last variable: load[i] x[i]^2 <= x[-1]. The gain is the sum of worth[i] log(1 + x[i]).
    """
    m = n - 1
    rng = np.random.default_rng(n)
    worth, cost, load = rng.uniform(1, 4, m), rng.uniform(0.5, 1.5, m), rng.uniform(0.5, 2, m)
    price = 0.05 * m
    shared = _pattern(n, np.arange(m), m)
    return Problem(
        lambda x: price * x[-1] - worth @ np.log1p(x[:-1]),
        np.append(np.full(m, 0.25), 1),
        jac=lambda x: np.append(-worth / (1 + x[:-1]), price),
        bounds=Bounds(np.zeros(n), np.inf),
        constraints=[
            NonlinearConstraint(
                lambda x: load * x[:-1] ** 2 - x[-1], -np.inf, 0, jac=lambda x: shared(2 * load * x[:-1], -1)
            ),
            LinearConstraint(sparse.csr_array(np.append(cost, 0)[None]), ub=0.6 * m),
        ],
    )

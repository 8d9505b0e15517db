"""Equalities that lie on inequalities, and degenerate vertices."""

from typing import Any

import numpy as np
import scipy.optimize
from numpy.random import Generator
from scipy.optimize import Bounds, LinearConstraint

from awkward_models.parts import Model, at_least, equal, family, in_any_form, reference, sometimes


def _programme(rng: Generator, prices: np.ndarray, bounds: Bounds, start: np.ndarray, *blocks: Any) -> Model:
    """A linear or a convex quadratic cost under linear rows."""
    curvature, linear = rng.choice([0, 0, 3.0]), [LinearConstraint(*block) for block in blocks]
    vertex = scipy.optimize.milp(prices, constraints=linear, bounds=bounds)

    def cost(x: np.ndarray) -> float:
        return float(prices @ x + curvature * x @ x)

    def gradient(x: np.ndarray) -> np.ndarray:
        return prices + 2 * curvature * x

    x, corners = vertex.x, np.empty((0, prices.size))
    for _ in range(3000 if curvature else 0):  # Frank and Wolfe's steps, made exact over the vertices met so far
        corners = np.vstack([corners, vertex.x])
        rows = np.vstack([(corners + prices / (2 * curvature)).T, np.ones(len(corners))])
        shares = scipy.optimize.nnls(rows, np.append(np.zeros(x.size), 1))[0]
        x = shares @ corners / shares.sum()
        vertex = scipy.optimize.milp(gradient(x), constraints=linear, bounds=bounds)
        if gradient(x) @ (x - vertex.x) < 1e-7:
            break
    arguments = {"bounds": bounds, "constraints": in_any_form(rng, *blocks), "jac": sometimes(rng, gradient)}
    return Model(cost, start, arguments, cost(x), 1e-5 * max(1, abs(cost(x))))


@family("implicit equalities")
def battery(rng: Generator) -> Model:
    """It must end empty or full."""
    hours = rng.integers(5, 25)
    capacity, keeps = rng.uniform(2, 4), rng.choice([1, 0.98])
    charge = np.tril(keeps ** np.subtract.outer(np.arange(hours), np.arange(hours)))
    first = rng.choice([0, rng.uniform(0, capacity)])
    last = rng.choice([0, capacity]) - first
    blocks = (charge, -first, capacity - first), (charge[-1:], last, last)
    return _programme(rng, rng.uniform(10, 60, hours), Bounds(-1, 1), np.zeros(hours), *blocks)


@family("implicit equalities")
def transport(rng: Generator) -> Model:
    """Supply equals demand, so that every row is tight and one of them is redundant."""
    sources, sinks = rng.integers(2, 5, 2)
    plan = rng.integers(0, 4, (sources, sinks)) + np.eye(sources, sinks)
    supply, demand = plan.sum(axis=1), plan.sum(axis=0)
    sent, received = np.kron(np.eye(sources), np.ones(sinks)), np.kron(np.ones(sources), np.eye(sinks))
    blocks = (sent, supply if rng.random() < 0.5 else -np.inf, supply)
    blocks = blocks, (received, demand, demand if rng.random() < 0.5 else np.inf)
    return _programme(rng, rng.uniform(1, 9, plan.size), Bounds(0, np.inf), rng.uniform(0, 1, plan.size), *blocks)


@family("implicit equalities")
def capped_sectors(rng: Generator) -> Model:
    """Shares sum to one, and so do the caps on their sectors."""
    sectors, each = rng.integers(2, 5, 2)
    size, one = sectors * each, 1.0
    caps = rng.multinomial(20 - sectors, np.ones(sectors) / sectors) / 20 + 0.05
    blocks = (np.kron(np.eye(sectors), np.ones(each)), -np.inf, caps), (np.ones((1, size)), one, one)
    return _programme(rng, rng.normal(size=size), Bounds(0, 1), np.full(size, 1 / size), *blocks)


@family("implicit equalities")
def crowded_vertex(rng: Generator) -> Model:
    """Twice as many rows as variables meet at the answer."""
    size = rng.integers(3, 9)
    rows, vertex = rng.uniform(-0.3, 1, (2 * size, size)), rng.uniform(0.5, 2, size)
    plane = rng.normal(size=(1, size))
    level = plane @ vertex
    blocks = (rows, -np.inf, rows @ vertex), (plane, level, level)
    return _programme(rng, -10 * rng.uniform(0, 1, 2 * size) @ rows, Bounds(0, 9), np.zeros(size), *blocks)


@family("implicit equalities")
def lossy_battery(rng: Generator) -> Model:
    """Its losses are quadratic, and it must end empty."""
    hours, loss = rng.integers(4, 13), rng.uniform(0.02, 0.1)
    prices = rng.uniform(10, 60, hours)

    def charge(u: np.ndarray) -> np.ndarray:
        return 1 + np.cumsum(u - loss * u**2)

    limits, bounds = [at_least(charge), at_least(lambda u: 20 - charge(u))], Bounds(-1, 1)
    least = 50 * reference(lambda u: prices @ u / 50, np.zeros(hours), bounds=bounds, constraints=limits)
    arguments = {"bounds": bounds, "constraints": [*limits, equal(lambda u: charge(u)[-1])]}
    return Model(prices.dot, np.zeros(hours), {**arguments, "jac": sometimes(rng, lambda u: prices)}, least, 1e-3)


@family("implicit equalities")
def reservoir(rng: Generator) -> Model:
    """Its levels are in the plant's own units, and constants in the constraints blur their differences."""
    hours, unit = rng.integers(5, 25), 10 ** rng.uniform(-1, 3)
    low, prices, sums = rng.choice([0, 1, 10]) * unit, rng.uniform(10, 60, hours), np.tri(hours)
    high = low + rng.uniform(2, 4) * unit
    first, last = rng.choice([low, rng.uniform(low, high)]), rng.choice([low, high])
    linear = LinearConstraint(sums, low - first, high - first), LinearConstraint(sums[-1], last - first, last - first)
    least = scipy.optimize.milp(prices, constraints=linear, bounds=Bounds(-unit, unit)).fun
    limits = at_least(lambda u: np.append(first + np.cumsum(u) - low, high - first - np.cumsum(u)))
    end = equal(lambda u: first + u.sum() - last)
    constraints = [limits if rng.random() < 0.7 else linear[0], end if rng.random() < 0.7 else linear[1]]
    arguments = {"bounds": Bounds(-unit, unit), "constraints": constraints, "jac": sometimes(rng, lambda u: prices)}
    return Model(prices.dot, np.zeros(hours), arguments, least, 1e-5 * max(abs(least), unit))


@family("implicit equalities")
def sphere_twice(rng: Generator) -> Model:
    """An equality on the squared length, and an inequality on the length."""
    size, radius, side = rng.integers(2, 7), rng.uniform(0.5, 5), rng.choice([-1, 1])
    target = rng.normal(size=size) * rng.choice([0.1, 5])
    sphere = equal(lambda x: x @ x - radius**2, sometimes(rng, lambda x: 2 * x))
    slopes = sometimes(rng, lambda x: -side * x / np.linalg.norm(x))
    arguments = {"constraints": [sphere, at_least(lambda x: side * (radius - np.linalg.norm(x)), slopes)]}
    least, within = (np.linalg.norm(target) - radius) ** 2, 1e-5 * max(1, target @ target)
    return Model(lambda x: (x - target) @ (x - target), rng.normal(size=size), arguments, least, within)

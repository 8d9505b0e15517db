"""Starts that lead to a KKT point which is no minimum."""

import numpy as np
from numpy.random import Generator
from scipy.optimize import Bounds

from awkward_models.parts import Model, at_least, equal, family, in_any_form, sometimes


@family("saddles")
def volume(rng: Generator) -> Model:
    """A product under a budget, from a start over the budget or at zero."""
    size = rng.integers(2, 7)
    prices, start = rng.uniform(0.5, 2, size), rng.uniform(0.2, 1, size)
    start[0] = rng.uniform(10, 40) * size
    start *= rng.random() < 0.7
    arguments = {"bounds": Bounds(0, np.inf), "constraints": in_any_form(rng, (prices[None], -np.inf, 2.0 * size))}
    arguments["jac"] = sometimes(rng, lambda x: [-np.prod(np.delete(x, i)) for i in range(size)])
    least = -np.prod(2 / prices)
    return Model(lambda x: -np.prod(x), start, arguments, least, -1e-5 * least)


@family("saddles")
def symmetric_split(rng: Generator) -> Model:
    """Economies of scale in some variables, whose equal shares are the worst, beside others that are convex."""
    size, others = rng.integers(2, 9), rng.integers(0, 5)
    total, target = rng.uniform(1, 5), rng.normal(size=others)
    weights = np.append(-np.ones(size), rng.uniform(1, 5, others))
    centre = np.append(np.zeros(size), target)
    rows = in_any_form(rng, ((weights[None] < 0) * 1.0, total, total))
    arguments = {"bounds": Bounds(np.where(weights < 0, 0, -9), 9), "constraints": rows}
    arguments["jac"] = sometimes(rng, lambda x: 2 * weights * (x - centre))
    return Model(lambda x: weights @ (x - centre) ** 2, np.ones(weights.size), arguments, -(total**2), 1e-5)


@family("saddles")
def nearest_outside(rng: Generator) -> Model:
    """The point nearest the centre outside an ellipsoid, from a start on one of its longer axes."""
    size = rng.integers(2, 6)
    axes = np.cumsum(rng.uniform(0.3, 1, size))
    outside = at_least(lambda x: np.sum((x / axes) ** 2) - 1, sometimes(rng, lambda x: 2 * x / axes**2))
    arguments = {"constraints": outside, "jac": sometimes(rng, lambda x: 2 * x)}
    arguments["bounds"] = Bounds(0, np.inf) if rng.random() < 0.5 else None
    return Model(lambda x: x @ x, 7 * np.eye(size)[rng.integers(1, size)], arguments, axes[0] ** 2, 1e-5)


@family("saddles")
def factors_from_zero(rng: Generator) -> Model:
    data = rng.uniform(0, 1, (3, rng.integers(2, 5)))
    least = np.sum(np.linalg.svd(data)[1][1:] ** 2)
    arguments = {"bounds": Bounds(0, np.inf) if rng.random() < 0.5 else None}
    return Model(
        lambda x: np.sum((np.outer(x[:3], x[3:]) - data) ** 2), np.zeros(sum(data.shape)), arguments, least, 1e-5
    )


@family("saddles")
def cobb_douglas(rng: Generator) -> Model:
    """A product of powers, from a start far over the budget."""
    size = rng.integers(2, 7)
    powers, prices = rng.dirichlet(np.full(size, 3)) * rng.choice([0.8, 1, 3, 8]), rng.uniform(0.5, 3, size)

    def loss(x: np.ndarray) -> float:
        return float(-np.prod(x**powers))

    arguments = {"bounds": Bounds(0, np.inf), "constraints": in_any_form(rng, (prices[None], -np.inf, 10.0))}
    arguments["jac"] = sometimes(rng, lambda x: loss(x) * powers / x)
    least = loss(10 * powers / powers.sum() / prices)
    return Model(loss, np.append(50, rng.uniform(0.3, 1, size - 1)), arguments, least, -1e-5 * least)


@family("saddles")
def wrong_eigenvector(rng: Generator) -> Model:
    size = rng.integers(2, 30)
    values = np.sort(rng.uniform(1, 9, size))
    arguments = {"constraints": equal(lambda x: x @ x - 1, sometimes(rng, lambda x: 2 * x))}
    arguments["jac"] = sometimes(rng, lambda x: 2 * values * x)
    start = np.eye(size)[rng.integers(1, size)] * rng.choice([1, 3])
    return Model(lambda x: values @ x**2, start, arguments, values[0], 1e-4)

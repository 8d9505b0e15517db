"""Values that are printed, or come from an inner solver."""

import zlib
from collections.abc import Callable

import numpy as np
import scipy.optimize
from numpy.random import Generator
from scipy.optimize import Bounds

from awkward_models.parts import Model, at_least, equal, family, positive_definite


def _noisy(rng: Generator, function: Callable[..., float], level: float) -> Callable[..., float]:
    """Printed to a few decimals, or off by an amount that varies wildly with x, as that of an inner solver does."""
    if rng.random() < 0.5:
        return lambda x: level * round(function(x) / level)
    return lambda x: function(x) + level * (zlib.crc32(x.tobytes()) / 2**32 - 0.5)


def _hint(rng: Generator, level: float) -> dict[str, float]:
    return [{}, {}, {"eps": level**0.5}, {"finite_diff_rel_step": level**0.5, "ftol": 10 * level}][rng.integers(4)]


@family("noise")
def noisy_objective(rng: Generator) -> Model:
    size, level = rng.integers(2, 7), 10.0 ** -rng.integers(4, 10)
    gram, best = positive_definite(rng, size), rng.uniform(0.5, 2, size)
    price = rng.choice([0, 1.0])

    def cost(x: np.ndarray) -> float:
        return float(2 + (x - best) @ gram @ (x - best) + np.sum(np.cosh(x - best) - 1) - price * np.sum(x - best))

    arguments = {"constraints": at_least(lambda x: best.sum() + 1 - price - x.sum()), "options": _hint(rng, level)}
    return Model(_noisy(rng, cost, level), rng.uniform(0, 0.5, size), arguments, 2.0, 1e-6 + 30 * level, cost)


@family("noise")
def noisy_constraint(rng: Generator) -> Model:
    size, level = rng.integers(2, 7), 10.0 ** -rng.integers(5, 10)
    prices, sag = rng.uniform(1, 3, size), _noisy(rng, lambda x: np.sum(1 / x), level)
    limit = (at_least if rng.random() < 0.7 else equal)(lambda x: size - sag(x))
    arguments = {"bounds": Bounds(0.1, 10), "constraints": limit, "options": _hint(rng, level)}
    least = np.sqrt(prices).sum() ** 2 / size
    return Model(prices.dot, np.full(size, 3.0), arguments, least, 1e-5 + 100 * level)


@family("noise")
def noise_in_both(rng: Generator) -> Model:
    """The start may lie outside."""
    size, level = rng.integers(2, 7), 10.0 ** -rng.integers(4, 9)
    target = rng.normal(size=size)
    target *= 3 / np.linalg.norm(target)

    def cost(x: np.ndarray) -> float:
        return float((x - target) @ (x - target))

    arguments = {"constraints": at_least(_noisy(rng, lambda x: 1 - x @ x, level)), "options": _hint(rng, level)}
    return Model(_noisy(rng, cost, level), rng.normal(size=size), arguments, 4.0, 1e-5 + 100 * level, cost)


@family("noise")
def inner_bisection(rng: Generator) -> Model:
    target, level = rng.uniform(1, 2, rng.integers(2, 6)), 10.0 ** -rng.integers(4, 9)

    def root(x: np.ndarray, tolerance: float = 1e-14) -> float:
        return float(scipy.optimize.bisect(lambda y: y**3 + y - 2 - (x - target) @ (x - target), 0, 50, xtol=tolerance))

    arguments = {"bounds": Bounds(-5, 5), "options": _hint(rng, level)}
    return Model(lambda x: root(x, level), np.zeros(target.size), arguments, 1.0, 1e-6 + 30 * level, root)

"""Objectives that end at a curve, and derivatives that are undefined at the start."""

import numpy as np
from numpy.random import Generator

from awkward_models.parts import Model, at_least, family, sometimes


@family("undefined beyond a curve")
def power_of_the_room(rng: Generator) -> Model:
    """The answer lies on an ellipsoid, and a fractional power of the room inside it is part of the cost."""
    size, power = rng.integers(2, 7), rng.choice([1.2, 1.5, 1.5, 2.5])
    axes, pull = rng.uniform(0.5, 3, size), rng.normal(size=size)

    def room(x: np.ndarray) -> float:
        return float(1 - np.sum((x / axes) ** 2))

    arguments = {"constraints": at_least(room, sometimes(rng, lambda x: -2 * x / axes**2))}
    least = -np.linalg.norm(pull * axes)
    return Model(lambda x: 0.1 * np.sqrt(room(x)) ** (2 * power) - pull @ x, np.zeros(size), arguments, least, 1e-5)


@family("undefined beyond a curve")
def power_of_the_height(rng: Generator) -> Model:
    """Each of several pairs of variables ends on its own curve."""
    pairs, weight = rng.integers(1, 4), 10 ** rng.uniform(-1, 1)
    pull = rng.uniform(0.5, 3, pairs)

    def heights(x: np.ndarray) -> np.ndarray:
        return x[pairs:] - np.exp(x[:pairs])

    def cost(x: np.ndarray) -> float:
        return float(weight * np.sum(np.sqrt(heights(x)) ** 3) + x[pairs:].sum() - pull @ x[:pairs])

    least = np.sum(pull - pull * np.log(pull))
    return Model(cost, np.repeat([0.0, 3.0], pairs), {"constraints": at_least(heights)}, least, 1e-5)


@family("undefined at the start")
def stacked_circles(rng: Generator) -> Model:
    """Two or three equal circles in a disc, all with one centre at first."""
    count, disc = rng.integers(2, 4), rng.uniform(1, 3)
    first, second = np.triu_indices(count, 1)

    def gaps(z: np.ndarray) -> np.ndarray:
        centres = z[:-1].reshape(count, 2)
        apart = np.linalg.norm(centres[first] - centres[second], axis=1)
        return np.append(apart - 2 * z[-1], disc - z[-1] - np.linalg.norm(centres, axis=1))

    start = np.append(np.tile(rng.uniform(-0.3, 0.3, 2) * rng.integers(2), count), rng.choice([0, 0.1, 0.5]))
    arguments = {"bounds": [(-disc, disc)] * (2 * count) + [(0, disc)], "constraints": at_least(gaps)}
    arguments["jac"] = sometimes(rng, lambda z: -np.eye(z.size)[-1])
    return Model(lambda z: -z[-1], start, arguments, -disc * (0.5 if count == 2 else 12**0.5 - 3), 1e-5)


@family("undefined at the start")
def norm_at_zero(rng: Generator) -> Model:
    """The user's derivative of a length is 0 / 0 at the start, in the objective or in a constraint."""
    target = rng.normal(size=rng.integers(2, 7))
    target *= rng.uniform(2, 4) / np.linalg.norm(target)
    beyond, start = np.linalg.norm(target) - 1, np.zeros(target.size)

    def unit(x: np.ndarray) -> np.ndarray:
        return x / np.linalg.norm(x) if x.any() else x + np.nan

    if rng.random() < 0.5:
        arguments = {"constraints": at_least(lambda x: 1 - np.linalg.norm(x), lambda x: -unit(x))}
        return Model(lambda x: (x - target) @ (x - target), start, arguments, beyond**2, 1e-5)
    arguments = {"jac": lambda x: x - target + unit(x)}
    return Model(lambda x: (x - target) @ (x - target) / 2 + np.linalg.norm(x), start, arguments, beyond + 0.5, 1e-5)

"""Calls that were written for SciPy."""

import numpy as np
from numpy.random import Generator

from awkward_models.parts import Model, equal, family, positive_definite


@family("method left in")
def least_variance(rng: Generator) -> Model:
    size = rng.integers(3, 13)
    risk = 10 ** rng.uniform(-2, 0) * positive_definite(rng, size)
    least = 1 / np.linalg.solve(risk, np.ones(size)).sum()
    arguments = {"constraints": {**equal(lambda w: w.sum() - 1), "name": "invested"}, "method": "SLSQP"}
    return Model(lambda w: w @ risk @ w, np.full(size, 1 / size), arguments, least, 1e-4 * least)

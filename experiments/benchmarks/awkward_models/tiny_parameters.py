"""Parameters that end far below their start."""

import numpy as np
from numpy.random import Generator
from scipy.optimize import Bounds, LinearConstraint
from scipy.signal import lfilter
from scipy.special import softmax

from awkward_models.parts import Model, family, in_any_form, reference


@family("tiny parameters")
def garch(rng: Generator) -> Model:
    level, returns = 10 ** rng.uniform(-6, -3.5), np.zeros(800)
    variance = level
    for day, shock in enumerate(rng.normal(size=returns.size)):
        returns[day] = shock * variance**0.5
        variance = 0.04 * level + 0.12 * returns[day] ** 2 + 0.84 * variance
    lagged = np.append(level, returns[:-1] ** 2)

    def loss(p: np.ndarray) -> float:
        variances = lfilter([1], [1, -p[2]], p[0] + p[1] * lagged, zi=[p[2] * level])[0]
        return float(np.sum(np.log(variances) + returns**2 / variances) / 2)

    arguments = {"bounds": [(1e-14, None), (0, 1), (0, 1)], "constraints": LinearConstraint([0, 1, 1], ub=1)}
    scaled = {**arguments, "bounds": Bounds(1e-6, 1)}
    least = 800 * reference(lambda z: loss(z * [level, 1, 1]) / 800, [0.04, 0.12, 0.84], **scaled)
    return Model(loss, [rng.choice([0.01, 0.1, 1]), 0.1, 0.8], arguments, least, 1e-3)


@family("tiny parameters")
def variances(rng: Generator) -> Model:
    """The means and variances of normal samples."""
    size = rng.integers(1, 4)
    samples = rng.normal(size=(50, size)) * 10 ** rng.uniform(-4.5, -2, size)

    def loss(p: np.ndarray) -> float:
        return float(np.sum(np.log(p[size:]) + (samples - p[:size]) ** 2 / p[size:]) / 2)

    bounds = Bounds(np.repeat([-np.inf, 1e-14], size), np.inf)
    least = loss(np.append(samples.mean(axis=0), samples.var(axis=0)))
    return Model(loss, np.repeat([0.0, 1.0], size), {"bounds": bounds}, least, 1e-3)


@family("tiny parameters")
def decay_rate(rng: Generator) -> Model:
    rate, amount = 10 ** rng.uniform(-8, -5), rng.uniform(1, 5)
    times = np.geomspace(1e-5, 3, 30) / rate

    def misfit(p: np.ndarray) -> float:
        return float(1 + np.sum((p[0] / (1 + p[1] * times) - amount / (1 + rate * times)) ** 2))

    return Model(misfit, [1.0, 0.01], {"bounds": Bounds(0, np.inf)}, 1.0, 1e-5)


@family("tiny parameters")
def entropy(rng: Generator) -> Model:
    size = rng.integers(5, 16)
    energies = np.sort(rng.uniform(0, 1, size))
    best = softmax(-rng.uniform(8, 18) * energies)
    totals = np.array([1, energies @ best])
    rows = in_any_form(rng, (np.array([np.ones(size), energies]), totals, totals))
    arguments = {"bounds": Bounds(1e-12, 1), "constraints": rows}
    return Model(lambda p: p @ np.log(p), np.full(size, 1 / size), arguments, best @ np.log(best), 1e-5)


@family("tiny parameters")
def failure_rates(rng: Generator) -> Model:
    size = rng.integers(1, 5)
    hours, failures = 10 ** rng.uniform(4, 9, size), rng.integers(3, 50, size)

    def loss(rates: np.ndarray) -> float:
        return float(np.sum(rates * hours - failures * np.log(rates)))

    bounds = Bounds(1e-15, 1) if rng.random() < 0.7 else None
    return Model(loss, np.full(size, 0.1), {"bounds": bounds}, loss(failures / hours), 1e-3)

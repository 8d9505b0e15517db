"""Convex families with dense data, meant for up to a few thousand variables. The size seeds the data."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.special import expit

from feasframe import Problem
from feasframe.linalg import Vector

BALLS = 20  # per variable
MEMBERS = 4  # per load case
SAMPLES = 3  # per variable


def balls(n: int) -> Problem:
    """The point nearest to a far target, in a weighted norm, among those inside 20 n balls around the origin."""
    rng = np.random.default_rng(n)
    centres = rng.normal(size=(BALLS * n, n))
    room = np.sqrt(n) * rng.uniform(1, 2, BALLS * n)  # squared radius minus squared distance from the origin
    target, weight = rng.normal(size=n), rng.uniform(1, 5, n)
    inside = NonlinearConstraint(lambda x: x @ x - 2 * (centres @ x), -np.inf, room, jac=lambda x: 2 * (x - centres))
    return Problem(
        lambda x: weight @ (x - target) ** 2, np.zeros(n), jac=lambda x: 2 * weight * (x - target), constraints=inside
    )


def sizing(n: int) -> Problem:
    """The lightest member areas x whose deflection, a sum of flexibility / x, is at most 1 in n/4 load cases."""
    rng = np.random.default_rng(n)
    flexibility = rng.exponential(size=(n // MEMBERS, n)) ** 2
    flexibility /= flexibility.sum(axis=1, keepdims=True)
    length = rng.uniform(1, 3, n)
    return Problem(
        lambda x: length @ x,
        np.full(n, 3.0),
        jac=lambda x: length.copy(),
        bounds=Bounds(np.full(n, 0.05), np.inf),
        constraints=NonlinearConstraint(
            lambda x: flexibility @ (1 / x), -np.inf, 1, jac=lambda x: flexibility / -(x**2)
        ),
    )


def logistic(n: int) -> Problem:
    """Logistic regression on correlated features, with the coefficients inside a box and a ball."""
    rng = np.random.default_rng(n)
    features = rng.normal(size=(SAMPLES * n, n))
    features += 0.5 * rng.normal(size=(SAMPLES * n, 3)) @ rng.normal(size=(3, n))  # three common factors
    features /= np.sqrt(n)
    labels = np.sign(features @ rng.normal(scale=2, size=n) + rng.logistic(size=SAMPLES * n))
    features *= -labels[:, None]
    return Problem(
        lambda x: np.logaddexp(0, features @ x).sum(),
        np.zeros(n),
        jac=lambda x: expit(features @ x) @ features,
        bounds=Bounds(np.full(n, -1.5), 1.5),
        constraints=NonlinearConstraint(lambda x: np.array([x @ x]), -np.inf, 0.8 * n, jac=lambda x: 2 * x[None]),
    )


def mixture(n: int) -> Problem:
    """The most likely weights of n mixture components. The likelihood can be undefined off the simplex."""
    density = np.random.default_rng(n).lognormal(size=(SAMPLES * n, n))

    def gradient(x: Vector) -> Vector:
        return -(1 / (density @ x)) @ density

    return Problem(
        lambda x: -np.log(density @ x).sum(),
        np.full(n, 1 / n),
        jac=gradient,
        bounds=Bounds(np.zeros(n), np.inf),
        constraints=LinearConstraint(np.ones((1, n)), 1, 1),
    )

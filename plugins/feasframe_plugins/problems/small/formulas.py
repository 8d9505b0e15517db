"""A short notation for small problems: smooth functions, and the objective and rows made of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, NonlinearConstraint

from feasframe import Problem
from feasframe.linalg import Vector


@dataclass(frozen=True)
class Smooth:
    """A scalar function of the vector x, with its first and second derivatives."""

    value: Callable[[Vector], Any]
    gradient: Callable[[Vector], Vector]
    hessian: Callable[[Vector], Vector]

    def __add__(self, other: "Smooth") -> "Smooth":
        return Smooth(
            lambda x: self.value(x) + other.value(x),
            lambda x: self.gradient(x) + other.gradient(x),
            lambda x: self.hessian(x) + other.hessian(x),
        )


def formula(value: Callable[..., Any], gradient: Callable[..., Any], hessian: Callable[..., Any]) -> Smooth:
    """A function written in x1, x2, ..., as in a book."""
    return Smooth(
        lambda x: value(*x),
        lambda x: np.array(gradient(*x), dtype=float),
        lambda x: np.array(hessian(*x), dtype=float),
    )


def quadratic(square: ArrayLike, linear: ArrayLike = 0, constant: float = 0) -> Smooth:
    """x'Qx + linear.x + constant. `square` is Q, which need not be symmetric, or its diagonal."""
    q = np.array(square, dtype=float)
    q = np.diag(q) if q.ndim == 1 else (q + q.T) / 2
    c = np.zeros(len(q)) + np.asarray(linear, dtype=float)
    return Smooth(lambda x: x @ (q @ x + c) + constant, lambda x: 2 * (q @ x) + c, lambda x: 2 * q)


def linear(coefficients: ArrayLike) -> Smooth:
    return quadratic(np.zeros_like(coefficients), coefficients)


def products(n: int, terms: dict[tuple[int, int], float]) -> Vector:
    """The Q of a sum of terms `coefficient * x_i * x_j`, with i and j counted from 1."""
    q = np.zeros((n, n))
    for (i, j), coefficient in terms.items():
        q[i - 1, j - 1] = coefficient
    return q


def powers(rows: ArrayLike, targets: ArrayLike = 0, *, weights: ArrayLike = 1, exponents: ArrayLike = 2) -> Smooth:
    """The sum of weight * (row.x - target)^exponent. Unlike its expansion, it keeps its accuracy near zero."""
    a, b, w = (np.array(data, dtype=float) for data in (rows, targets, weights))
    p = np.array(exponents, dtype=int)
    return Smooth(
        lambda x: np.sum(w * (a @ x - b) ** p),
        lambda x: (w * p * (a @ x - b) ** (p - 1)) @ a,
        lambda x: a.T * (w * p * (p - 1) * (a @ x - b) ** (p - 2)) @ a,
    )


def monomial(*exponents: int, factor: float = 1) -> Smooth:
    """factor * x1^e1 * x2^e2 * ..., with an exponent for every variable."""
    e, axes = np.array(exponents), np.eye(len(exponents), dtype=int)
    once, twice = np.maximum(e - axes, 0), np.maximum(e - axes - axes[:, None], 0)
    return Smooth(
        lambda x: factor * np.prod(x**e),
        lambda x: factor * e * np.prod(x**once, axis=1),
        lambda x: factor * (np.outer(e, e) - np.diag(e)) * np.prod(x**twice, axis=2),
    )


def composed(outer: Sequence[Callable[[Any], Any]], inner: Smooth) -> Smooth:
    """f(inner(x)), where `outer` holds f and its first two derivatives."""
    f, slope, curvature = outer

    def hessian(x: Vector) -> Vector:
        z, gradient = inner.value(x), inner.gradient(x)
        return np.asarray(slope(z) * inner.hessian(x) + curvature(z) * np.outer(gradient, gradient))

    return Smooth(lambda x: f(inner.value(x)), lambda x: slope(inner.value(x)) * inner.gradient(x), hessian)


def volume(n: int, factor: float = -1, constant: float = 0) -> Smooth:
    """factor * x1 * x2 * ... * xn + constant, where the variables after xn do not appear."""

    def gradient(x: Vector) -> Vector:
        return np.pad([factor * np.prod(np.delete(x[:n], i)) for i in range(n)], (0, len(x) - n))

    def hessian(x: Vector) -> Vector:
        block = [[factor * np.prod(np.delete(x[:n], [i, j])) * (i != j) for j in range(n)] for i in range(n)]
        return np.pad(block, (0, len(x) - n))

    return Smooth(lambda x: factor * np.prod(x[:n]) + constant, gradient, hessian)


def rows(*functions: Smooth, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> NonlinearConstraint:
    """lower <= function(x) <= upper, for each function."""
    return NonlinearConstraint(
        lambda x: np.array([f.value(x) for f in functions]),
        np.zeros(len(functions)) + np.asarray(lower, dtype=float),
        np.zeros(len(functions)) + np.asarray(upper, dtype=float),
        jac=lambda x: np.array([f.gradient(x) for f in functions]),
        hess=lambda x, weights: sum(w * f.hessian(x) for w, f in zip(weights, functions, strict=True)),
    )


def minimise(
    objective: Smooth,
    *constraints: Any,
    lower: ArrayLike = -np.inf,
    upper: ArrayLike = np.inf,
    start: Sequence[float],
    optimum: float,
) -> Problem:
    low, high = (np.zeros(len(start)) + np.asarray(limit, dtype=float) for limit in (lower, upper))
    return Problem(
        objective.value,
        start,
        jac=objective.gradient,
        hess=objective.hessian,
        bounds=Bounds(low, high) if np.isfinite([low, high]).any() else None,
        constraints=constraints,
        optimum=float(optimum),
    )

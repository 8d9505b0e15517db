"""Five problems with sparse linear equalities and known optima.

They stand in for the large problems of Dai (2014), whose formulas were not available. They are not that paper's.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

from feasframe import Problem
from feasframe.linalg import Vector


def _stencil(coefficients: Sequence[float], stride: int, n: int) -> sparse.csr_array:
    """The same coefficients in every row, moved `stride` columns on from one row to the next."""
    width = len(coefficients)
    first = np.arange(0, n - width + 1, stride)
    columns = (first[:, None] + np.arange(width)).ravel()
    data = np.tile(np.array(coefficients, dtype=float), first.size)
    matrix = sparse.csr_array((data, columns, width * np.arange(first.size + 1)), shape=(first.size, n))
    matrix.eliminate_zeros()
    return matrix


def s1(n: int) -> Problem:
    """A weighted sum of squares, where each block of four variables sums to 1."""
    weight = 1.0 + np.arange(n) % 10
    return Problem(
        lambda x: 0.5 * weight @ x**2,
        np.tile([1.0, 0, 0, 0], n // 4),
        jac=lambda x: weight * x,
        constraints=LinearConstraint(_stencil([1, 1, 1, 1], 4, n), 1, 1),
        optimum=0.5 * float(np.sum(1 / (1 / weight).reshape(-1, 4).sum(axis=1))),
    )


def s2(n: int) -> Problem:
    """Squared differences of neighbours, plus (x - 1)^2 + (x - 1)^4, under overlapping rows."""

    def objective(x: Vector) -> float:
        square = (x - 1) ** 2
        return float(np.sum(np.diff(x) ** 2) + np.sum(square + square**2))

    def gradient(x: Vector) -> Vector:
        z = x - 1
        return 2 * z * (1 + 2 * z**2) - 2 * np.diff(np.diff(x), prepend=0, append=0)

    rows = LinearConstraint(_stencil([1, 2, 3], 2, n), 6, 6)
    return Problem(objective, np.tile([2.0, -1], n // 2), jac=gradient, constraints=rows, optimum=0.0)


def s3(n: int) -> Problem:
    """Rosenbrock's function on each pair, with the first variables of two pairs tied together."""

    def objective(x: Vector) -> float:
        return float(np.sum(100 * (x[1::2] - x[::2] ** 2) ** 2 + (1 - x[::2]) ** 2))

    def gradient(x: Vector) -> Vector:
        valley = 200 * (x[1::2] - x[::2] ** 2)
        return np.column_stack([2 * (x[::2] - 1 - x[::2] * valley), valley]).ravel()

    rows = LinearConstraint(_stencil([1, 0, -1], 4, n), 0, 0)
    return Problem(objective, np.tile([-1.2, 1, -1.2, 0.5], n // 4), jac=gradient, constraints=rows, optimum=0.0)


def s4(n: int) -> Problem:
    """The sum of exp(x) - x, where the mean of x is 1."""
    wave = np.sin(np.arange(1, n + 1))
    return Problem(
        lambda x: np.sum(np.exp(x) - x),
        1 + wave - wave.mean(),
        jac=np.expm1,
        constraints=LinearConstraint(sparse.csr_array(np.ones((1, n))), n, n),
        optimum=n * (np.e - 1),
    )


def s5(n: int) -> Problem:
    """With z = x - cos(i): the sum of w sqrt(1 + z^2) + z^2 / 2, plus the sum of A z, under A z = 0."""
    solution, weight = np.cos(np.arange(1, n + 1)), 1.0 + np.arange(n) % 7
    matrix = _stencil([1, -1, 2, 1], 3, n)
    tilt, right = matrix.sum(axis=0), matrix @ solution

    def objective(x: Vector) -> float:
        z = x - solution
        return float(weight @ np.sqrt(1 + z**2) + z @ (0.5 * z + tilt))

    def gradient(x: Vector) -> Vector:
        z = x - solution
        return np.asarray(weight * z / np.sqrt(1 + z**2) + z + tilt)

    rows = LinearConstraint(matrix, right, right)
    return Problem(objective, np.full(n, 3.0), jac=gradient, constraints=rows, optimum=float(weight.sum()))

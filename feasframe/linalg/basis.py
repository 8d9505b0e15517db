"""Basic solutions: those of a square part of a wide system, chosen by pivoted QR."""

import numpy as np
from scipy.linalg import lstsq, qr

from feasframe.linalg.arrays import Indices, Matrix, Vector, dense


def basic_solution(normals: Matrix, residual: Vector) -> Vector:
    """A solution of A s = r that moves only as many variables as A has rows, picked by pivoted QR."""
    solution = np.zeros(normals.shape[1])
    if residual.size:
        columns, square = _basis(normals)
        solution[columns] = lstsq(square, residual, lapack_driver="gelsy", check_finite=False)[0]
    return solution


def basic_multipliers(normals: Matrix, gradient: Vector) -> Vector:
    """The u with g + A'u = 0 in the variables that `basic_solution` moves."""
    if not normals.shape[0]:
        return np.empty(0)
    columns, square = _basis(normals)
    return np.asarray(lstsq(square.T, -gradient[columns], lapack_driver="gelsy", check_finite=False)[0])


def _basis(normals: Matrix) -> tuple[Indices, Vector]:
    rows = dense(normals)
    columns = qr(rows, mode="r", pivoting=True, check_finite=False)[1][: len(rows)]
    return columns, rows[:, columns]

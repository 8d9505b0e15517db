"""Choices among rows and columns by dense, rank-revealing factorisations."""

import numpy as np
from scipy.linalg import lstsq, qr

from feasframe.linalg.arrays import Indices, Matrix, Vector, dense, norm

DEPENDENT = 1e-8  # sine of the angle below which a row counts as lying in the span of others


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


def independent_rows(normals: Matrix) -> Indices:
    """The rows that do not depend on the ones before them."""
    rows = dense(normals)
    span, kept = np.empty((min(rows.shape), rows.shape[1])), list[int]()
    for index, row in enumerate(rows):
        if len(kept) == len(span):
            break
        basis = span[: len(kept)]
        rest = row - (basis @ row) @ basis
        rest -= (basis @ rest) @ basis  # a second pass restores orthogonality
        if norm(rest) > DEPENDENT * norm(row):
            span[len(kept)] = rest / norm(rest)
            kept.append(index)
    return np.array(kept, dtype=np.intp)

"""Makes a Hessian positive definite, for a direction that needs it so."""

import numpy as np
import scipy.sparse as sp

from feasframe.linalg import (
    DenseMetric,
    Indices,
    LowRankMetric,
    Matrix,
    Metric,
    SparseMetric,
    Vector,
    dense,
    is_sparse,
    largest,
    row_norms,
    scale_rows,
)
from feasframe.stages import Point

DENSE_UP_TO = 100  # variables up to which a sparse Hessian is handled as a dense one
FLATTEST = 1e-10  # least curvature, as a share of the largest or of the gradient over the size of x
STIFFENINGS = (1e-2, 1.0, 1e2)  # multiples of the Hessian's size to add along the working normals


def convex(hessian: Matrix, point: Point, working: Indices, first: Vector) -> Metric:
    size = point.x.size
    sparse = is_sparse(hessian) and size > DENSE_UP_TO
    hessian = (hessian + hessian.T) / 2 if sparse else (dense(hessian) + dense(hessian).T) / 2
    magnitude = float(abs(hessian).max())
    if not magnitude:
        return LowRankMetric(1e-2 * first)
    identity = sp.eye_array(size, format="csr") if sparse else np.eye(size)
    floor = FLATTEST * max(largest(first), float(np.abs(hessian.diagonal()).min()))

    def definite(matrix: Matrix) -> Metric | None:
        metric = SparseMetric(sp.csr_array(matrix)) if sparse else DenseMetric(matrix)
        return metric if metric.is_definite else None

    if metric := definite(hessian + floor * identity):
        return metric
    normals = point.normals(working)
    normals = scale_rows(normals, 1 / np.maximum(row_norms(normals), 1e-300))
    if sparse:  # a dense row would fill the matrix
        normals = sp.csr_array(normals)
        normals = normals[np.diff(normals.indptr) <= DENSE_UP_TO]
    stiff = normals.T @ normals if sparse else dense(normals.T @ normals)
    for factor in STIFFENINGS if working.size else ():
        if definite(hessian + floor * identity + factor * magnitude * stiff):
            return definite(hessian + floor * identity + 2 * factor * magnitude * stiff) or LowRankMetric(first)
    if not sparse:
        values, vectors = np.linalg.eigh(hessian)
        return DenseMetric((vectors * np.maximum(np.abs(values), 1e-6 * max(magnitude, largest(first)))) @ vectors.T)
    shift = 1e-4 * magnitude
    while not definite(hessian + shift * identity):
        shift *= 4
    return SparseMetric(sp.csr_array(hessian + 2 * shift * identity))

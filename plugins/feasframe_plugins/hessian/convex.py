"""Makes a Hessian positive definite, for a direction that needs it so."""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import null_space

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
    """`first` is a diagonal that suits the problem, and `working` the constraints that the last step held."""
    size = point.x.size
    sparse = is_sparse(hessian) and size > DENSE_UP_TO
    hessian = (hessian + hessian.T) / 2 if sparse else (dense(hessian) + dense(hessian).T) / 2
    magnitude = float(abs(hessian).max())
    if not magnitude:
        return LowRankMetric(1e-2 * first)
    floors = FLATTEST * np.maximum(first, np.abs(hessian.diagonal()).min())
    floored = hessian + (sp.diags_array(floors) if sparse else np.diag(floors))

    def definite(matrix: Matrix) -> Metric | None:
        metric = SparseMetric(sp.csr_array(matrix)) if sparse else DenseMetric(matrix)
        return metric if metric.is_definite else None

    if metric := definite(floored):
        return metric
    normals = point.normals(working)
    normals = scale_rows(normals, 1 / np.maximum(row_norms(normals), 1e-300))
    if sparse:  # a dense row would fill the matrix
        normals = sp.csr_array(normals)
        normals = normals[np.diff(normals.indptr) <= DENSE_UP_TO]
    stiff = normals.T @ normals if sparse else dense(normals.T @ normals)
    for factor in STIFFENINGS if working.size else ():
        if definite(floored + factor * magnitude * stiff):
            return definite(floored + 2 * factor * magnitude * stiff) or LowRankMetric(first)
    if not sparse:
        return _turned(hessian, dense(normals), np.sqrt(first))
    shift, identity = 1e-4 * magnitude, sp.eye_array(size, format="csr")
    while not definite(hessian + shift * identity):
        shift *= 4
    return SparseMetric(sp.csr_array(hessian + 2 * shift * identity))


def _turned(hessian: Vector, normals: Vector, roots: Vector) -> Metric:
    """Turn the negative eigenvalues round, along the constraints and across them apart.

    Together, a product of a held and a free variable would pass for a curvature of the free one. Each variable is
    measured by its entry of `roots`, or the least curvature would hold a huge one still.
    """
    scaled, along = hessian / roots / roots[:, None], null_space(normals / roots)
    parts = [(basis, *np.linalg.eigh(basis.T @ scaled @ basis)) for basis in (along, null_space(along.T))]
    values = np.abs(np.concatenate([values for _, values, _ in parts]))
    vectors = np.hstack([basis @ vectors for basis, _, vectors in parts]) * roots[:, None]
    return DenseMetric((vectors * np.maximum(values, 1e-6 * max(largest(values), 1.0))) @ vectors.T)

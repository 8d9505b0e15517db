"""How independent some normals are."""

import numpy as np
from scipy.sparse.linalg import splu

from feasframe.linalg import TINY, Matrix, Vector, is_sparse, row_norms, scale_rows

DEPENDENT = 1e-8  # a sine below this is rounding
DEPENDENT_SQUARE = 1e-13  # the same for its square, as A A' gives it


def unit_normals(normals: Matrix) -> Matrix:
    return scale_rows(normals, 1 / (row_norms(normals) + TINY))


def sines(normals: Matrix) -> Vector:
    """The sine of the angle between each normal and the span of those before it, in some order; 0 if it lies there."""
    units = unit_normals(normals)
    if not is_sparse(units):
        pivots = np.abs(np.diagonal(np.linalg.qr(units.T, mode="r")))
        return np.where(pivots > DEPENDENT, pivots, 0.0)
    try:  # SciPy has no sparse QR
        factor = splu((units @ units.T).tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:  # a pivot is exactly zero
        return np.zeros(units.shape[0])
    squares = factor.U.diagonal()
    return np.sqrt(np.where(squares > DEPENDENT_SQUARE, squares, 0.0))

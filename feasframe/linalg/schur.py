"""Factors the Schur complement S = A diag(w) A' in the way that its structure makes cheapest.

Dependent rows make S singular. It is then regularised, and the KKT system refines the error away.
"""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack

from feasframe.linalg.arrays import Indices, Mask, Matrix, Solver, Vector, is_sparse, scale_columns, with_entries
from feasframe.linalg.metric import factor_small, symmetric_lu

LOST_PIVOT = 1e-13  # a pivot below this share of its diagonal entry is rounding
REGULARISATION = 1e-11  # share of the diagonal that is added then
BAND_FILL = 12  # a band may hold this many times the entries of S before sparse LU is the better choice
MOST_WEAK = 10
MOST_BORDERS = 200  # dense rows and columns that are worth a dense block of their own


def factor_schur(normals: Matrix, transposed: Matrix, weights: Vector) -> Solver:
    if not is_sparse(normals):
        scaled = normals * np.sqrt(weights)
        return factor_dense(scaled @ scaled.T)
    if not normals.shape[0]:
        return factor_dense(np.empty((0, 0)))
    crowded = max(40.0, 3 * np.sqrt(normals.nnz))  # a line with more entries would dominate S or its ordering
    dense_rows = np.diff(normals.indptr) > crowded
    dense_columns = np.bincount(normals.indices, minlength=weights.size) > crowded / 3
    borders = np.count_nonzero(dense_rows) + np.count_nonzero(dense_columns)
    if borders > MOST_BORDERS:
        return _augmented(normals, weights)
    if borders:
        return _bordered(normals, weights, dense_rows, dense_columns)
    return _sparse(scale_columns(normals, weights) @ transposed)


def factor_dense(matrix: Vector) -> Solver:
    """Cholesky's factorisation of a positive semidefinite matrix."""
    if not matrix.size:
        return lambda rhs: rhs
    diagonal = matrix.diagonal()
    factor, failed = lapack.dpotrf(matrix.T, lower=True, clean=False)
    if failed or np.count_nonzero(factor.diagonal() ** 2 < LOST_PIVOT * diagonal):
        factor, failed = lapack.dpotrf(matrix + np.diag(_padding(diagonal)), lower=True, clean=False)
        if failed:
            raise np.linalg.LinAlgError("the Schur complement is not positive semidefinite")
    return lambda rhs: lapack.dpotrs(factor, rhs, lower=True)[0]


def _padding(diagonal: Vector) -> Vector:
    return np.where(diagonal > 0, REGULARISATION * diagonal, 1.0)


def _sparse(matrix: Matrix) -> Solver:
    size = matrix.shape[0]
    if size < 2:  # LAPACK's banded routines need two rows
        return factor_dense(matrix.toarray())
    rows, columns = np.repeat(np.arange(size), np.diff(matrix.indptr)), matrix.indices
    if banded := _banded(size, rows, columns, matrix.data):
        return banded
    from scipy.sparse.csgraph import reverse_cuthill_mckee  # seldom needed, and slow to import

    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    place = np.empty(size, dtype=np.intp)
    place[order] = np.arange(size)
    if reordered := _banded(size, place[rows], place[columns], matrix.data):
        return lambda rhs: reordered(rhs[order])[place]
    solve: Solver = symmetric_lu(matrix + sp.diags_array(_padding(matrix.diagonal()))).solve
    return solve


def _banded(size: int, rows: Indices, columns: Indices, entries: Vector) -> Solver | None:
    offsets = rows - columns
    width = max(1, int(offsets.max(initial=0)))
    if width * size > BAND_FILL * max(entries.size, size):
        return None
    below = np.flatnonzero(offsets >= 0)
    band = np.zeros((size, width + 1))
    band.ravel()[columns[below] * np.intp(width + 1) + offsets[below]] = entries[below]
    diagonal = band[:, 0].copy()
    for padded in (False, True):
        if padded:
            band[:, 0] += _padding(diagonal)
        if width == 1:
            pivots, factor, failed = lapack.dpttrf(band[:, 0], band[:-1, 1])
        else:
            factor, failed = lapack.dpbtrf(band.T, lower=True)
            pivots = factor[0] ** 2
        if not (failed or np.count_nonzero(pivots < LOST_PIVOT * diagonal)):
            break
    else:
        raise np.linalg.LinAlgError("the Schur complement is not positive semidefinite")
    if width == 1:
        return lambda rhs: lapack.dpttrs(pivots, factor, rhs)[0]
    return lambda rhs: lapack.dpbtrs(factor, rhs, lower=True)[0]


def _bordered(normals: Matrix, weights: Vector, dense_rows: Mask, dense_columns: Mask) -> Solver:
    """Eliminate the sparse rows first. Each dense row, and each dense column, is one unknown of a small border."""
    own, squares = np.where(dense_columns, 0.0, weights), with_entries(normals, normals.data**2)
    own_diagonal, full_diagonal = squares @ own, squares @ weights
    # A row that lives in the dense columns alone cannot be a pivot. A few join the border; many are regularised.
    weak = ~dense_rows & (own_diagonal <= LOST_PIVOT * full_diagonal)
    on_border = dense_rows | weak if np.count_nonzero(weak) <= MOST_WEAK else dense_rows
    inner, outer, shared = np.flatnonzero(~on_border), np.flatnonzero(on_border), np.flatnonzero(dense_columns)
    body, rim, links = normals[inner], normals[outer].toarray(), normals[:, shared].toarray()
    weighted = scale_columns(body, own).copy()
    weighted.eliminate_zeros()
    padding = _padding(np.where(weak, full_diagonal, LOST_PIVOT * own_diagonal / REGULARISATION))
    solve_inner = _sparse(sp.csr_array(weighted @ body.T + sp.diags_array((weak * padding)[inner])))
    border = np.hstack([weighted @ rim.T, links[inner]])
    corner = np.block(
        [
            [(rim * own) @ rim.T + np.diag(padding[outer]), links[outer]],
            [links[outer].T, np.diag(-1 / weights[shared])],
        ]
    )
    eliminated = solve_inner(border)
    solve_border = factor_small(corner - border.T @ eliminated)

    def solve(rhs: Vector) -> Vector:
        first = solve_inner(rhs[inner])
        rest = -border.T @ first
        rest[: outer.size] += rhs[outer]
        rest = solve_border(rest)
        solution = np.empty_like(rhs)
        solution[inner], solution[outer] = first - eliminated @ rest, rest[: outer.size]
        return solution

    return solve


def _augmented(normals: Matrix, weights: Vector) -> Solver:
    """Never form S: factor the quasi-definite matrix that it is the Schur complement of."""
    scaled = scale_columns(normals, np.sqrt(weights))
    count, size = normals.shape
    padding = _padding(with_entries(scaled, scaled.data**2) @ np.ones(size))
    factor = symmetric_lu(sp.block_array([[sp.diags_array(padding), scaled], [scaled.T, -sp.eye_array(size)]]))
    return lambda rhs: factor.solve(np.concatenate([rhs, np.zeros((size, *rhs.shape[1:]))]))[:count]

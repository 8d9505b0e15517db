"""The one linear system behind every direction and projected correction."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from feasframe.linalg.arrays import Indices, Mask, Matrix, Vector, dense, is_sparse, largest, row_norms, scale_columns
from feasframe.linalg.lazy import lazy
from feasframe.linalg.metric import DenseMetric, LowRankMetric, Metric, SparseMetric, factor_small, symmetric_lu
from feasframe.linalg.schur import factor_dense, factor_schur

_Solver = Callable[[Vector | None, Vector], tuple[Vector, Vector]]

ACCURATE = 1e-13  # error in A d = r, as a share of |a| |d|, that needs no refinement
MOST_REFINEMENTS = 4
QUASI_DEFINITE = 1e-9  # share of the Schur complement's diagonal that lets a sparse system be factored in any order
GIVE = 1e-14  # share of its weight that a fixed variable keeps in S, so a row that it blocks gets a huge multiplier


class KKTSystem:
    """B d + A' u = -g, A d = r, factored once for any g and r. The rows of A are `normals`.

    Dependent rows are allowed: consistent ones share their multiplier. Variables outside `free` stay at 0.
    """

    def __init__(self, metric: Metric, normals: Matrix, free: Mask | None = None) -> None:
        self.normals, self.transposed = normals, normals.T
        if isinstance(metric, LowRankMetric):
            self._solve = _low_rank(metric, normals, self.transposed, free)
        elif isinstance(metric, SparseMetric):
            self._solve = _sparse(metric, normals, free)
        else:
            self._solve = (
                _general(metric, dense(normals)) if free is None else _general_on(metric, dense(normals), free)
            )

    @lazy
    def _inverse_norms(self) -> Vector:
        norms = row_norms(self.normals)
        return 1 / np.where(norms > 0, norms, np.inf)

    def solve(self, gradient: Vector | None, residual: Vector) -> tuple[Vector, Vector]:
        """The step d and the multipliers u. With no gradient, d is the shortest step with A d = r."""
        step, multipliers = self._solve(gradient, residual)
        previous = np.inf
        for _ in range(MOST_REFINEMENTS if residual.size else 0):
            missed = residual - self.normals @ step
            error = largest(missed * self._inverse_norms)
            if not ACCURATE * largest(step) < error < previous / 2:
                break
            change, shift = self._solve(None, missed)
            step, multipliers, previous = step + change, multipliers + shift, error
            # Each round contracts the error by about the relative size of its change.
            if largest(change) ** 2 <= ACCURATE * largest(step) ** 2:
                break
        return step, multipliers


def _general(metric: Metric, normals: Vector) -> _Solver:
    spread = metric.solve(normals.T)
    solve_schur = factor_dense(normals @ spread)

    def solve(gradient: Vector | None, residual: Vector) -> tuple[Vector, Vector]:
        step = np.zeros(normals.shape[1]) if gradient is None else -metric.solve(gradient)
        multipliers = solve_schur(normals @ step - residual)
        return step - spread @ multipliers, multipliers

    return solve


def _general_on(metric: Metric, normals: Vector, free: Mask) -> _Solver:
    solve_free = _general(DenseMetric(metric.array(free.size)[np.ix_(free, free)]), normals[:, free])

    def solve(gradient: Vector | None, residual: Vector) -> tuple[Vector, Vector]:
        step = np.zeros(free.size)
        step[free], multipliers = solve_free(None if gradient is None else gradient[free], residual)
        return step, multipliers

    return solve


def _low_rank(metric: LowRankMetric, normals: Matrix, transposed: Matrix, free: Mask | None) -> _Solver:
    """Factor with the diagonal alone, and add the low-rank term by the Woodbury identity."""
    weights = 1 / metric.diagonal
    solve_schur = factor_schur(normals, transposed, weights if free is None else weights * np.maximum(free, GIVE))
    if free is not None:
        weights *= free
    columns: Indices | slice = slice(None) if free is None else free.nonzero()[0]
    if metric.rank:
        if free is None:
            rows, gram = metric.weighted
        else:  # often few variables are free, and only their columns count
            basis = metric.basis[:, columns]
            rows = basis * weights[columns]
            gram = rows @ basis.T
        if is_sparse(normals):
            coupling = np.array([normals @ row for row in (rows if free is None else metric.basis * weights)])
        else:
            coupling = rows @ transposed[columns]
        response = solve_schur(coupling.T)
        solve_capacitance = factor_small(metric.middle - gram + coupling @ response)

    def solve(gradient: Vector | None, residual: Vector) -> tuple[Vector, Vector]:
        pull = None if gradient is None else weights * gradient
        multipliers = solve_schur(-residual if pull is None else -residual - normals @ pull)
        if metric.rank:
            mix = solve_capacitance(coupling @ multipliers + (0.0 if gradient is None else rows @ gradient[columns]))
            multipliers -= response @ mix
        step = transposed @ multipliers
        step *= weights
        if pull is not None:
            step += pull
        if metric.rank:
            step[columns] += mix @ rows
        return np.negative(step, out=step), multipliers

    return solve


def _sparse(metric: SparseMetric, normals: Matrix, free: Mask | None) -> _Solver:
    matrix, rows = metric.matrix, sp.csr_array(normals)
    count, size = rows.shape
    keep = np.ones(size) if free is None else free.astype(float)
    if free is not None:
        mask = sp.diags_array(keep)
        matrix, rows = mask @ matrix @ mask + sp.diags_array(1 - keep), scale_columns(rows, keep)
    schur_diagonal = rows.power(2) @ (1 / matrix.diagonal())
    padding = np.append(np.zeros(size), -np.where(schur_diagonal > 0, QUASI_DEFINITE * schur_diagonal, 1.0))
    whole = sp.block_array([[matrix, rows.T], [rows, None]], format="csr") if count else matrix
    factor = symmetric_lu(whole + sp.diags_array(padding))

    def solve(gradient: Vector | None, residual: Vector) -> tuple[Vector, Vector]:
        rhs = np.concatenate([np.zeros(size) if gradient is None else -keep * gradient, residual])
        solution = factor.solve(rhs)
        for _ in range(2):  # a small pivot spoils both halves of the system, so both are refined
            solution += factor.solve(rhs - whole @ solution)
        return solution[:size], solution[size:]

    return solve

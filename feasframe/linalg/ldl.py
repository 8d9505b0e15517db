"""Three ways to factor a symmetric indefinite matrix as L D L', each of which tells its inertia.

Each takes the lower triangle as a CSR matrix, which is the upper triangle in CSC form, and is made for one pattern.
"""

from typing import Any, Protocol

import numpy as np
import qdldl
from scipy.linalg.lapack import dsytrf, dsytrf_lwork, dsytrs

from feasframe.linalg.arrays import Matrix, Vector, is_finite, transposed, with_entries
from feasframe.linalg.assembly import entry_rows


class Factorisation(Protocol):
    def factor(self, lower: Matrix) -> int | None:
        """The number of positive eigenvalues; None if the matrix is singular."""

    def solve(self, rhs: Vector) -> Vector: ...


class Unpivoted:
    """qdldl: the fastest, in an order that is fixed beforehand, so that a small pivot can spoil it."""

    def __init__(self) -> None:
        self._solver: Any = None
        self.work = 0.0  # multiplications of one factorisation

    def update(self, lower: Matrix) -> None:
        """A later `factor` without the inertia, for which qdldl copies all of L."""
        self._solver.update(transposed(lower), upper=True)

    def factor(self, lower: Matrix) -> int | None:
        if self._solver is not None:
            self.update(lower)
        else:
            try:
                self._solver = qdldl.Solver(transposed(lower), upper=True)
            except RuntimeError:  # a zero pivot
                return None
        factor, pivots, _ = self._solver.factors()
        if not self.work:
            self.work = float(np.square(np.diff(factor.indptr), dtype=float).sum()) + pivots.size
        # `update` is silent about a zero pivot.
        return (
            int(np.count_nonzero(pivots > 0)) if np.count_nonzero(pivots) == pivots.size and is_finite(pivots) else None
        )

    def solve(self, rhs: Vector) -> Vector:
        solution: Vector = self._solver.solve(rhs)
        return solution


class Pivoted:
    """feral: multifrontal, with the pivoting of Bunch and Kaufman."""

    def __init__(self, lower: Matrix) -> None:
        import feral

        by_columns = with_entries(lower, np.arange(1.0, lower.data.size + 1)).tocsc()
        self._order = by_columns.data.astype(np.intp) - 1
        starts, rows = by_columns.indptr.astype(np.int64), by_columns.indices.astype(np.int64)
        self._matrix = feral.CscMatrix(lower.shape[0], starts, rows, by_columns.data)
        self._solver, self._failure = feral.Solver(parallel=False, ordering="amd"), feral.FeralError

    def factor(self, lower: Matrix) -> int | None:
        self._matrix.set_values(lower.data[self._order])
        try:
            status, inertia = self._solver.factor(self._matrix)
        except self._failure:
            return None
        return None if status or inertia is None or inertia.n_zero else int(inertia.n_pos)

    def solve(self, rhs: Vector) -> Vector:
        solution: Vector = self._solver.solve(rhs)
        return solution


class Dense:
    """LAPACK, with the same pivoting, for a matrix that is small or mostly full."""

    def __init__(self, lower: Matrix) -> None:
        self._size = size = lower.shape[0]
        self._places = entry_rows(lower) + lower.indices.astype(np.intp) * size
        self._workspace = int(dsytrf_lwork(size, lower=1)[0])

    def factor(self, lower: Matrix) -> int | None:
        array = np.zeros(self._size**2)
        array[self._places] = lower.data
        array = array.reshape(self._size, self._size).T
        self._factor, self._pivots, singular = dsytrf(array, lower=1, lwork=self._workspace, overwrite_a=1)
        if singular:
            return None
        alone = self._pivots > 0  # a block of two has one eigenvalue of each sign
        return int(np.count_nonzero(self._factor.diagonal()[alone] > 0) + np.count_nonzero(~alone) // 2)

    def solve(self, rhs: Vector) -> Vector:
        solution: Vector = dsytrs(self._factor, self._pivots, rhs, lower=1)[0]
        return solution

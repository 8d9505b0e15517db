"""Positive definite matrices B that measure the length of a step."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs, dpotrf, dpotrs
from scipy.sparse.linalg import splu

from feasframe.linalg.arrays import Matrix, Solver, Vector, dense, is_finite
from feasframe.linalg.lazy import lazy


class Metric(ABC):
    """B, through its products and solves. Both take a vector, or a matrix whose columns are vectors."""

    @abstractmethod
    def dot(self, vector: Vector) -> Vector:
        """B v."""

    @abstractmethod
    def solve(self, vector: Vector) -> Vector:
        """B^-1 v. Raises `numpy.linalg.LinAlgError` if B is not positive definite."""

    def array(self, size: int) -> Vector:
        """B written out, for a problem small enough."""
        return self.dot(np.eye(size))

    def _flaw(self, size: int) -> str | None:
        """What is wrong with B, as far as a cheap look shows."""
        probe = np.linspace(1.0, 2.0, size)
        product = self.dot(probe)
        return matrix_flaw(np.shape(product) == (size,), [product], lambda: bool(probe @ product > 0))


def matrix_flaw(fits: bool, arrays: list[Matrix], is_definite: Callable[[], bool]) -> str | None:
    if not fits:
        return "of the wrong shape or type"
    if not all(map(is_finite, arrays)):
        return "not finite"
    return None if is_definite() else "not positive definite"


class DenseMetric(Metric):
    def __init__(self, matrix: Vector) -> None:
        self.matrix = matrix

    @lazy
    def _factor(self) -> Vector | None:
        factor, failed = dpotrf(self.matrix, lower=True)
        return None if failed else np.asarray(factor)

    @property
    def is_definite(self) -> bool:
        return self._factor is not None

    def dot(self, vector: Vector) -> Vector:
        return self.matrix @ vector

    def solve(self, vector: Vector) -> Vector:
        if self._factor is None:
            raise np.linalg.LinAlgError("the metric is not positive definite")
        return np.asarray(dpotrs(self._factor, vector, lower=True)[0]) if vector.size else vector

    def array(self, size: int) -> Vector:
        return self.matrix

    def _flaw(self, size: int) -> str | None:
        fits = isinstance(self.matrix, np.ndarray) and self.matrix.shape == (size, size)
        return matrix_flaw(fits, [self.matrix], lambda: self.is_definite)


class SparseMetric(Metric):
    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix

    @lazy
    def _factor(self) -> Any:
        try:
            factor = symmetric_lu(self.matrix)
        except np.linalg.LinAlgError:
            return None
        on_diagonal = np.array_equal(factor.perm_r, factor.perm_c)
        return factor if on_diagonal and (factor.U.diagonal() > 0).all() else None

    @property
    def is_definite(self) -> bool:
        return self._factor is not None

    def dot(self, vector: Vector) -> Vector:
        return np.asarray(self.matrix @ vector)

    def solve(self, vector: Vector) -> Vector:
        if self._factor is None:
            raise np.linalg.LinAlgError("the metric is not positive definite")
        return np.asarray(self._factor.solve(vector))

    def array(self, size: int) -> Vector:
        return dense(self.matrix)

    def _flaw(self, size: int) -> str | None:
        fits = not isinstance(self.matrix, np.ndarray) and np.shape(self.matrix) == (size, size)
        return matrix_flaw(fits, [self.matrix], lambda: self.is_definite)


class LowRankMetric(Metric):
    """B = diag(diagonal) - W' M^-1 W, with the few rows of W in `basis` and M in `middle`.

    Without a basis it is a diagonal matrix. This is the compact form of limited-memory BFGS: Byrd, Nocedal and
    Schnabel, Mathematical Programming 63 (1994).
    """

    def __init__(self, diagonal: Vector, basis: Vector | None = None, middle: Vector | None = None) -> None:
        self.diagonal = diagonal
        self.basis = np.empty((0, diagonal.size)) if basis is None else basis
        self.middle = np.empty((0, 0)) if middle is None else middle
        self.rank = len(self.basis)

    @lazy
    def solve_middle(self) -> Solver:
        return factor_small(self.middle)

    @lazy
    def _solve_capacitance(self) -> Solver:
        return factor_small(self.middle - self.weighted[1])

    @lazy
    def weighted(self) -> tuple[Vector, Vector]:
        """W D^-1 and W D^-1 W'."""
        rows = self.basis / self.diagonal
        return rows, rows @ self.basis.T

    def dot(self, vector: Vector) -> Vector:
        product: Vector = (self.diagonal * vector.T).T
        if self.rank:
            product -= self.basis.T @ self.solve_middle(self.basis @ vector)
        return product

    def solve(self, vector: Vector) -> Vector:
        solution: Vector = (vector.T / self.diagonal).T
        if self.rank:
            rows = self.weighted[0]
            solution += rows.T @ self._solve_capacitance(rows @ vector)
        return solution

    def _flaw(self, size: int) -> str | None:
        arrays = [self.diagonal, self.middle, self.basis]
        return matrix_flaw(self.diagonal.shape == (size,), arrays, lambda: not np.count_nonzero(self.diagonal <= 0))


def factor_small(matrix: Vector) -> Solver:
    """Factor a small symmetric indefinite matrix whose rows differ widely in size."""
    scale = np.maximum.reduce(np.abs(matrix)) ** -0.5
    factor, pivots, singular = dgetrf((matrix * scale * scale[:, None]).T, overwrite_a=True)
    if singular:
        raise np.linalg.LinAlgError("a small system is singular")

    def solve(rhs: Vector) -> Vector:
        factors = scale if rhs.ndim == 1 else scale[:, None]
        solution: Vector = factors * dgetrs(factor, pivots, factors * rhs)[0]
        return solution

    return solve


def symmetric_lu(matrix: Matrix, ordering: str = "MMD_AT_PLUS_A") -> Any:
    """Factor a sparse definite or quasi-definite matrix, pivoting on its diagonal so that the ordering holds."""
    try:
        return splu(matrix.tocsc(), permc_spec=ordering, diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error

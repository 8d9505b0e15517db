"""The sparse symmetric indefinite system of a Newton step, analysed once and factored many times."""

import numpy as np
import scipy.sparse as sp

from feasframe import journal
from feasframe.linalg import ldl
from feasframe.linalg.arrays import TINY, Indices, Matrix, Vector, is_finite, largest, transposed, with_entries
from feasframe.linalg.assembly import Assembly, Placement
from feasframe.linalg.metric import factor_small

# Relative size, for variables and for rows, of the diagonal that makes the matrix quasi-definite, so that any order of
# pivots works. The rows of a fine mesh are close to dependent, and with more their violation would fall only slowly.
PADDING = 1e-11, -1e-13
ACCURATE, USELESS = 1e-7, 1e-4  # relative residuals: one that needs no refinement, and one that calls for pivoting
MOST_REFINEMENTS = 4
SMALL, FULL = 60, 0.15  # a matrix of this order, or with this share of its entries, is factored as a dense one


class IndefiniteSystem:
    """(H + diag(shift) - W'M^-1 W) d + A'u = -g and A d - diag(damping) u = r, for matrices that keep their pattern.

    H may be indefinite. The pattern is analysed at the first `factor`, and again only if it grows. The first
    factorisations do not pivot; once iterative refinement cannot mend one, the event `pivoting` marks the change
    to ones that do.
    """

    def __init__(self, size: int, count: int) -> None:
        self._size, order = size, size + count
        self._assembly = Assembly((order, order), self._place)
        self._identity = sp.eye_array(order, format="csr")
        self._shares = np.repeat(PADDING, [size, count])
        self._lower: Matrix = None
        self._pivots = False

    def _place(self, number: int, rows: Indices, columns: Indices) -> Placement:
        """The parts are the diagonal, A and H."""
        taken = np.flatnonzero(rows >= columns) if number == 2 else np.arange(rows.size)
        return taken, rows[taken] + (self._size if number == 1 else 0), columns[taken], None

    def factor(
        self,
        hessian: Matrix | None,
        shift: Vector,
        normals: Matrix,
        damping: Vector,
        units: Vector,
        low_rank: tuple[Vector, Vector] | None = None,
    ) -> bool:
        """Whether the inertia is right, so that d is the minimum on the rows. `low_rank` is (W, M).

        `units` has a typical diagonal entry for each variable, then for each row its squared length over that.
        """
        self.normals, self._units, self._low_rank = normals, units, low_rank
        self._padding = self._shares * units
        self._padding[self._size :] *= damping == 0
        diagonal = with_entries(self._identity, np.concatenate([shift, -damping]) + self._padding)
        lower = self._assembly([diagonal, normals] if hessian is None else [diagonal, normals, hessian])
        if self._lower is None or lower.indices is not self._lower.indices:
            self._method = self._choose(lower)
        self._lower, self._upper = lower, transposed(lower)
        self._twice = lower.data[lower.indptr[1:] - 1] + self._padding  # what L + L' has too much of
        self._weights, self._is_convex = None, hessian is None
        return is_finite(lower) and self._factor()

    def _choose(self, lower: Matrix) -> ldl.Factorisation:
        order = lower.shape[0]
        if order <= SMALL or lower.data.size >= FULL * order * order:
            return ldl.Dense(lower)
        return ldl.Pivoted(lower) if self._pivots else ldl.Unpivoted()

    def _begin_pivoting(self) -> bool:
        """False if the factorisation pivots already."""
        if not isinstance(self._method, ldl.Unpivoted):
            return False
        journal.count("pivoting")
        self._pivots, self._method = True, ldl.Pivoted(self._lower)
        return True

    def _factor(self) -> bool:
        positive = self._method.factor(self._lower)
        # Exact arithmetic gives no zero pivot, at most n positive ones, and just n if nothing can be negative.
        is_spoilt = positive is None or positive > self._size or (self._is_convex and positive < self._size)
        if is_spoilt and self._begin_pivoting():
            positive = self._method.factor(self._lower)
        if positive is None or self._low_rank is None:
            return positive == self._size
        basis, middle = self._low_rank
        padded = np.zeros((len(basis), self._shares.size))
        padded[:, : self._size] = basis
        self._responses = np.array([self._method.solve(row) for row in padded])
        capacitance = middle - self._responses[:, : self._size] @ basis.T
        if not is_finite(capacitance):
            return False
        self._solve_capacitance, self._solve_middle = factor_small(capacitance), factor_small(middle)
        # Both are Schur complements of one bordered matrix, whose inertia is therefore known in two ways.
        return positive + _positives(capacitance) - _positives(middle) == self._size

    def solve(self, gradient: Vector | None, residual: Vector, refine: bool = False) -> tuple[Vector, Vector]:
        """The step d and the multipliers u. Without `refine`, they are those of the padded matrix, unchecked."""
        rhs = np.concatenate([np.zeros(self._size) if gradient is None else -gradient, residual])
        solution, error = self._refined(rhs) if refine else (self._apply_inverse(rhs), 0.0)
        if not error <= USELESS and self._begin_pivoting():
            if self._method.factor(self._lower) is None or (self._low_rank and not self._factor()):
                raise np.linalg.LinAlgError("the KKT system is singular")
            solution = self._refined(rhs)[0]
        return solution[: self._size], solution[self._size :]

    def _refined(self, rhs: Vector) -> tuple[Vector, float]:
        """The solution, and its residual in the padded system, which only a bad factorisation leaves."""
        if self._weights is None:
            self._weights = 1 / np.sqrt(self._units + np.abs(self._twice))
        weights, solution = self._weights, self._apply_inverse(rhs)
        size = largest(weights * rhs) + TINY
        missed = rhs - self._apply(solution)
        error = largest(weights * missed) / size
        if not error > ACCURATE:
            return solution, error
        flaw = largest(weights * (missed - self._padding * solution)) / size
        for _ in range(MOST_REFINEMENTS):
            better = solution + self._apply_inverse(missed)
            missed = rhs - self._apply(better)
            previous, error = error, largest(weights * missed) / size
            if not error < previous:
                return solution, min(previous, flaw)
            solution = better
            if not ACCURATE < error < previous / 2:
                break
        return solution, min(error, flaw)

    def _apply(self, vector: Vector) -> Vector:
        product: Vector = self._lower @ vector + self._upper @ vector - self._twice * vector
        if self._low_rank is not None:
            basis = self._low_rank[0]
            product[: self._size] -= self._solve_middle(basis @ vector[: self._size]) @ basis
        return product

    def _apply_inverse(self, rhs: Vector) -> Vector:
        solution = self._method.solve(rhs)
        if self._low_rank is not None:
            solution += self._solve_capacitance(self._responses @ rhs) @ self._responses
        return solution


def _positives(matrix: Vector) -> int:
    scale = np.abs(matrix).max(axis=0) ** -0.5
    return int(np.count_nonzero(np.linalg.eigvalsh(matrix * scale * scale[:, None]) > 0))

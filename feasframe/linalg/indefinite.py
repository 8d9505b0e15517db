"""The sparse symmetric indefinite system of a Newton step, analysed once and factored many times."""

import numpy as np

from feasframe import journal
from feasframe.linalg import ldl
from feasframe.linalg.arrays import TINY, Indices, Matrix, Vector, bare_pattern, is_finite, largest, times, with_entries
from feasframe.linalg.assembly import Assembly, Placement
from feasframe.linalg.metric import factor_small

# Relative size, for variables and for rows, of the diagonal that makes the matrix quasi-definite, so that any order of
# pivots works. The rows of a fine mesh are close to dependent, and with more their violation would fall only slowly.
PADDINGS = (1e-11, -1e-13), (1e-8, -1e-11), (1e-6, -1e-10)
ACCURATE, USELESS = 1e-7, 1e-4  # relative residuals: one that needs no refinement, and one that calls for a remedy
MOST_REFINEMENTS = 4
FIRST_SPELL = 3  # matrices that are factored with pivoting before the next try without; each spell doubles it
SMALL, FULL = 60, 0.15  # a matrix of this order, or with this share of its entries, is factored as a dense one


class IndefiniteSystem:
    """(H + diag(shift) - W'M^-1 W) d + A'u = -g and A d - diag(damping) u = r, for matrices that keep their pattern.

    H may be indefinite. The pattern is analysed at the first `factor`, and again only if it grows. The first
    factorisations do not pivot. Once iterative refinement cannot mend one, the matrix gets more padding, and if that
    fails too, the factorisations pivot. The events `padding_raised` and `pivoting` mark these changes.
    """

    def __init__(self, size: int, count: int) -> None:
        self._size, order = size, size + count
        self._assembly = Assembly((order, order), self._place)
        places = np.arange(order + 1)
        self._blank = with_entries(bare_pattern(places, places[:-1], (order, order)), np.zeros(order))
        self._lower: Matrix = None
        self.is_minimum = False  # what `factor` said; a `solve` that has to factor again may change it
        self._spell, self._left = FIRST_SPELL, 0
        self._pad(0)

    def _place(self, number: int, rows: Indices, columns: Indices) -> Placement:
        """The parts are the diagonal, A and H."""
        if number < 2:
            return np.arange(rows.size), rows + number * self._size, columns, None
        taken = (rows >= columns).nonzero()[0]
        return taken, rows[taken], columns[taken], None

    def _pad(self, level: int) -> None:
        self._level = level
        self._shares = np.array(PADDINGS[level]).repeat([self._size, self._blank.shape[0] - self._size])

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
        self.normals, self._damping, self._units, self._low_rank = normals, damping, units, low_rank
        lower = self._assembly([self._blank, normals] if hessian is None else [self._blank, normals, hessian])
        if self._lower is None or lower.indices is not self._lower.indices:
            self._first, self._pivoted = self._choose(lower), None
            self._method, self._places = self._first, lower.indptr[1:].astype(np.intp) - 1
        self._left -= 1
        if self._method is self._pivoted and self._left <= 0:
            self._method, self._spell = self._first, 2 * self._spell
            self._pad(1)
        self._lower, self._unshifted, self._is_convex = lower, lower.data[self._places[: self._size]], hessian is None
        return self.refactor(shift)

    def refactor(self, shift: Vector) -> bool:
        """`factor` again, with another shift in the place of the last."""
        self._diagonal, self._weights = np.concatenate([self._unshifted + shift, -self._damping]), None
        self.is_minimum = is_finite(self._diagonal) and is_finite(self._lower) and self._factor()
        return self.is_minimum

    def _choose(self, lower: Matrix) -> ldl.Factorisation:
        order = lower.shape[0]
        if order <= SMALL or lower.data.size >= FULL * order * order:
            self._pad(0)
            return ldl.Dense(lower)
        return ldl.Unpivoted()

    def _remedy(self) -> bool:
        """Make the factorisations more stable. False if they pivot already."""
        if not isinstance(self._method, ldl.Unpivoted):
            return False
        self._pad((self._level + 1) % len(PADDINGS))
        journal.count("padding_raised" if self._level else "pivoting")
        if not self._level:
            self._method = self._pivoted = self._pivoted or ldl.Pivoted(self._lower)
            self._left = self._spell
        return True

    def _positives(self) -> int | None:
        """Pad and factor the matrix, and count its positive eigenvalues."""
        while True:
            self._padding = self._shares * self._units
            self._padding[self._size :] *= self._damping == 0
            self._lower.data[self._places] = padded = self._diagonal + self._padding
            self._twice = padded + self._padding  # what L + L' has too much of
            positive = self._method.factor(self._lower)
            # Exact arithmetic gives no zero pivot, at most n positive ones, and just n if nothing can be negative.
            is_spoilt = positive is None or positive > self._size or (self._is_convex and positive < self._size)
            if not (is_spoilt and self._remedy()):
                return positive

    def _factor(self) -> bool:
        positive = self._positives()
        self._is_singular = positive is None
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
        while not error <= USELESS and self._remedy():
            self.is_minimum = self._factor()
            if not self.is_minimum and (self._is_singular or self._low_rank):
                raise np.linalg.LinAlgError("the KKT system is singular")
            solution, error = self._refined(rhs)
        return solution[: self._size], solution[self._size :]

    def _refined(self, rhs: Vector) -> tuple[Vector, float]:
        """The solution and its residual. What the least padding leaves does not count: the matrix is singular then."""
        if self._weights is None:
            self._weights = 1 / np.sqrt(self._units + np.abs(self._twice))
        weights, solution = self._weights, self._apply_inverse(rhs)
        size = largest(weights * rhs) + TINY
        missed = rhs - self._apply(solution)
        error = largest(weights * missed) / size
        if not error > ACCURATE:
            return solution, error
        flaw = np.inf if self._level else largest(weights * (missed - self._padding * solution)) / size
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
        product = times(self._lower, vector) + times(self._lower, vector, transpose=True) - self._twice * vector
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

"""The sparse symmetric indefinite system of a Newton step, analysed once and factored many times."""

import numpy as np

from feasframe.linalg import arrays, ldl
from feasframe.linalg.arrays import TINY, Indices, Matrix, Vector, is_finite, largest, times
from feasframe.linalg.assembly import Assembly, Placement
from feasframe.linalg.metric import factor_small
from feasframe.linalg.stability import Stability

ACCURATE, USELESS = 1e-7, 1e-4  # relative residuals: one that needs no refinement, and one that shows instability
MOST_REFINEMENTS = 4
HEAVY = 50  # multiplications for each entry from which a factor is so large that reading its pivots is worth avoiding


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
        self._blank = arrays.with_entries(arrays.bare_pattern(places, places[:-1], (order, order)), np.zeros(order))
        self._lower: Matrix = None
        self._weights: Vector | None = None
        self.is_minimum = False  # what `factor` said; a `solve` that has to factor again may change it

    def _place(self, number: int, rows: Indices, columns: Indices) -> Placement:
        """The parts are the diagonal, A and H."""
        if number < 2:
            return np.arange(rows.size), rows + number * self._size, columns, None
        taken = (rows >= columns).nonzero()[0]
        return taken, rows[taken], columns[taken], None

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
        self.normals, self._is_convex, self._low_rank = normals, hessian is None, low_rank
        self._damping, self._units = damping, units
        lower = self._assembly([self._blank, normals] if hessian is None else [self._blank, normals, hessian])
        if self._lower is None or lower.indices is not self._lower.indices:
            self._stability, self._places = Stability(lower, self._size), lower.indptr[1:].astype(np.intp) - 1
        self._stability.next_matrix()
        self._lower, self._unshifted, self._is_finite = lower, lower.data[self._places[: self._size]], is_finite(lower)
        return self.refactor(shift)

    def refactor(self, shift: Vector) -> bool:
        """`factor` again, with another shift in the place of the last."""
        self._diagonal = np.concatenate([self._unshifted + shift, -self._damping])
        self.is_minimum = self._is_finite and is_finite(self._diagonal) and self._factor()
        return self.is_minimum

    def _is_dominant(self, diagonal: Vector) -> bool:
        """Whether the diagonal proves the inertia right, by Gershgorin's circles, as for many discretised PDEs."""
        sizes, variables = arrays.magnitudes(self._lower), (self._stability.shares > 0).astype(float)
        sums = times(sizes, variables) + times(sizes, variables, transpose=True)  # with the diagonal twice
        return bool((3 * diagonal > sums)[: self._size].all() and (diagonal[self._size :] < 0).all())

    def _padded_positives(self) -> int | None:
        """Pad and factor the matrix, and count its positive eigenvalues."""
        while True:
            method, self._padding = self._stability.method, self._stability.shares * self._units
            self._padding[self._size :] *= self._damping == 0
            self._lower.data[self._places] = padded = self._diagonal + self._padding
            self._twice = padded + self._padding  # what L + L' has too much of
            if (
                isinstance(method, ldl.Unpivoted)
                and method.work > HEAVY * self._lower.data.size
                and self._is_dominant(padded)
            ):
                method.update(self._lower)
                return self._size
            positive = method.factor(self._lower)
            # Exact arithmetic gives no zero pivot, at most n positive ones, and just n if nothing can be negative.
            is_spoilt = positive is None or positive > self._size or (self._is_convex and positive < self._size)
            if not (is_spoilt and self._stability.increase(self._lower)):
                return positive

    def _factor(self) -> bool:
        positive = self._padded_positives()
        self._is_singular, self._weights = positive is None, None
        if positive is None or self._low_rank is None:
            return positive == self._size
        basis, middle = self._low_rank
        padded = np.zeros((len(basis), self._units.size))
        padded[:, : self._size] = basis
        self._responses = np.array([self._stability.method.solve(row) for row in padded])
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
        while not error <= USELESS and self._stability.increase(self._lower):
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
        flaw = np.inf if self._stability.level else largest(weights * (missed - self._padding * solution)) / size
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
        product: Vector = times(self._lower, vector) + times(self._lower, vector, transpose=True) - self._twice * vector
        if self._low_rank is not None:
            basis = self._low_rank[0]
            product[: self._size] -= self._solve_middle(basis @ vector[: self._size]) @ basis
        return product

    def _apply_inverse(self, rhs: Vector) -> Vector:
        solution = self._stability.method.solve(rhs)
        if self._low_rank is not None:
            solution += self._solve_capacitance(self._responses @ rhs) @ self._responses
        return solution


def _positives(matrix: Vector) -> int:
    scale = np.abs(matrix).max(axis=0) ** -0.5
    return int(np.count_nonzero(np.linalg.eigvalsh(matrix * scale * scale[:, None]) > 0))

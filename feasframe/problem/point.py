"""A point, with everything that can be asked about it. Each answer is computed once, when it is first needed."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from feasframe.linalg import EPS, Indices, Matrix, Vector, is_finite, largest, norm, row_norms
from feasframe.linalg.arrays import magnitudes, stack, unit_rows
from feasframe.linalg.lazy import lazy
from feasframe.problem.constraints import Constraints

if TYPE_CHECKING:
    from feasframe.problem.evaluator import Evaluator

SNAP = 8 * EPS  # a step onto a bound may overshoot it by this share of the numbers added


class Point:
    """Stages reach the user's functions only through points, and a point never calls one where it must not.

    Outside the constraints `objective` is infinite and `gradient` is NaN. Outside the bounds, the nonlinear rows
    are infinite too. All arrays are to be read, not written.
    """

    x: Vector
    constraints: Constraints
    _evaluator: Evaluator

    def __init__(self, evaluator: Evaluator, x: Vector) -> None:
        x.setflags(write=False)
        self.__dict__.update(x=x, constraints=evaluator.constraints, _evaluator=evaluator)

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError("a point cannot be changed; make another with at() or moved()")

    def at(self, x: Vector) -> Point:
        """Another point of the same problem."""
        return self._evaluator.at(x)

    def moved(self, step: Vector) -> Point:
        """The point x + step, put back on any bound that it passes only by rounding."""
        x = self.x + step
        if self.constraints.bound_count:
            clipped = self._clip(x)
            x = np.where(np.abs(clipped - x) <= SNAP * (np.abs(self.x) + largest(step)), clipped, x)
        return Point(self._evaluator, x)

    def clipped(self, step: Vector | float = 0.0) -> Point:
        """The point inside the bounds that is nearest to x + step."""
        point = Point(self._evaluator, self._clip(self.x + step) if self.constraints.bound_count else self.x + step)
        point.__dict__["in_bounds"] = is_finite(point.x)
        return point

    def _clip(self, x: Vector) -> Vector:
        return np.minimum(np.maximum(x, self.constraints.lower), self.constraints.upper)

    def admitted(self) -> Point | None:
        """This point or one beside it, if it misses the inequalities by rounding or because they leave no interior."""
        return self._evaluator.admit(self)

    @lazy
    def in_bounds(self) -> bool:
        x, constraints = self.x, self.constraints
        if not is_finite(x):
            return False
        return not (constraints.bound_count and np.count_nonzero((x < constraints.lower) | (x > constraints.upper)))

    @lazy
    def inside(self) -> bool:
        """Whether the bounds and all inequalities hold. Equalities are not asked."""
        return self.in_bounds and self._evaluator.holds_inequalities(self)

    @lazy
    def _raw(self) -> list[Vector]:
        return self._evaluator.raw_rows(self)

    @lazy
    def rows(self) -> Vector:
        """The values of the nonlinear and linear rows."""
        return self._evaluator.row_values(self)

    @lazy
    def linear_rows(self) -> Vector:
        """The values of the linear rows alone, which cost no call."""
        return self._evaluator.linear_values(self)

    @lazy
    def values(self) -> Vector:
        """The values of all constraints: the rows, then the bounds."""
        constraints = self.constraints
        if not constraints.bound_count:
            return self.rows
        bounds = constraints.bound_signs * self.x[constraints.bound_variables] - constraints.bound_limits
        return np.concatenate([self.rows, bounds])

    @lazy
    def violation(self) -> float:
        """The largest amount by which any constraint is missed."""
        return self._evaluator.violation(self)

    @lazy
    def _evaluation(self) -> tuple[float, Vector | None]:
        return self._evaluator.objective(self)

    @lazy
    def objective(self) -> float:
        """The objective; infinite where it may not be called or is not a finite number."""
        value = self._evaluation[0]
        return value if abs(value) < np.inf else np.inf

    @lazy
    def noise(self) -> float:
        """The size of one rounding error in the objective, that of x included. It needs the gradient."""
        return self._evaluator.functions.precision * abs(self.objective) + EPS * norm(self.gradient * self.x)

    @lazy
    def _whole_gradient(self) -> Vector:
        return self._evaluator.gradient(self)

    @lazy
    def gradient(self) -> Vector:
        gradient: Vector = self._evaluator.functions.reduced(self._whole_gradient)
        return gradient

    @lazy
    def _whole_jacobian(self) -> Matrix:
        return self._evaluator.jacobian(self)

    @lazy
    def jacobian(self) -> Matrix:
        """The gradients of the rows, dense or sparse. It is one object for all points if every row is linear."""
        evaluator = self._evaluator
        if not self.constraints.nonlinear_count:
            return evaluator.rows.matrix
        return evaluator.functions.reduced(self._whole_jacobian)

    @lazy
    def row_norms(self) -> Vector:
        """The length of each row's gradient."""
        return row_norms(self.jacobian) if self.constraints.nonlinear_count else self._evaluator.linear_norms

    @lazy
    def _magnitudes(self) -> Matrix:
        return magnitudes(self.jacobian) if self.constraints.nonlinear_count else self._evaluator.linear_magnitudes

    def rounding(self, x: Vector) -> Vector:
        """The size of one rounding error in each row's value at an x nearby."""
        size: Vector = self._magnitudes @ np.abs(x) + self.constraints.row_limits
        return self._evaluator.functions.row_precision * size

    @lazy
    def usable(self) -> bool:
        """Whether the objective and all first derivatives are finite, as they must be at an iterate."""
        if self.objective == np.inf or not (is_finite(self.rows) and is_finite(self.gradient)):
            return False
        return not self.constraints.nonlinear_count or is_finite(self.jacobian)

    @lazy
    def box(self) -> tuple[Vector, Vector] | None:
        """The bounds on a step from here, or None if there are none."""
        constraints = self.constraints
        return (constraints.lower - self.x, constraints.upper - self.x) if constraints.bound_count else None

    @lazy
    def size(self) -> float:
        """max(1, |x|), the length against which steps are measured."""
        return max(1.0, largest(self.x))

    def normals(self, indices: Indices) -> Matrix:
        """The gradients of these constraints, one a row. The indices must ascend."""
        constraints = self.constraints
        split = int(np.searchsorted(indices, constraints.row_count))
        rows = self.jacobian if split == constraints.row_count else self.jacobian[indices[:split]]
        if split == indices.size:
            return rows
        bounds = indices[split:] - constraints.row_count
        return stack(
            [rows, unit_rows(constraints.bound_variables[bounds], constraints.bound_signs[bounds], self.x.size)]
        )

    @lazy
    def _transposed(self) -> Matrix:
        return self.jacobian.T

    def lagrangian_gradient(self, multipliers: Vector) -> Vector:
        """The objective's gradient plus the rows' gradients, weighted by their part of `multipliers`."""
        count = self.constraints.row_count
        return self.gradient + self._transposed @ multipliers[:count] if count else self.gradient

    @property
    def missing_hessians(self) -> list[str]:
        """The functions whose second derivatives the user did not give."""
        return self._evaluator.missing_hessians()

    def lagrangian_hessian(self, multipliers: Vector) -> Matrix:
        """The Hessian of the Lagrangian, from the user's second derivatives."""
        return self._evaluator.hessian(self, multipliers)

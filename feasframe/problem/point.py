"""A point, with everything that can be asked about it. Each answer is computed once, when it is first needed."""

from __future__ import annotations

from typing import Any, NoReturn, Protocol

import numpy as np

from feasframe.linalg import EPS, Indices, Matrix, Vector, is_finite, largest, norm, row_norms
from feasframe.linalg.arrays import magnitudes, stack, times, unit_rows
from feasframe.linalg.lazy import lazy
from feasframe.problem.constraints import Constraints
from feasframe.problem.forms import NonlinearBlock
from feasframe.problem.functions import Functions
from feasframe.problem.guard import Guard
from feasframe.problem.noise import Noise
from feasframe.problem.rows import Rows

SNAP = 8 * EPS  # a step onto a bound may overshoot it by this share of the numbers added
FEW_PRODUCTS = 100


class Source(Protocol):
    """What the points of one run share."""

    constraints: Constraints
    functions: Functions
    guard: Guard
    rows: Rows
    objective_noise: Noise | None
    row_noise: Noise | None  # over all rows

    def at(self, x: Vector) -> Point: ...
    def admit(self, point: Point) -> Point | None: ...
    def differenced_gradient(self, point: Point) -> Vector: ...
    def differenced_jacobian(self, block: NonlinearBlock, point: Point, value: Vector) -> Matrix: ...


class Point:
    """Stages reach the user's functions only through points, and a point never calls one where it must not.

    Outside the constraints `objective` is infinite and `gradient` is NaN. Outside the bounds, the nonlinear rows
    are infinite too. All arrays are to be read, not written.
    """

    x: Vector
    constraints: Constraints
    _source: Source

    def __init__(self, source: Source, x: Vector, returned: list[Vector] | None = None) -> None:
        """`returned` is what the nonlinear constraints return at x, if that is known."""
        x.setflags(write=False)
        self.__dict__.update(x=x, constraints=source.constraints, _source=source)
        if returned is not None:
            self.__dict__["_raw"] = returned

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError("a point cannot be changed; make another with at() or moved()")

    def at(self, x: Vector) -> Point:
        """Another point of the same problem."""
        return self._source.at(x)

    def moved(self, step: Vector) -> Point:
        """The point x + step, put back on any bound that it passes only by rounding."""
        point = Point(self._source, self.x + step)
        if not self.constraints.bound_count or point.in_bounds:
            return point
        x, clipped = point.x, self._clip(point.x)
        is_rounding = np.abs(clipped - x) <= SNAP * (np.abs(self.x) + largest(step))
        return Point(self._source, np.where(is_rounding, clipped, x))

    def clipped(self, step: Vector | float = 0.0) -> Point:
        """The point inside the bounds that is nearest to x + step."""
        point = Point(self._source, self._clip(self.x + step) if self.constraints.bound_count else self.x + step)
        point.__dict__["in_bounds"] = is_finite(point.x)
        return point

    def afresh(self) -> Point:
        """The same point with its values kept and its derivatives forgotten."""
        fresh = Point(self._source, self.x, self._raw)
        if "_evaluation" in self.__dict__ and self.objective < np.inf:
            fresh.__dict__["_evaluation"] = self._evaluation
        return fresh

    def _clip(self, x: Vector) -> Vector:
        return np.minimum(np.maximum(x, self.constraints.lower), self.constraints.upper)

    def admitted(self) -> Point | None:
        """This point or one beside it, if it misses the inequalities by rounding or because they leave no interior."""
        return self._source.admit(self)

    @lazy
    def in_bounds(self) -> bool:
        return self._source.guard.in_bounds(self.x)

    @lazy
    def inside(self) -> bool:
        """Whether the bounds and all inequalities hold. Equalities are not asked."""
        return self.in_bounds and self._source.guard.holds_inequalities(self.x, self.rows)

    @lazy
    def _raw(self) -> list[Vector]:
        return self._source.guard.constraints(self)

    @lazy
    def rows(self) -> Vector:
        """The values of the nonlinear and linear rows."""
        values = self._source.rows.values(self.x, self._raw)
        if self._source.guard.guarded:
            np.fmin(values, np.inf, out=values)  # NaN counts as an infinite violation
        values.setflags(write=False)
        return values

    @lazy
    def linear_rows(self) -> Vector:
        """The values of the linear rows alone, which cost no call."""
        return self._source.rows.linear_values(self.x)

    @lazy
    def values(self) -> Vector:
        """The values of all constraints: the rows, then the bounds."""
        constraints = self.constraints
        if not constraints.bound_count:
            return self.rows
        bounds = constraints.bound_signs * self.x[constraints.bound_variables] - constraints.bound_limits
        return np.concatenate([self.rows, bounds])

    @lazy
    def room(self) -> Vector:
        """How far each inequality and bound is from its limit; infinite for an equality."""
        room = -self.values
        room[self.constraints.equalities] = np.inf
        return room

    @lazy
    def strictly_inside(self) -> bool:
        """Whether every bound and inequality has room."""
        return self.in_bounds and np.count_nonzero(self.room > 0) == self.constraints.count

    @lazy
    def off_equalities(self) -> float:
        """The sum of the amounts by which the equalities are missed."""
        return float(np.abs(self.rows[self.constraints.equalities]).sum())

    @lazy
    def violation(self) -> float:
        """The largest amount by which any constraint is missed."""
        constraints, widening = self.constraints, self._source.rows.widening
        excess = self.rows if widening is None else self.rows + widening
        if constraints.has_equalities:
            excess = np.maximum(excess, -excess, where=constraints.row_equality, out=excess.copy())
        worst = float(np.maximum.reduce(excess, initial=0.0))
        if not self.in_bounds:
            worst = max(worst, float(self.values[constraints.row_count :].max(initial=0.0)))
        return worst if worst == worst else np.inf

    @lazy
    def _evaluation(self) -> tuple[float, Vector | None]:
        return self._source.guard.objective(self)

    @lazy
    def objective(self) -> float:
        """The objective; infinite where it may not be called or is not a finite number."""
        value = self._evaluation[0]
        return value if abs(value) < np.inf else np.inf

    @lazy
    def noise(self) -> float:
        """The size of one rounding error in the objective, that of x included, plus any measured noise."""
        rounding = self._source.functions.precision * abs(self.objective) + EPS * norm(self.gradient * self.x)
        measured = self._source.objective_noise
        return rounding if measured is None else rounding + float(measured.levels[0])

    @lazy
    def _whole_gradient(self) -> Vector:
        source, functions = self._source, self._source.functions
        if not source.guard.admits_objective(self):
            return np.full(functions.size, np.nan)
        if callable(functions.problem.jac):
            gradient = source.guard.gradient(self)
        elif functions.problem.jac is True and self._evaluation[1] is not None:
            gradient = self._evaluation[1]
        else:
            gradient = source.differenced_gradient(self)
        functions.njev += 1
        return gradient

    @lazy
    def gradient(self) -> Vector:
        gradient: Vector = self._source.functions.reduced(self._whole_gradient)
        return gradient

    @lazy
    def _blocks(self) -> list[Matrix]:
        """The Jacobian of each nonlinear constraint, as its user states it."""
        source = self._source
        return [
            source.guard.jacobian(block, block.jac, self, sides.count)
            if callable(block.jac)
            else source.differenced_jacobian(block, self, self._raw[index])
            for index, (block, sides) in enumerate(source.rows.nonlinear)
        ]

    @lazy
    def jacobian(self) -> Matrix:
        """The gradients of the rows, dense or sparse. It is one object for all points if every row is linear."""
        rows = self._source.rows
        if not self.constraints.nonlinear_count:
            return rows.matrix
        jacobian = rows.jacobian(self._blocks)
        if self._source.functions.free is None:  # only the multipliers of fixed variables need them again
            del self.__dict__["_blocks"]
        return jacobian

    @lazy
    def row_norms(self) -> Vector:
        """The length of each row's gradient."""
        return row_norms(self.jacobian) if self.constraints.nonlinear_count else self._source.rows.linear_norms

    @lazy
    def _magnitudes(self) -> Matrix:
        return magnitudes(self.jacobian) if self.constraints.nonlinear_count else self._source.rows.linear_magnitudes

    def rounding(self, x: Vector) -> Vector:
        """The size of one rounding error in each row's value at an x nearby, plus any measured noise."""
        size = times(self._magnitudes, np.abs(x)) + self.constraints.row_limits
        size *= self._source.functions.row_precision
        return size if self._source.row_noise is None else size + self._source.row_noise.levels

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

    def along(self, step: Vector) -> Vector:
        """The change in `values` over a step, to first order."""
        constraints = self.constraints
        on_rows = times(self.jacobian, step)
        if not constraints.bound_count:
            return on_rows
        return np.concatenate([on_rows, constraints.bound_signs * step[constraints.bound_variables]])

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

    def lagrangian_gradient(self, multipliers: Vector) -> Vector:
        """The objective's gradient plus the rows' gradients, weighted by their part of `multipliers`."""
        if not self.constraints.row_count:
            return self.gradient
        return self.gradient + times(self.jacobian, multipliers[: self.constraints.row_count], transpose=True)

    @property
    def has_gradient(self) -> bool:
        """Whether the user gave the objective's gradient, so that it does not rest on differences."""
        jac = self._source.functions.problem.jac
        return callable(jac) or jac is True

    @property
    def has_jacobian(self) -> bool:
        """Whether the user gave the Jacobian of each nonlinear constraint."""
        return all(callable(block.jac) for block, _ in self._source.rows.nonlinear)

    @property
    def missing_hessians(self) -> list[str]:
        """The functions whose second derivatives the user did not give."""
        return self._source.rows.missing_hessians

    @property
    def has_hessians(self) -> bool:
        """Whether all second derivatives are given. Products count only for few variables: a matrix costs n of them."""
        is_cheap = callable(self._source.functions.problem.hess) or self.x.size <= FEW_PRODUCTS
        return is_cheap and not self.missing_hessians

    def lagrangian_hessian(self, multipliers: Vector) -> Matrix:
        """The Hessian of the Lagrangian, from the user's second derivatives."""
        source = self._source
        if self.missing_hessians:
            raise np.linalg.LinAlgError("second derivatives were not given")
        return source.rows.hessian(source.guard.hessians(self, source.rows.weights(multipliers)))


def known(point: Point) -> tuple[float, Vector | None]:
    """What the objective returned at the point, and its gradient in all variables, as far as they were asked for."""
    cached = point.__dict__
    return cached["_evaluation"][0] if "_evaluation" in cached else np.nan, cached.get("_whole_gradient")


def whole_lagrangian_gradient(point: Point, multipliers: Vector) -> Vector:
    """`Point.lagrangian_gradient` with the fixed variables, at a point whose derivatives are known."""
    rows, constraints = point._source.rows, point.constraints
    gradient = point._whole_gradient + times(
        rows.whole_matrix, multipliers[constraints.nonlinear_count : constraints.row_count], transpose=True
    )
    if constraints.nonlinear_count:
        for block, weights in zip(point._blocks, rows.weights(multipliers), strict=True):
            gradient += times(block, weights, transpose=True)
    return gradient

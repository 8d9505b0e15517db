"""The promise about where the user's functions are called. Every call after the first of each constraint passes here.

    the objective and its derivatives      only inside the bounds and the inequalities
    the constraints and their derivatives  only inside the bounds

Anywhere else the answer is NaN, and nothing is called. There are two exceptions, and `nfev_outside` counts both:
an outside solver is not guarded, and a merit that declares `starts_outside` has the objective called beyond the
inequalities, though never beyond the bounds, until the first iterate that is inside.
"""

import time
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from feasframe.linalg import EPS, Matrix, Vector, is_finite
from feasframe.problem.constraints import Constraints
from feasframe.problem.forms import Function, NonlinearBlock
from feasframe.problem.functions import Functions
from feasframe.problem.rows import Rows

LINEAR_ROUNDING = 32 * EPS  # share of |a| |x| by which a linear inequality may be exceeded


class Halt(Exception):
    """Ends a run from wherever it is, with one of the result's reasons."""

    def __init__(self, reason: str, detail: str = "") -> None:
        super().__init__(reason, detail)
        self.reason, self.detail = reason, detail


class Place(Protocol):
    """An x that remembers what `Guard.in_bounds` and `Guard.holds_inequalities` said of it."""

    @property
    def x(self) -> Vector: ...
    @property
    def in_bounds(self) -> bool: ...
    @property
    def inside(self) -> bool: ...


class Guard:
    def __init__(self, functions: Functions, rows: Rows, constraints: Constraints, guarded: bool) -> None:
        self._functions, self._rows, self._constraints = functions, rows, constraints
        self._ceiling = np.where(constraints.row_equality, np.inf, 0.0)
        self.guarded, self.lenient = guarded, False
        self.most_evaluations = self.deadline = np.inf
        self.ncev, self.nfev_outside = int(bool(rows.nonlinear)), 0

    def in_bounds(self, x: Vector) -> bool:
        constraints = self._constraints
        if not is_finite(x):
            return False
        return not (constraints.bound_count and np.count_nonzero((x < constraints.lower) | (x > constraints.upper)))

    def holds_inequalities(self, x: Vector, values: Vector) -> bool:
        held, first_linear = values <= self._ceiling, self._constraints.nonlinear_count
        if np.count_nonzero(held) == held.size:
            return True
        if np.count_nonzero(held[:first_linear]) < first_linear:
            return False
        allowance = LINEAR_ROUNDING * (self._rows.linear_magnitudes @ np.abs(x))
        return bool((held[first_linear:] | (values[first_linear:] <= allowance)).all())

    def admits_objective(self, place: Place) -> bool:
        return not self.guarded or place.inside or (self.lenient and place.in_bounds)

    def admits_constraints(self, place: Place) -> bool:
        return not self.guarded or place.in_bounds

    def check_time(self) -> None:
        if self.deadline < np.inf and time.perf_counter() > self.deadline:
            raise Halt("time_limit")

    def _charge(self, place: Place) -> bool:
        """Whether the objective may be called here. If so, the call is held against the run's limits."""
        if not self.admits_objective(place):
            return False
        if self._functions.nfev >= self.most_evaluations:
            raise Halt("evaluation_limit")
        self.check_time()
        self.nfev_outside += not place.inside
        return True

    def objective(self, place: Place) -> tuple[float, Vector | None]:
        """The value, and the gradient too if the user's function returns both."""
        return self._functions.objective(place.x) if self._charge(place) else (np.nan, None)

    def complex_objective(self, place: Place, step: Vector) -> float:
        """The imaginary part of the objective at x + i step."""
        return self._functions.complex_objective(place.x + 1j * step) if self._charge(place) else np.nan

    def gradient(self, place: Place) -> Vector:
        functions = self._functions
        return functions.gradient(place.x) if self.admits_objective(place) else np.full(functions.size, np.nan)

    def hessians(self, place: Place, weights: list[Vector]) -> list[Matrix]:
        """The objective's Hessian, then that of each nonlinear constraint under its weights."""
        if not self.admits_objective(place):
            raise np.linalg.LinAlgError("the Hessian is not available at this point")
        functions, blocks = self._functions, zip(self._rows.nonlinear, weights, strict=True)
        own = functions.hessian(place.x)
        return [own, *(functions.constraint_hessian(block, place.x, weight) for (block, _), weight in blocks)]

    def constraints(self, place: Place) -> list[Vector]:
        """What each nonlinear constraint returns. Together they count as one call."""
        blocks = self._rows.nonlinear
        if not (blocks and self.admits_constraints(place)):
            return [np.full(sides.count, np.nan) for _, sides in blocks]
        self.check_time()
        self.ncev += 1
        return [self._functions.rows(block, place.x, sides.count) for block, sides in blocks]

    def constraint(self, block: NonlinearBlock, place: Place, count: int, imaginary: Vector | None = None) -> Vector:
        """What one of them returns, or the imaginary part of that at x + i imaginary."""
        if not self.admits_constraints(place):
            return np.full(count, np.nan)
        self.check_time()
        self.ncev += 1
        if imaginary is None:
            return self._functions.rows(block, place.x, count)
        return np.ravel(np.imag(self._functions.call(block.fun, place.x + 1j * imaginary, *block.args)))

    def jacobian(self, block: NonlinearBlock, function: Function, place: Place, count: int) -> Matrix:
        if not self.admits_constraints(place):
            return sp.csr_array(([np.nan], ([0], [0])), shape=(max(1, count), self._functions.size))[:count]
        return self._functions.jacobian(block, function, place.x, count)

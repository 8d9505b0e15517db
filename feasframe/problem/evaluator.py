"""Puts a problem's parts together for one run, and does for its points what takes other points."""

from dataclasses import replace

import numpy as np

from feasframe import journal
from feasframe.linalg import Mask, Matrix, Vector
from feasframe.linalg.lazy import lazy
from feasframe.problem import interior
from feasframe.problem.constraints import Constraints
from feasframe.problem.differences import Differences
from feasframe.problem.forms import NonlinearBlock
from feasframe.problem.functions import Functions
from feasframe.problem.guard import Guard
from feasframe.problem.point import Point
from feasframe.problem.problem import Problem
from feasframe.problem.rows import Rows


class Evaluator:
    """The `Source` of a run's points. `guarded` is off only for an outside solver."""

    def __init__(self, problem: Problem, guarded: bool = True) -> None:
        self.functions = functions = Functions(problem)
        lower, upper = functions.reduced(problem.lower), functions.reduced(problem.upper)
        x0 = np.minimum(np.maximum(functions.reduced(problem.x0), lower), upper)
        self.rows = rows = Rows(functions, x0)
        limits = np.abs(rows.column("limit", float))
        equality: Mask = rows.column("equality", bool)  # type: ignore[assignment]
        self.constraints = Constraints(
            lower.copy(), upper.copy(), rows.nonlinear_count, rows.matrix, equality, limits, rows.column("width", float)
        )
        self.guard = Guard(functions, rows, self.constraints, guarded)
        schemes = [problem.jac, *(block.jac for block, _ in rows.nonlinear)]
        self.uses_differences = self.can_sharpen = not all(
            callable(scheme) or scheme in (True, "cs") for scheme in schemes
        )
        self._recent: list[Point] = []
        self.start: Point = Point(self, x0, rows.first_values)

    @lazy
    def differences(self) -> Differences:
        return Differences(self.functions, self.guard, self.start)

    def at(self, x: Vector) -> Point:
        point = Point(self, np.array(x, dtype=float).reshape(self.constraints.lower.shape))
        if self.guard.guarded:
            return point
        # An outside solver asks for each function of a point in a call of its own.
        for known in self._recent:
            if np.array_equal(known.x, point.x):
                return known
        self._recent = [point, *self._recent[:2]]
        return point

    def differenced_gradient(self, point: Point) -> Vector:
        return self.differences.gradient(point)

    def differenced_jacobian(self, block: NonlinearBlock, point: Point, value: Vector) -> Matrix:
        return self.differences.jacobian(block, point, value)

    def gradient_noise(self, point: Point) -> float:
        """The rounding error of an entry of the gradient, if it comes from differences."""
        jac = self.functions.problem.jac
        return 0.0 if callable(jac) or jac in (True, "cs") else self.differences.noise(point)

    def sharpen(self, point: Point) -> Point | None:
        """The point with more accurate differences, or None if there are none to be had."""
        if not self.can_sharpen:
            return None
        self.can_sharpen = False
        self.differences.sharpen(point)
        journal.count("central_differences")
        return point.afresh()

    def admit(self, point: Point) -> Point | None:
        """Look for a missing interior around a point that is inside or all but inside."""
        if self.rows.widening is not None or not self.guard.guarded:
            return point if point.inside else None
        entered, thin, widening = interior.survey(
            point, not all(callable(block.jac) for block, _ in self.rows.nonlinear)
        )
        if thin is not None:
            journal.count("no_interior")
            self.rows.widening = widening
            widths = np.where(
                widening > 0, np.minimum(2 * widening, self.constraints.row_widths), self.constraints.row_widths
            )
            self.constraints = replace(self.constraints, thin=thin, row_widths=widths)
            entered = entered.afresh()
        return entered if entered.inside else None

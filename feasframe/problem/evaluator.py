"""Puts a problem's parts together for one run, and does for its points what takes other points."""

from dataclasses import replace

import numpy as np

from feasframe import journal
from feasframe.linalg import EPS, Mask, Matrix, Vector, norm
from feasframe.linalg.lazy import lazy
from feasframe.problem import interior, listening
from feasframe.problem.constraints import Constraints
from feasframe.problem.differences import Differences, is_differenced
from feasframe.problem.forms import NonlinearBlock
from feasframe.problem.functions import Functions
from feasframe.problem.guard import Guard
from feasframe.problem.noise import Noise
from feasframe.problem.point import Point
from feasframe.problem.problem import Problem
from feasframe.problem.rows import Rows
from feasframe.problem.spacing import Request


class Evaluator:
    """The `Source` of a run's points. `guarded` is off only for an outside solver."""

    def __init__(self, problem: Problem, guarded: bool = True, request: Request | None = None) -> None:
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
        self.uses_differences = self.is_forward = any(map(is_differenced, schemes))
        self.objective_noise: Noise | None = None
        self.row_noise: Noise | None = None
        given = request or Request()
        self._request = Request(
            *(None if s is None else functions.reduced(s) for s in (given.absolute, given.relative))
        )
        self._recent: list[Point] = []
        self.start: Point = Point(self, x0, rows.first_values)

    @lazy
    def differences(self) -> Differences:
        return Differences(self, self.start, self._request)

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

    def gradient_error(self, point: Point, multipliers: Vector) -> Vector | float:
        """The error that rounding and noise leave in each entry of the Lagrangian's gradient, if it is differenced."""
        return self.differences.error(point, multipliers) if self.uses_differences else 0.0

    def go_central(self, point: Point) -> Point | None:
        """The point with differences of second order, or None if there are none to be had."""
        if not self.is_forward:
            return None
        self._switch(point)
        return fresh if (fresh := point.afresh()).usable else None

    def _switch(self, point: Point) -> None:
        if self.is_forward:
            self.is_forward = False
            self.differences.go_central(point)
            journal.count("central_differences")

    @property
    def is_noisy(self) -> bool:
        return self.objective_noise is not None or self.row_noise is not None

    def measure_noise(self, point: Point, factor: float = 1.0) -> bool:
        """Let differences and rounding errors follow the noise from now on. True if a level has changed by `factor`."""
        before = self._noise_levels()
        self.objective_noise = self.row_noise = None
        plain, units = point.afresh(), self.differences.spacing.plain_units(point)
        units = units * self.differences.spacing.shares(point)
        self.measure_row_noise(point)  # first, since the way in needs sound normals
        rounding = self.functions.precision * abs(point.objective) + EPS * norm(point.gradient * point.x)
        self.objective_noise = listening.objective_noise(plain if self.row_noise else point, units, rounding)
        if self.objective_noise is not None:
            self._switch(point)
        after = self._noise_levels()
        return bool(((after > factor * before) | (before > factor * after)).any())

    def measure_row_noise(self, point: Point) -> bool:
        """The same for the constraints alone, at any point inside the bounds. True if they have noise."""
        spacing = self.differences.spacing
        units = spacing.plain_units(point) * spacing.shares(point)
        self.row_noise = listening.row_noise(point, units, point.rounding(point.x))
        if self.row_noise is not None:
            self._switch(point)
        return self.row_noise is not None

    def _noise_levels(self) -> Vector:
        """The objective's, then the rows'."""
        rows = np.zeros(self.constraints.row_count) if self.row_noise is None else self.row_noise.levels
        return np.append(0.0 if self.objective_noise is None else self.objective_noise.levels, rows)

    def noise_sentence(self) -> str:
        levels = self._noise_levels()
        named = [
            f"{levels[place]:.0e} in {self.rows.label(place - 1) if place else 'the objective'}"
            for place in np.flatnonzero(levels)[:3]
        ]
        return f"There is noise of about {', '.join(dict.fromkeys(named))}."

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

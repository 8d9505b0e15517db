"""The one KKT test. docs/architecture.md states it in full."""

from dataclasses import dataclass

import numpy as np

from feasframe.linalg import EPS, TINY, LowRankMetric, QuadraticProgram, Vector, is_finite, largest
from feasframe.problem.evaluator import Evaluator
from feasframe.problem.point import Point
from feasframe.stages.limits import ACCEPTABLE
from feasframe.verdict.scale import CURVATURE_SHARE, Scale

SECOND_ORDER = 100  # errors in values count this much more than errors in gradients
FEASIBLE = ACCEPTABLE / SECOND_ORDER  # the largest relative violation that a success can have
PROBE_SHARE = 1e-3  # of the probed curvature that counts as a typical gradient; a probe finds the stiffest direction
LIFTED_SHARE = 1e-4  # of the largest gradient nearby, likewise
NEARLY = 1e-3  # error below which the multipliers' own rounding is worth a look
ROW_ROUNDING = 100  # rounding errors by which a row may be off ...
MOST_ROUNDING = 1e-7  # ... up to this share of its size at the first iterate, lest a runaway x excuse anything


@dataclass(frozen=True, slots=True)
class Assessment:
    error: float
    multipliers: Vector
    blurred: bool = False  # the multipliers are so large that their rounding outweighs the rest of the error


class Judge:
    """Measures KKT errors relative to the problem's own scale."""

    def __init__(self, evaluator: Evaluator, tolerance: float) -> None:
        self._evaluator, self._tolerance = evaluator, tolerance
        self.scale = Scale(evaluator.start)
        self._peak_norms: Vector | float = 0.0
        self._most_rounding: Vector | None = None
        self._negligible = 0.0  # a violation that is rounding even in the row of smallest scale

    def _floor(self, point: Point) -> float:
        # The cap keeps a stiff direction from hiding a soft one. It only delays the end: see `final_error`.
        return min(1.0, self.scale.typical_gradient(point))

    def gradient_scale(self, point: Point) -> float:
        return max(largest(point.gradient), self._floor(point), TINY)

    def infeasibility(self, point: Point) -> float:
        """The largest violation, relative to its limit, or to its gradient if the row is of small scale."""
        constraints = point.constraints
        if point.inside and (not constraints.has_equalities or point.violation <= self._negligible):
            return 0.0
        sizes = np.maximum(1.0, constraints.row_limits)
        self._peak_norms = np.maximum(self._peak_norms, point.row_norms)
        reach = self._peak_norms * point.size
        if self._most_rounding is None:
            self._most_rounding = MOST_ROUNDING * np.maximum(sizes, reach)
            self._negligible = ROW_ROUNDING * EPS * float(point.row_norms.min(initial=1.0))
        excess = np.maximum(point.rows, -point.rows * constraints.row_equality)
        excess -= np.minimum(ROW_ROUNDING * point.rounding(point.x), self._most_rounding)
        worst = float(np.maximum.reduce(excess / (np.minimum(sizes, reach) + TINY), initial=0.0))
        return worst if point.in_bounds else max(worst, point.violation / point.size)

    def error(self, point: Point, multipliers: Vector) -> Assessment:
        """The error under these multipliers, while the run can still go on."""
        multipliers, residual = _residual(point, multipliers)
        floor, tolerance = self._floor(point), self._tolerance
        scale = max(largest(point.gradient), floor, TINY)
        error = max(largest(residual) / scale, self._value_error(point, multipliers, scale, floor))
        if error <= NEARLY and (blur := _blur(point, multipliers) / scale) > max(error, tolerance):
            return Assessment(blur, multipliers, blurred=True)
        if error <= tolerance:
            # A small gradient can still hide a large gain, along a flat direction or a variable of large size.
            error = max(error, SECOND_ORDER * self.scale.gain(point, residual) / self._worth(point, floor))
            if np.count_nonzero(self.scale.unexplored(point, residual, self._evaluator.gradient_noise(point))):
                error = max(error, 2 * tolerance)
        return Assessment(error if error == error else np.inf, multipliers)

    def final_error(self, point: Point, multipliers: Vector) -> Assessment:
        """The error when no progress is possible. It may cost one more gradient, to measure the curvature."""
        multipliers, residual = _residual(point, multipliers)
        scale, noise = self.gradient_scale(point), self._evaluator.gradient_noise(point)
        unexplored = self.scale.unexplored(point, residual, noise)
        error = max(largest(residual) / scale, self._value_error(point, multipliers, scale, scale))
        if error > self._tolerance:
            stiffness = self.scale.probe(point, residual)
            scale = max(scale, min(1.0, CURVATURE_SHARE * largest(stiffness)))
            lifted = np.maximum(PROBE_SHARE * stiffness, LIFTED_SHARE * self.scale.nearby_gradient * ~unexplored)
            scales = np.maximum(lifted, scale)
            widest = largest(scales) or scale
            error = max(largest(residual / scales), self._value_error(point, multipliers, widest, widest))
        gain = self.scale.unexplored_gain(residual, unexplored) / max(abs(point.objective), scale * point.size)
        error = max(error, gain, noise / max(scale, self.scale.peak_gradient), _blur(point, multipliers) / scale)
        return Assessment(error if error == error else np.inf, multipliers)

    def _worth(self, point: Point, floor: float) -> float:
        """The size of the objective's values, even where the objective itself vanishes."""
        size = self.scale.size(point)
        return max(abs(point.objective), floor * min(1.0, size), LIFTED_SHARE * largest(point.gradient) * size, TINY)

    def _value_error(self, point: Point, multipliers: Vector, scale: float, floor: float) -> float:
        """Complementarity and feasibility. A constant added to the objective does not loosen them without limit."""
        if not multipliers.size:
            return 0.0
        worth = min(self._worth(point, floor), scale * self.scale.size(point) * point.x.size) + TINY
        slack = float(np.abs(multipliers) @ np.abs(point.values))
        return SECOND_ORDER * max(slack / worth, self.infeasibility(point))

    def estimate_multipliers(self, point: Point) -> Vector:
        """The multipliers that best trade stationarity against complementarity, whatever the method believes."""
        constraints = point.constraints
        if not (constraints.count and point.x.size):
            return np.zeros(constraints.count)
        weight = SECOND_ORDER * max(self._tolerance, 1e-8) * self.gradient_scale(point) / self.scale.size(point)
        metric = LowRankMetric(np.full(point.x.size, weight))
        limits = np.where(constraints.row_equality, 0.0, np.maximum(-point.rows, 0.0))
        program = QuadraticProgram(metric, point.jacobian, constraints.row_equality)
        solution = program.solve(point.gradient, limits, point.clipped().box)
        if solution is None:
            return np.zeros(constraints.count)
        return constraints.join(solution.multipliers, solution.bound_multipliers)


def _blur(point: Point, multipliers: Vector) -> float:
    """The rounding error of the Lagrangian's gradient. It matters where no multipliers exist, as at a cusp."""
    return EPS * largest(multipliers[: point.constraints.row_count] * point.row_norms)


def _residual(point: Point, multipliers: Vector) -> tuple[Vector, Vector]:
    """The multipliers with their signs put right, and the gradient of the Lagrangian under them."""
    constraints = point.constraints
    multipliers = np.maximum(multipliers, constraints.least_multipliers)
    residual = point.lagrangian_gradient(multipliers)
    if constraints.bound_count:
        residual = residual + constraints.bound_force(multipliers)
    return multipliers, residual if is_finite(residual) else np.full(residual.size, np.inf)

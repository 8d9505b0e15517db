"""The one KKT test. docs/architecture.md states it in full.

Here g is the objective's gradient, u the multipliers, c the constraints' values and r = g + sum u_j grad c_j. Norms are
maximum norms.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from feasframe.linalg import EPS, TINY, Vector, is_finite, largest
from feasframe.problem.evaluator import Evaluator
from feasframe.problem.point import Point
from feasframe.stages.limits import ACCEPTABLE
from feasframe.verdict import multipliers as estimation
from feasframe.verdict.scale import CURVATURE_SHARE, Scale

SECOND_ORDER = 100  # errors in values count this much more than errors in gradients
FEASIBLE = ACCEPTABLE / SECOND_ORDER  # the largest relative violation that a success can have
PROBE_SHARE = 1e-3  # of the probed curvature that counts as a typical gradient; a probe finds the stiffest direction
GRADIENT_SHARE = 1e-4  # of the largest gradient nearby, likewise
NEARLY = 1e-3  # error below which the multipliers' own rounding is worth a look
ROW_ROUNDING = 100  # rounding errors by which a row may be off ...
MOST_ROUNDING = 1e-7  # ... up to this share of its size at the first iterate, lest a runaway x excuse anything
ROW_NOISE = 5  # deviations of its measured noise by which a row may be off


@dataclass(frozen=True, slots=True)
class Assessment:
    error: float
    multipliers: Vector
    is_singular: bool = False  # the multipliers are so large that their rounding outweighs the rest of the error
    is_convex: bool = False  # the direction has shown that the point is no saddle


class Judge:
    """Measures KKT errors relative to the problem's own scale."""

    def __init__(self, evaluator: Evaluator, tolerance: float) -> None:
        self._evaluator, self._tolerance = evaluator, tolerance
        self.scale = Scale(evaluator.start)
        self._peak_norms: Vector | float = 0.0
        self._most_rounding: Vector | None = None
        self._negligible = 0.0  # a violation that is rounding even in the row of smallest scale

    def _gradient_floor(self, point: Point) -> float:
        # The cap keeps a stiff direction from hiding a soft one. It only delays the end: see `final_error`.
        return min(1.0, self.scale.typical_gradient(point))

    def gradient_scale(self, point: Point) -> float:
        """max(|g|, floor), which divides the residual."""
        return max(largest(point.gradient), self._gradient_floor(point), TINY)

    def _objective_scale(self, point: Point, floor: float) -> float:
        """max(|f|, floor, 1e-4 |g| |x|): the size of the objective's values, even where the objective vanishes."""
        size = self.scale.size(point)
        return max(abs(point.objective), floor * min(1.0, size), GRADIENT_SHARE * largest(point.gradient) * size, TINY)

    def units(self, point: Point) -> Vector:
        """Each variable's size, as far as the run and the fit of its differences have shown it."""
        units = self.scale.units(point)
        if not self._evaluator.uses_differences:
            return units
        spacing = self._evaluator.differences.spacing
        shares = spacing.shares(point)
        return np.where(shares < 1, np.minimum(units, shares * spacing.plain_units(point)), units)

    def wide_units(self, point: Point) -> Vector:
        """`units`, but not so small as rounding has left a variable that began at zero and never really moved."""
        spacing = self._evaluator.differences.spacing
        return np.maximum(self.units(point), spacing.plain_units(point) * spacing.shares(point) * self.scale.dormant)

    def infeasibility(self, point: Point) -> float:
        """max_j violation_j / min(max(1, |limit_j|), |grad c_j| |x|), counting only what exceeds rounding."""
        constraints = point.constraints
        if point.inside and (not constraints.has_equalities or point.violation <= self._negligible):
            return 0.0
        sizes = np.maximum(1.0, constraints.row_limits)
        if np.count_nonzero(self._peak_norms * point.size < sizes) or self._most_rounding is None:
            self._peak_norms = np.maximum(self._peak_norms, point.row_norms)
        reach = self._peak_norms * point.size
        if self._most_rounding is None:
            self._most_rounding = MOST_ROUNDING * np.maximum(sizes, reach)
            self._negligible = ROW_ROUNDING * EPS * float(point.row_norms.min(initial=1.0))
        excess = np.maximum(point.rows, -point.rows * constraints.row_equality)
        excess -= np.minimum(ROW_ROUNDING * point.rounding(point.x), self._most_rounding)
        if self._evaluator.row_noise is not None:
            excess -= ROW_NOISE * self._evaluator.row_noise.levels
        worst = float(np.maximum.reduce(excess / (np.minimum(sizes, reach) + TINY), initial=0.0))
        return worst if point.in_bounds else max(worst, point.violation / point.size)

    def error(self, point: Point, multipliers: Vector) -> Assessment:
        """max(|r| / gradient scale, `_value_error`), while the run can still go on."""
        multipliers, residual = lagrangian_residual(point, multipliers)
        floor, tolerance = self._gradient_floor(point), self._tolerance
        scale = max(largest(point.gradient), floor, TINY)
        error = max(largest(residual) / scale, self._value_error(point, multipliers, scale, floor))
        if error <= NEARLY and (rounding := _multiplier_rounding(point, multipliers) / scale) > max(error, tolerance):
            return Assessment(rounding, multipliers, is_singular=True)
        if error <= tolerance:
            # A small gradient can still hide a large decrease, along a flat direction or a variable of large size.
            left = self.scale.remaining_decrease(point, residual)
            error = max(error, SECOND_ORDER * left / self._objective_scale(point, floor))
            if self.has_unreduced(point, multipliers, residual):
                error = max(error, 2 * tolerance)
        return Assessment(error if error == error else np.inf, multipliers)

    def difference_error(self, point: Point, multipliers: Vector) -> float:
        """The error that differences leave in r, in the units of the KKT error."""
        return float(np.max(self._evaluator.gradient_error(point, multipliers))) / self.gradient_scale(point)

    def has_unreduced(self, point: Point, multipliers: Vector, residual: Vector) -> bool:
        noise = self._evaluator.gradient_error(point, multipliers)
        return bool(np.count_nonzero(self.scale.unreduced(point, residual, noise)))

    def final_error(self, point: Point, multipliers: Vector) -> Assessment:
        """The error when no progress is possible. It may cost one more gradient, to measure the curvature h.

        Entry i of r is then divided by max(gradient scale, 1e-3 h_i, 1e-4 times the largest gradient nearby).
        """
        multipliers, residual = lagrangian_residual(point, multipliers)
        scale, noise = self.gradient_scale(point), self._evaluator.gradient_error(point, multipliers)
        if not np.count_nonzero(point.gradient):  # on a plateau, rounding hides no more than a rounding error of f
            scale = max(scale, abs(point.objective) / point.size)
        unreduced, scales = self.scale.unreduced(point, residual, noise), np.full(residual.size, scale)
        error = max(largest(residual) / scale, self._value_error(point, multipliers, scale, scale))
        if max(error, largest(noise / np.maximum(scales, self.scale.peak_gradient))) > self._tolerance:
            curvatures = self.scale.probe(point, residual, self.units(point))
            scale = max(scale, min(1.0, CURVATURE_SHARE * largest(curvatures)))
            scales = np.maximum(PROBE_SHARE * curvatures, GRADIENT_SHARE * self.scale.nearby_gradient * ~unreduced)
            scales = np.maximum(scales, scale)
            widest = largest(scales) or scale
            error = max(largest(residual / scales), self._value_error(point, multipliers, widest, widest))
        error = max(
            error,
            self.scale.unreduced_decrease(residual, unreduced) / max(abs(point.objective), scale * point.size),
            largest(noise / np.maximum(scales, self.scale.peak_gradient)),
            _multiplier_rounding(point, multipliers) / scale,
        )
        return Assessment(error if error == error else np.inf, multipliers)

    def _value_error(self, point: Point, multipliers: Vector, scale: float, floor: float) -> float:
        """100 max(sum |u_j c_j| / objective scale, infeasibility).

        The objective's scale is at most n |x| times the gradient's, so that a constant in f cannot loosen the test.
        """
        if not multipliers.size:
            return 0.0
        divisor = min(self._objective_scale(point, floor), scale * self.scale.size(point) * point.x.size) + TINY
        return SECOND_ORDER * max(complementarity(point, multipliers) / divisor, self.infeasibility(point))

    def estimate_multipliers(self, point: Point) -> Vector:
        """The multipliers that best trade stationarity against complementarity, whatever the method believes."""
        weight = SECOND_ORDER * max(self._tolerance, 1e-8) * self.gradient_scale(point) / self.scale.size(point)
        return estimation.estimate(point, weight)

    def reassess(
        self, point: Point, known: Assessment | None, test: Callable[[Point, Vector], Assessment]
    ) -> Assessment:
        """Apply the test under the core's own multipliers, or under the method's if those do better."""
        own = self.error(point, self.estimate_multipliers(point))
        if known is not None:  # multipliers that balance g by the errors of differences prove nothing
            own = min(known, own, key=lambda one: max(one.error, self.difference_error(point, one.multipliers)))
        return test(point, own.multipliers)


def complementarity(point: Point, multipliers: Vector) -> float:
    """sum |u_j c_j|."""
    return float(np.abs(multipliers) @ np.abs(point.values))


def lagrangian_residual(point: Point, multipliers: Vector) -> tuple[Vector, Vector]:
    """The multipliers with their signs put right, and r under them."""
    constraints = point.constraints
    multipliers = np.maximum(multipliers, constraints.least_multipliers)
    residual = point.lagrangian_gradient(multipliers)
    if constraints.bound_count:
        residual = residual + constraints.bound_force(multipliers)
    return multipliers, residual if is_finite(residual) else np.full(residual.size, np.inf)


def _multiplier_rounding(point: Point, multipliers: Vector) -> float:
    """eps max |u_j grad c_j|, the rounding error of r. It matters where no multipliers exist, as at a cusp."""
    return EPS * largest(multipliers[: point.constraints.row_count] * point.row_norms)

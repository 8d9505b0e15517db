"""The one KKT test. Its error is relative to the problem's own scale; docs/architecture.md states it in full."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from feasframe.linalg import EPS, TINY, LowRankMetric, QuadraticProgram, Vector, is_finite, largest, norm
from feasframe.problem.evaluator import Evaluator
from feasframe.problem.interior import step_inside
from feasframe.problem.point import Point
from feasframe.stages import Step

SECOND_ORDER = 100  # errors in values count this much more than errors in gradients
CURVATURE_SHARE = 0.1  # of curvature times the size of x, that counts as a typical gradient
NEARBY_SHARE = 0.3  # of the largest gradient met nearby, likewise
RECENT = 3  # steps whose least curvature is trusted
PROBE = 1e-3  # relative length of the step that measures curvature at the end of a run
PROBE_SHARE = 1e-3  # of that curvature; small, because a probe finds the stiffest direction
UNEXPLORED = 0.9  # share of its peak that a gradient entry keeps while the steps have not touched its variable
NEARLY = 1e-3  # error below which the multipliers' own rounding is worth a look
ROW_ROUNDING = 100  # rounding errors by which a row may be off


@dataclass(frozen=True)
class Assessment:
    error: float
    multipliers: Vector
    blurred: bool = False  # the multipliers are so large that their rounding outweighs the rest of the error


class Judge:
    """Remembers what a run has seen of the problem's scale, and measures KKT errors against it."""

    def __init__(self, evaluator: Evaluator, tolerance: float) -> None:
        self._evaluator, self._tolerance = evaluator, tolerance
        self._curvatures: deque[float] = deque(maxlen=RECENT)
        self._nearby: deque[tuple[float, float]] = deque()  # distance travelled, and gradient size; the sizes descend
        self._travelled = 0.0
        self._peak_gradient: Vector | float = 0.0
        self._peak_x: Vector = np.abs(evaluator.start.x)
        self._peak_norms: Vector | float = 0.0

    def observe(self, step: Step) -> None:
        origin, distance = step.origin, step.distance
        magnitudes = np.abs(origin.gradient)
        self._peak_gradient = np.maximum(self._peak_gradient, magnitudes)
        self._peak_x = np.maximum(self._peak_x, np.abs(step.point.x))
        steepness, nearby = largest(magnitudes), self._nearby
        while nearby and nearby[-1][1] <= steepness:
            nearby.pop()
        nearby.append((self._travelled, steepness))
        self._travelled += largest(step.change)
        while nearby and self._travelled - nearby[0][0] > self._size(step.point):
            nearby.popleft()
        if step.gradient_change is not None and distance > 0:
            self._curvatures.append(abs(float(step.change @ step.gradient_change)) / distance / distance)

    def _size(self, point: Point) -> float:
        return point.size if point.size > 1 else min(1.0, largest(self._peak_x)) or 1.0

    def _typical_gradient(self, point: Point) -> float:
        """The size of gradient that the problem has around this point, even where the gradient itself vanishes."""
        curved = CURVATURE_SHARE * min(self._curvatures, default=0.0) * self._size(point)
        return max(largest(point.gradient), curved, NEARBY_SHARE * self._nearby[0][1] if self._nearby else 0.0)

    def gradient_scale(self, point: Point) -> float:
        # The cap keeps a stiff direction from hiding a soft one. It only delays the end: see `final_error`.
        return max(largest(point.gradient), min(1.0, self._typical_gradient(point)), TINY)

    def infeasibility(self, point: Point) -> float:
        """The largest violation, relative to its limit, or to its gradient if the row is of small scale."""
        constraints = point.constraints
        if point.inside and not constraints.has_equalities:
            return 0.0
        excess = np.where(constraints.row_equality, np.abs(point.rows), point.rows)
        norms = self._peak_norms = np.maximum(self._peak_norms, point.row_norms)
        scale = np.minimum(np.maximum(1.0, constraints.row_limits), norms * point.size) + TINY
        worst = float(np.maximum.reduce((excess - ROW_ROUNDING * point.rounding(point.x)) / scale, initial=0.0))
        return worst if point.in_bounds else max(worst, point.violation / point.size)

    def error(self, point: Point, multipliers: Vector) -> Assessment:
        """The error under these multipliers, while the run can still go on."""
        multipliers, residual = _residual(point, multipliers)
        scale, typical = self.gradient_scale(point), min(1.0, self._typical_gradient(point))
        error = max(largest(residual) / scale, self._value_error(point, multipliers, scale, typical))
        if error <= NEARLY and (blur := _blur(point, multipliers) / scale) > max(error, self._tolerance):
            return Assessment(blur, multipliers, blurred=True)
        if error <= self._tolerance:
            # A small gradient can still hide a large gain, along a flat direction or a variable of large size.
            first_order = float(np.abs(residual) @ np.maximum(np.abs(point.x), 1.0))
            gain = min(first_order, norm(residual) * (norm(residual) / (min(self._curvatures, default=0.0) + TINY)))
            error = max(error, SECOND_ORDER * gain / (max(abs(point.objective), typical * self._size(point)) + TINY))
            if self._unexplored(point, residual).any():
                error = max(error, 2 * self._tolerance)
        return Assessment(error if error == error else np.inf, multipliers)

    def final_error(self, point: Point, multipliers: Vector) -> Assessment:
        """The error when no progress is possible. It may cost one more gradient, to measure the curvature."""
        multipliers, residual = _residual(point, multipliers)
        scale = self.gradient_scale(point)
        error = max(largest(residual) / scale, self._value_error(point, multipliers, scale, scale))
        if error > self._tolerance:
            stiffness = self._probe(point, multipliers, residual)
            classical = max(largest(point.gradient), min(1.0, CURVATURE_SHARE * largest(stiffness)), scale)
            nearby = PROBE_SHARE * NEARBY_SHARE * self._nearby[0][1] if self._nearby else 0.0
            lifted = np.where(self._unexplored(point, residual), 0.0, nearby)
            scales = np.maximum(np.maximum(PROBE_SHARE * stiffness, lifted), classical)
            widest = largest(scales)
            error = max(largest(residual / scales), self._value_error(point, multipliers, widest, widest))
        noise = self._evaluator.gradient_noise(point) / max(scale, largest(np.atleast_1d(self._peak_gradient)))
        noise = max(noise, _blur(point, multipliers) / scale)
        return Assessment(max(error, noise) if error == error else np.inf, multipliers)

    def _value_error(self, point: Point, multipliers: Vector, scale: float, typical: float) -> float:
        """Complementarity and feasibility."""
        size = self._size(point)
        worth = min(max(abs(point.objective), typical * size), scale * size * point.x.size) + TINY
        slack = float(np.abs(multipliers) @ np.abs(point.values))
        return SECOND_ORDER * max(slack / worth, self.infeasibility(point))

    def _unexplored(self, point: Point, residual: Vector) -> Vector:
        """Variables whose pull is neither reduced nor balanced: beside the others, they may be of enormous size."""
        pull, peak = np.abs(point.gradient), np.maximum(self._peak_gradient, np.abs(point.gradient))
        noise = max(1e-15 * largest(peak), 10 * self._evaluator.gradient_noise(point))
        return np.asarray((pull > noise) & (pull >= UNEXPLORED * peak) & (np.abs(residual) > pull / 2))

    def _probe(self, point: Point, multipliers: Vector, residual: Vector) -> Vector:
        """How much each entry of the Lagrangian's gradient changes, for each unit of relative change in x."""
        units = np.maximum(np.abs(point.x), np.where(self._peak_x > PROBE**4, np.minimum(1.0, self._peak_x), 1.0))
        uneven = np.random.default_rng(0).uniform(0.5, 1.0, units.size)  # so that no symmetry hides the curvature
        trial = step_inside(point, np.where(residual > 0, -uneven, uneven), PROBE, units)
        if trial is not None:
            change = trial.lagrangian_gradient(multipliers) - point.lagrangian_gradient(multipliers)
            if is_finite(change):
                return np.abs(change) / largest((trial.x - point.x) / units)
        return np.zeros(point.x.size)

    def estimate_multipliers(self, point: Point) -> Vector:
        """The multipliers that best trade stationarity against complementarity, whatever the method believes."""
        constraints = point.constraints
        if not (constraints.count and point.x.size):
            return np.zeros(constraints.count)
        weight = SECOND_ORDER * max(self._tolerance, 1e-8) * self.gradient_scale(point) / self._size(point)
        program = QuadraticProgram(
            LowRankMetric(np.full(point.x.size, weight)), point.jacobian, constraints.row_equality
        )
        limits = np.where(constraints.row_equality, 0.0, np.maximum(-point.rows, 0.0))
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

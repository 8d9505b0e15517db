"""What a run tries before it claims a success, or gives up. Each safeguard has its own file; here is their order."""

from collections.abc import Callable

import numpy as np

from feasframe import journal
from feasframe.linalg import Vector, largest
from feasframe.problem.evaluator import Evaluator
from feasframe.problem.point import Point
from feasframe.stages.limits import ACCEPTABLE
from feasframe.verdict import confirmation, kinks, saddle, sampling
from feasframe.verdict.face import Face
from feasframe.verdict.optimality import Assessment, Judge, lagrangian_residual

MOST_ESCAPES = 20  # from saddles
MOST_SAMPLINGS = 5  # times that gradient sampling may fail to settle a kink
NEWS = 1e3  # rounding errors by which the objective must have changed for a second diagnosis
STALE = 3  # factor by which the objective, or its noise, may fall before the noise is measured again


class Remedies:
    """Each method returns the point to go on from, or None if it has nothing to offer."""

    def __init__(self, evaluator: Evaluator, judge: Judge, tolerance: float) -> None:
        self._evaluator, self._judge, self._tolerance = evaluator, judge, tolerance
        self.kinked: str | None = None  # the function last found to have a kink
        self._escapes = self._samplings = 0
        self._diagnosed: Point | None = None
        self._heard_at = 0.0  # the objective where the noise was measured

    def is_confirmed(self, point: Point, assessment: Assessment) -> bool:
        if not (self._evaluator.uses_differences and point.x.size):
            return True
        error = max(assessment.error, self._tolerance)
        if confirmation.is_confirmed(self._evaluator, self._face(point, assessment), error):
            return True
        journal.count("success_unconfirmed")
        return False

    def _face(self, point: Point, assessment: Assessment) -> Face:
        return Face(point, assessment.multipliers, self._judge.units(point), self._judge.gradient_scale(point))

    def leave_saddle(self, point: Point, assessment: Assessment) -> Point | None:
        steps = self._judge.scale.steps
        if steps is None or not point.x.size or self._escapes >= MOST_ESCAPES:
            return None
        face, (multipliers, residual) = (
            self._face(point, assessment),
            lagrangian_residual(point, assessment.multipliers),
        )
        uncertain = np.abs(residual) + self._evaluator.gradient_error(point, multipliers)
        if (lower := saddle.lower_point(face, steps, uncertain + self._tolerance * face.gradient_scale)) is not None:
            journal.count("saddle_left")
            self._escapes += 1
        return lower

    def is_new(self, point: Point) -> bool:
        """True once for each point, or for points that are all but the same."""
        last = self._diagnosed
        if last is not None and abs(point.objective - last.objective) <= NEWS * point.noise:
            return False
        self._diagnosed = point
        return bool(point.x.size)

    def finds_kink(self, point: Point) -> bool:
        """Whether there is a kink beside the point that gradient sampling should settle."""
        if self._evaluator.is_noisy or self._samplings >= MOST_SAMPLINGS or not point.inside:
            return False
        units = self._judge.units(point)
        if not (name := kinks.kinked_function(self._evaluator, point, units, self._judge.scale.last_move(units))):
            return False
        journal.count("kink")
        self.kinked, self._samplings = name, self._samplings + 1
        return point.x.size <= sampling.MOST_VARIABLES

    def sample(
        self, point: Point, on_move: Callable[[Point], None], floor: float = -np.inf
    ) -> tuple[Point, Assessment | None]:
        """The lowest point that gradient sampling finds, and its KKT error if that passes."""
        units = np.maximum(self._judge.units(point), min(1.0, largest(point.x)) / 10)
        search = sampling.GradientSampling(self._evaluator, point, units, on_move)
        assessment = search.run(floor)
        return search.centre, assessment

    def vouch(self, point: Point) -> Assessment | None:
        """For a point that must stay: the KKT error of a point beside it that passes and is hardly lower."""
        return self.sample(point, lambda _: None, point.objective - ACCEPTABLE * abs(point.objective))[1]

    def hear_noise(self, point: Point) -> Point | None:
        """Measure the noise. The point comes back if that has changed what is known of it."""
        self._heard_at = abs(point.objective)
        if not self._evaluator.measure_noise(point, STALE):
            return None
        journal.count("noise_measured")
        return self._afresh(point)

    def hear_noise_again(self, point: Point) -> Point | None:
        """Noise in the last digits shrinks with the objective, so a level from far above says little."""
        return self.hear_noise(point) if STALE * abs(point.objective) < self._heard_at else None

    def fit_steps(self, point: Point, multipliers: Vector) -> Point | None:
        evaluator = self._evaluator
        if not evaluator.uses_differences:
            return None
        central = evaluator.go_central(point)
        if not evaluator.differences.fit(point, multipliers):
            return central
        journal.count("steps_fitted")
        return self._afresh(point)

    def _afresh(self, point: Point) -> Point | None:
        self._judge.scale.forget_gradients()
        return fresh if (fresh := point.afresh()).usable else None

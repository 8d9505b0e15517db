"""What a run tries before it claims a success, or gives up. Each safeguard has its own file; here is its budget."""

from collections.abc import Callable

import numpy as np

from feasframe import journal
from feasframe.linalg import Vector, largest
from feasframe.problem.evaluator import Evaluator
from feasframe.problem.point import Point
from feasframe.verdict import confirmation, kinks, saddle, sampling
from feasframe.verdict.confirmation import Finding
from feasframe.verdict.cuts import OBJECTIVE, Bundle, Sides
from feasframe.verdict.face import Face
from feasframe.verdict.optimality import FEASIBLE, NEARLY, Assessment, Judge, lagrangian_residual

MOST_ESCAPES = 20  # from saddles
MOST_PROBED = 1000  # variables up to which a run that has moved may be probed; that costs about three steps
MOST_SAMPLINGS = 5  # times that gradient sampling may fail to settle a kink
NEWS = 1e3  # rounding errors by which the objective must have changed for a second diagnosis
STALE = 3  # factor by which the objective, or its noise, may fall before the noise is measured again


class Remedies:
    """A remedy returns the point to go on from, or None if it has nothing to offer."""

    def __init__(self, evaluator: Evaluator, judge: Judge, tolerance: float) -> None:
        self._evaluator, self._judge, self._tolerance = evaluator, judge, tolerance
        self.kinked: str | None = None  # the function last found to have a kink
        self.beaten: Vector | None = None  # the last x beside which a clearly lower point was sampled
        self._kinked_rows: set[int] = set()
        self._escapes = self._samplings = 0
        self._diagnosed: Point | None = None
        self._heard_at = np.inf  # the objective where the noise was measured

    def confirm(self, point: Point, assessment: Assessment) -> Finding:
        """Check a success that rests on differences."""
        if self._evaluator.is_noisy or not (self._evaluator.uses_differences and point.x.size):
            return Finding.CONFIRMED
        error = max(assessment.error, self._tolerance)
        finding = confirmation.confirm(self._evaluator, self._face(point, assessment), error)
        if finding is not Finding.CONFIRMED:
            journal.count("success_unconfirmed")
        return finding

    def _face(self, point: Point, assessment: Assessment) -> Face:
        return Face(point, assessment.multipliers, self._judge.wide_units(point), self._judge.gradient_scale(point))

    def blind_side(self, point: Point, assessment: Assessment) -> saddle.BlindSide | None:
        scale, size = self._judge.scale, point.x.size
        if not size or self._escapes >= MOST_ESCAPES:
            return None
        if scale.has_moved and not scale.steps and not (size <= MOST_PROBED and saddle.looks_symmetric(point)):
            return None
        is_trusted = scale.has_moved and assessment.error <= NEARLY
        return saddle.blind_side(self._face(point, assessment), scale.steps, is_trusted)

    def leave_saddle(self, blind: saddle.BlindSide) -> Point | None:
        face = blind.face
        multipliers, residual = lagrangian_residual(face.point, face.multipliers)
        uncertain = np.abs(residual) + self._evaluator.gradient_error(face.point, multipliers)
        if (lower := saddle.lower_point(blind, uncertain + self._tolerance * face.gradient_scale)) is not None:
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

    def may_sample(self, point: Point, if_kinked: bool = False) -> bool:
        """Whether gradient sampling should look at the point; with `if_kinked`, only if a kink is found beside it."""
        is_inside = point.inside or (not self._evaluator.guard.guarded and point.violation <= FEASIBLE * point.size)
        if self._evaluator.is_noisy or self._samplings >= MOST_SAMPLINGS or not is_inside:
            return False
        if if_kinked:
            units = self._judge.wide_units(point)
            if (row := kinks.kinked_function(self._evaluator, point, units, self._judge.scale.last_step)) is None:
                return False
            journal.count("kink")
            self.kinked = "the objective" if row == OBJECTIVE else self._evaluator.rows.label(row)
            self._kinked_rows |= {row} - {OBJECTIVE}
        self._samplings += 1
        return point.x.size <= sampling.MOST_VARIABLES

    def sample(
        self, point: Point, multipliers: Vector, on_move: Callable[[Point], None] | None
    ) -> tuple[Point, Assessment | None]:
        """The lowest point that gradient sampling finds, and its KKT error if that passes.

        Without `on_move` the point must stay. It then gets the error of one beside it that is hardly lower.
        """
        units = np.maximum(self._judge.wide_units(point), min(1.0, largest(point.x)) / 10)
        bundle = Bundle(units, Sides.of(point, sorted(self._kinked_rows), multipliers))
        search = sampling.GradientSampling(self._evaluator, point, bundle, on_move or (lambda _: None))
        assessment = search.run(may_descend=on_move is not None)
        if search.has_descended:
            self.beaten = point.x
        return search.centre if on_move else point, assessment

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

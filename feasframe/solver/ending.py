"""What a run claims when it seems finished or cannot go on, and the order in which the remedies are tried first."""

import numpy as np

from feasframe import journal
from feasframe.problem.guard import Halt
from feasframe.problem.point import Point
from feasframe.solver.remedies import Remedies
from feasframe.solver.trail import Trail
from feasframe.stages import Limits
from feasframe.stages.limits import ACCEPTABLE
from feasframe.verdict import accuracy, conflict, kinks
from feasframe.verdict.confirmation import Finding
from feasframe.verdict.derivative_check import WrongDerivative, wrong_derivative
from feasframe.verdict.optimality import Assessment, Judge

STUCK = "No more progress is possible, and the KKT test holds at 1e-4."
NOISY = "The KKT test holds as closely as that allows."
SAMPLED = "The KKT test holds at 1e-4 for the gradients sampled around the point."
REFUTED = "The differences show no way down, but a point close by is lower. The objective is not smooth here."
KINK = (
    "There is a kink here in {}, as from abs, max or min. For a faster and more accurate run, write it smoothly: put "
    "a new variable t in the place of |u| or max(u, v), with the constraints t >= u, and t >= -u or t >= v."
)


class Ending:
    """Each method raises `Halt`, or returns the point to go on from: a lower one, or the iterate's with new slopes."""

    def __init__(self, trail: Trail, judge: Judge, limits: Limits) -> None:
        self._trail, self._evaluator, self._judge, self._limits = trail, trail.evaluator, judge, limits
        self.remedies = Remedies(trail.evaluator, judge, limits.tolerance)

    @property
    def _iterate(self) -> tuple[Point, Assessment]:
        assert self._trail.assessment is not None
        return self._trail.point, self._trail.assessment

    @property
    def _kink_sentence(self) -> str:
        return KINK.format(self.remedies.kinked) if self.remedies.kinked else ""

    @property
    def _noise_sentence(self) -> str:
        return self._evaluator.noise_sentence() if self._evaluator.is_noisy else ""

    def conclude(self, is_patient: bool = False) -> Point:
        """End a run that cannot go on, as a success only if the KKT test allows.

        With `is_patient`, gradients are sampled around the point even if no kink has been found.
        """
        trail, evaluator, judge, remedies = self._trail, self._evaluator, self._judge, self.remedies
        point = trail.point
        assessment = trail.assessment = judge.reassess(point, trail.assessment, judge.final_error)
        trail.record(error := assessment.error)
        if error <= ACCEPTABLE:
            stuck = Halt("acceptable", f"{STUCK} {self._noise_sentence}".strip())
            return self.claim(Halt("converged") if error <= self._limits.tolerance else stuck)
        if accuracy.is_within_noise(evaluator, judge, point, assessment.multipliers, is_final=True):
            ending = Halt("acceptable", f"{self._noise_sentence} {NOISY}")
            return remedies.hear_noise_again(point) or self.claim(ending)
        if better := self.diagnose():
            return better
        if fault := wrong_derivative(evaluator, point):
            raise WrongDerivative(fault)
        if judge.infeasibility(point) > ACCEPTABLE and conflict.is_stuck(point):
            raise Halt("infeasible", conflict.describe(evaluator, point))
        if trail.is_feasible and (lower := self._probe()):
            return lower
        is_patient = is_patient or (self._limits.rescue and evaluator.uses_differences)
        if (
            is_patient
            and trail.is_feasible
            and not remedies.kinked
            and remedies.may_sample(point)
            and (lower := self._settle_kink())
        ):
            return lower
        raise Halt("stalled", self._kink_sentence or self._noise_sentence)

    def claim(self, success: Halt) -> Point:
        """Halt with this success, unless a closer look finds better derivatives or a lower point."""
        (point, assessment), remedies = self._iterate, self.remedies
        finding = remedies.confirm(point, assessment)
        if finding is not Finding.CONFIRMED and (better := self.diagnose()):
            return better
        if lower := self._probe():
            return lower
        is_doubtful = finding in (Finding.DOUBTED, Finding.REFUTED)
        if is_doubtful and remedies.may_sample(point) and (lower := self._settle_kink()):
            return lower
        is_refuted = finding is Finding.REFUTED or remedies.beaten is point.x
        raise Halt("stalled", self._kink_sentence or REFUTED) if is_refuted else success

    def _probe(self) -> Point | None:
        """A lower point along a direction that the run has not tried, beyond a saddle or a ridge."""
        (point, assessment), remedies = self._iterate, self.remedies
        if assessment.is_convex or not (self._limits.rescue and (blind := remedies.blind_side(point, assessment))):
            return None
        if lower := remedies.leave_saddle(blind):
            return lower
        is_kinked = kinks.is_abrupt(self._evaluator, blind.face) and remedies.may_sample(point, if_kinked=True)
        return self._settle_kink() if is_kinked else None

    def diagnose(self, is_thorough: bool = True) -> Point | None:
        """Look for a kink, for noise, and for differences of the wrong length. None if there is nothing to mend."""
        (point, assessment), remedies = self._iterate, self.remedies
        if not remedies.is_new(point):
            return None
        if remedies.may_sample(point, if_kinked=True) and (lower := self._settle_kink()):
            return lower
        if not is_thorough:
            return None
        if not self._evaluator.is_noisy and (heard := remedies.hear_noise(point)):
            return heard
        return remedies.fit_steps(point, assessment.multipliers)

    def _settle_kink(self) -> Point | None:
        """Halt if the gradients sampled around the iterate, or around a lower point, pass. Else that point, if any."""
        trail, (first, known) = self._trail, self._iterate
        on_move = self._kink_step if self._limits.rescue else None
        lowest, assessment = self.remedies.sample(first, known.multipliers, on_move)
        if assessment is not None:
            _ = lowest.usable  # the result shows the derivatives, and may call nothing itself
            trail.assessment = assessment
            trail.record(assessment.error)
            raise Halt("acceptable", f"{SAMPLED} {self._kink_sentence}".strip())
        if lowest is first:
            return None
        if not lowest.usable:
            raise Halt("stalled", self._kink_sentence)
        return lowest.afresh()

    def _kink_step(self, point: Point) -> None:
        self._trail.record(np.nan)
        if self._trail.number >= self._limits.max_iterations:
            raise Halt("iteration_limit", self._kink_sentence)
        journal.count("kink_step")
        self._trail.jump(point)

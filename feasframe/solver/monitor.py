"""Watches a run: tests each iterate, and notices when the run is finished or gets nowhere."""

import time
from dataclasses import replace
from typing import NoReturn

import numpy as np

from feasframe import journal
from feasframe.linalg import Vector, largest
from feasframe.problem.evaluator import Evaluator
from feasframe.problem.guard import Halt
from feasframe.problem.point import Point
from feasframe.solver.ending import Ending
from feasframe.solver.progress import IDLE, Progress
from feasframe.solver.trail import Observer, Trail
from feasframe.stages import Limits, Start, Step
from feasframe.stages.limits import ACCEPTABLE
from feasframe.verdict import accuracy
from feasframe.verdict.derivative_check import WrongDerivative, wrong_derivative
from feasframe.verdict.optimality import FEASIBLE, Assessment, Judge

WITHIN_A_STEP = 1e-2  # KKT error from which one Newton step may end the run
ENDLESS = 1e20  # growth of x, or fall of the objective, beyond the start's scale that counts as unbounded


class Monitor(Trail):
    """Ends the run by raising `Halt`. `point` and `assessment` are then what the result reports."""

    def __init__(self, evaluator: Evaluator, limits: Limits, observers: list[Observer], ftol: float | None) -> None:
        super().__init__(evaluator, Judge(evaluator, limits.tolerance), observers)
        self._limits, self._ftol = limits, ftol
        self._ending = Ending(self, self.judge, limits)
        self._deepest = self._farthest = 0.0
        self._sequel: Point | None = None  # where the run goes on with a fresh metric, after a remedy

    @property
    def in_user_code(self) -> bool:
        """Whether an exception that is under way comes from one of the user's functions."""
        return self.evaluator.functions.in_user_code

    @property
    def is_out_of_iterations(self) -> bool:
        return self.number >= self._limits.max_iterations

    def start_clock(self) -> None:
        self.began = time.perf_counter()
        self.evaluator.guard.deadline = self.began + (self._limits.max_time or np.inf)
        self.evaluator.guard.most_evaluations = self._limits.max_evaluations or np.inf

    def begin(self, point: Point) -> None:
        """Take a recipe's first iterate."""
        if self.history:  # another recipe takes over
            if not np.array_equal(point.x, self.point.x):
                self.record(np.nan)
                self.jump(point)
            self.progress, self.rose = Progress(), True
        self.point, self.assessment = point, None
        self._set_horizon()

    def _set_horizon(self) -> None:
        point = self.point
        self._deepest = point.objective - ENDLESS * max(largest(point.gradient) * point.size, abs(point.objective))
        self._farthest = ENDLESS * point.size

    def examine(self, multipliers: Vector | None, is_convex: bool = False) -> bool:
        """Test and record the iterate, once. False if the run must not take a step from it as it is."""
        if self.assessment is not None:
            return self._sequel is None
        point, judge, progress = self.point, self.judge, self.progress
        if multipliers is None:
            multipliers = np.zeros(point.constraints.count)
        assessment = judge.error(point, multipliers)
        assessment = self.assessment = replace(assessment, is_convex=True) if is_convex else assessment
        self.record(assessment.error)
        if self._looks_finished(assessment):
            return False
        if (point.objective < self._deepest or point.size > self._farthest) and self.is_feasible:
            raise Halt("unbounded")
        if self.is_out_of_iterations:
            self.assessment = judge.reassess(point, assessment, judge.error)
            if self.assessment.error <= self._limits.tolerance:
                self._sequel = self._ending.claim(Halt("converged"))
                return False
            raise Halt("iteration_limit")
        self.evaluator.guard.check_time()
        if progress.raises_doubt() and (fault := wrong_derivative(self.evaluator, point)):
            raise WrongDerivative(fault)
        progress.note_error(assessment.error)
        if self._limits.rescue and progress.looks_rough():
            self._sequel = self._ending.diagnose(self.evaluator.uses_differences)
        return self._sequel is None

    def glance(self, step: Step) -> bool:
        """Examine the new iterate at once if a primal-dual step has made it pass, which spares a Newton system.

        False if the run must not take a step from it as it is.
        """
        proposal, multipliers = step.proposal, step.multipliers
        if not proposal.model.barrier or multipliers is None or not self.history[-1].optimality <= WITHIN_A_STEP:
            return True
        is_done = self.judge.error(step.point, multipliers).error <= self._limits.tolerance
        return not is_done or self.examine(multipliers, proposal.proves_minimum)

    def _looks_finished(self, assessment: Assessment) -> bool:
        """Halts a run that is finished. True if it only seemed so."""
        point, judge, evaluator, ending = self.point, self.judge, self.evaluator, self._ending
        error, multipliers, tolerance, ftol = (
            assessment.error,
            assessment.multipliers,
            self._limits.tolerance,
            self._ftol,
        )
        left = 0.0 if ftol is None else accuracy.decrease_left(judge, point, assessment)
        is_settled = error <= ACCEPTABLE and evaluator.uses_differences and self.progress.has_settled
        if error <= tolerance and (ftol is None or left <= max(ftol, point.noise)):
            if judge.difference_error(point, multipliers) <= tolerance:
                self._sequel = ending.claim(Halt("converged"))
            elif not evaluator.is_forward or self.is_out_of_iterations:
                self._sequel = ending.conclude()
        elif ftol is not None and max(left, self.progress.last_change) <= ftol:
            self._sequel = ending.claim(Halt("acceptable", f"The objective is within ftol = {ftol:g} of its best."))
        elif assessment.is_singular or is_settled or accuracy.is_within_noise(evaluator, judge, point, multipliers):
            self._sequel = ending.conclude()
        else:
            return False
        return True

    def advance(self, step: Step, change: float) -> bool:
        """Move to the step's point, given its change in the merit. False if the run has stopped making progress."""
        self.move(step.point, step.length)
        self.judge.scale.observe(step)
        if step.point.inside:
            self.evaluator.guard.lenient = False
        self.progress.note_step(step, change, self.judge.scale)
        self.rose |= change > IDLE * step.origin.noise
        if self.evaluator.is_forward and self.evaluator.differences.cannot_steer(step.point, step.change):
            return False
        return not self.progress.is_idle

    def sharpen(self) -> Point | None:
        """The iterate with differences of second order, if those of first order are in use."""
        if self._sequel is not None or not self.evaluator.is_forward:
            return None
        is_hinted = self.evaluator.differences.is_requested  # a user who sets the step expects noise
        central = (is_hinted and self._ending.remedies.hear_noise(self.point)) or self.evaluator.go_central(self.point)
        return central and self.renew(central)

    def recover(self, start: Start) -> Point:
        """The point from which to try again with a fresh metric. It halts a run that has tried that in vain."""
        if self.assessment is None and self._sequel is None:
            self.examine(self.judge.estimate_multipliers(self.point))
        point, self._sequel = self._sequel or self._retry(start), None
        if point.x is self.point.x:
            return point if point is self.point else self.renew(point)
        if self.is_out_of_iterations:
            raise Halt("iteration_limit")
        self.jump(entered if (entered := start.enter(point)).usable else point)
        self._set_horizon()  # at a saddle, both the objective and its gradient may have been zero
        return self.point

    def _retry(self, start: Start) -> Point:
        assert self.assessment is not None
        is_far = self.assessment.error > ACCEPTABLE
        if self.evaluator.uses_differences and is_far and (better := self._ending.diagnose()):
            return better
        if self.progress.earns_reset():
            journal.count("metric_reset")
            return self.point
        if self.judge.infeasibility(self.point) > FEASIBLE and (fresh := start.escape(self.point)) and fresh.usable:
            journal.count("restart")
            self.move(fresh, 0.0)
            self.rose = True
            return fresh
        return self._ending.conclude()

    def judge_only(self, is_patient: bool = False) -> NoReturn:
        """Judge a point from which no step follows. Its derivatives may be mended, but it stays where it is."""
        while True:
            self.renew(self._ending.conclude(is_patient))

"""Watches a run: records its iterates, and decides when and why it ends."""

import time
from collections.abc import Callable
from typing import NoReturn

import numpy as np

from feasframe import journal
from feasframe.linalg import Vector, largest
from feasframe.problem.evaluator import Evaluator
from feasframe.problem.guard import Halt
from feasframe.problem.point import Point
from feasframe.solver.progress import IDLE, Progress
from feasframe.solver.remedies import Remedies
from feasframe.stages import Iteration, Limits, Start, Step
from feasframe.stages.limits import ACCEPTABLE
from feasframe.verdict import accuracy, conflict
from feasframe.verdict.derivative_check import wrong_derivative
from feasframe.verdict.optimality import FEASIBLE, NEARLY, Assessment, Judge

Observer = Callable[[Iteration, Vector], None]

STUCK = "No more progress is possible, and the KKT test holds at 1e-4."
NOISY = "The KKT test holds as closely as that allows."
SAMPLED = "The KKT test holds at 1e-4 for the gradients sampled around the point."
KINK = (
    "There is a kink here in {}, as from abs, max or min. For a faster and more accurate run, write it smoothly: put "
    "a new variable t in the place of |u| or max(u, v), with the constraints t >= u, and t >= -u or t >= v."
)
ENDLESS = 1e20  # growth of x, or fall of the objective, beyond the start's scale that counts as unbounded


class Monitor:
    """Ends the run by raising `Halt`. `point` and `assessment` are then what the result reports."""

    def __init__(self, evaluator: Evaluator, limits: Limits, observers: list[Observer], ftol: float | None) -> None:
        self.evaluator, self._limits, self._observers = evaluator, limits, observers
        self.judge = Judge(evaluator, limits.tolerance)
        self.began = time.perf_counter()
        self.journal = journal.Journal()
        self.history: list[Iteration] = []
        self.point, self.number = evaluator.start, 0
        self.assessment: Assessment | None = None
        self.best: tuple[Point, Assessment | None] | None = None
        self.rose = False  # whether a step has raised the merit since the best point
        self._length = self._deepest = self._farthest = 0.0
        self._progress, self._ftol = Progress(), ftol
        self._remedies = Remedies(evaluator, self.judge, limits.tolerance)
        self._sequel: Point | None = None  # where the run goes on with a fresh metric, after a remedy

    @property
    def in_user_code(self) -> bool:
        """Whether an exception that is under way comes from one of the user's functions."""
        return self.evaluator.functions.in_user_code

    def start_clock(self) -> None:
        self.began = time.perf_counter()
        self.evaluator.guard.deadline = self.began + (self._limits.max_time or np.inf)
        self.evaluator.guard.most_evaluations = self._limits.max_evaluations or np.inf

    def begin(self, point: Point) -> None:
        """Take a recipe's first iterate."""
        if self.history:  # another recipe takes over
            self.move(point, 0.0)
            self._progress, self.rose = Progress(), True
        self.point, self.assessment = point, None
        self._set_horizon()

    def _set_horizon(self) -> None:
        point = self.point
        self._deepest = point.objective - ENDLESS * max(largest(point.gradient) * point.size, abs(point.objective))
        self._farthest = ENDLESS * point.size

    def examine(self, multipliers: Vector | None) -> bool:
        """Test and record the iterate, once. False if the run must not take a step from it as it is."""
        if self.assessment is not None:
            return self._sequel is None
        point, judge = self.point, self.judge
        if multipliers is None:
            multipliers = np.zeros(point.constraints.count)
        assessment = self.assessment = judge.error(point, multipliers)
        self.record(assessment.error)
        if self._looks_finished(assessment):
            return False
        if (point.objective < self._deepest or point.size > self._farthest) and self._is_feasible():
            raise Halt("unbounded")
        if self.number >= self._limits.max_iterations:
            self.assessment = judge.reassess(point, assessment, judge.error)
            if self.assessment.error <= self._limits.tolerance:
                self._sequel = self._claim(Halt("converged"))
                return False
            raise Halt("iteration_limit")
        self.evaluator.guard.check_time()
        if self._progress.raises_doubt() and (fault := wrong_derivative(self.evaluator, point)):
            raise Halt("stalled", fault)
        self._progress.note_error(assessment.error)
        if self._limits.rescue and self._progress.looks_rough():
            self._sequel = self._diagnose(self.evaluator.uses_differences)
        return self._sequel is None

    def _looks_finished(self, assessment: Assessment) -> bool:
        """Halts a run that is finished. True if it only seemed so."""
        point, judge, evaluator, error = self.point, self.judge, self.evaluator, assessment.error
        tolerance, ftol = self._limits.tolerance, self._ftol
        left = 0.0 if ftol is None else accuracy.decrease_left(judge, point, assessment)
        is_settled = error <= ACCEPTABLE and evaluator.uses_differences and self._progress.has_settled
        if error <= tolerance and (ftol is None or left <= max(ftol, point.noise)):
            if np.max(evaluator.gradient_error(point, assessment.multipliers)) <= tolerance * judge.gradient_scale(
                point
            ):
                self._sequel = self._claim(Halt("converged"))
            elif not evaluator.is_forward or self.number >= self._limits.max_iterations:
                self._sequel = self.conclude()
        elif ftol is not None and max(left, self._progress.last_change) <= ftol:
            self._sequel = self._claim(Halt("acceptable", f"The objective is within ftol = {ftol:g} of its best."))
        elif assessment.is_singular or is_settled or self._is_within_noise(is_final=False):
            self._sequel = self.conclude()
        else:
            return False
        return True

    def _is_within_noise(self, is_final: bool) -> bool:
        if not self.evaluator.is_noisy or self.assessment is None:
            return False
        return accuracy.is_within_noise(self.evaluator, self.judge, self.point, self.assessment.multipliers, is_final)

    def record(self, error: float) -> None:
        """Add the iterate to the history and show it to the observers, unless that is done."""
        if len(self.history) > self.number:
            return
        point, functions = self.point, self.evaluator.functions
        seconds = time.perf_counter() - self.began
        objective = functions.problem._sign * point.objective
        figures = objective, point.violation, error, self._length, functions.nfev, functions.njev, seconds
        iteration = Iteration(self.number, *figures, *self.journal.turn_page())
        self.history.append(iteration)
        if (self.best is None or point.objective <= self.best[0].objective) and self._is_feasible():
            self.best, self.rose = (point, self.assessment), False
        if self._observers:
            x = functions.whole(point.x)
            x.setflags(write=False)
            for observer in self._observers:
                functions.as_user(observer, iteration, x)

    def _is_feasible(self) -> bool:
        return self.point.violation <= FEASIBLE * self.point.size

    def move(self, point: Point, length: float) -> None:
        self.point, self._length, self.assessment = point, length, None
        self.number += 1

    def advance(self, step: Step, change: float) -> bool:
        """Move to the step's point, given its change in the merit. False if the run has stopped making progress."""
        self.move(step.point, step.length)
        self.judge.scale.observe(step)
        if step.point.inside:
            self.evaluator.guard.lenient = False
        self._progress.note_step(step, change, self.judge.scale)
        self.rose |= change > IDLE * step.origin.noise
        if self.evaluator.is_forward and self.evaluator.differences.cannot_steer(step.point, step.change):
            return False
        return not self._progress.is_idle

    def sharpen(self) -> Point | None:
        """The iterate with differences of second order, if those of first order are in use."""
        if self._sequel is not None or not self.evaluator.is_forward:
            return None
        is_hinted = self.evaluator.differences.is_requested  # a user who sets the step expects noise
        central = (is_hinted and self._remedies.hear_noise(self.point)) or self.evaluator.go_central(self.point)
        return central and self._renew(central)

    def _renew(self, point: Point) -> Point:
        """Take the iterate again, with better derivatives."""
        self.point, self.assessment = point, None
        self._progress.wake()
        return point

    def recover(self, start: Start) -> Point:
        """The point from which to try again with a fresh metric. It halts a run that has tried that in vain."""
        if self.assessment is None and self._sequel is None:
            self.examine(self.judge.estimate_multipliers(self.point))
        point, self._sequel = self._sequel or self._retry(start), None
        if point.x is self.point.x:
            return point if point is self.point else self._renew(point)
        if self.number >= self._limits.max_iterations:
            raise Halt("iteration_limit")
        self.move(entered if (entered := start.enter(point)).usable else point, 0.0)
        self._progress = Progress()
        self._set_horizon()  # at a saddle, both the objective and its gradient may have been zero
        return self.point

    def _retry(self, start: Start) -> Point:
        assert self.assessment is not None
        if self.evaluator.uses_differences and self.assessment.error > ACCEPTABLE and (better := self._diagnose()):
            return better
        if self._progress.earns_reset():
            journal.count("metric_reset")
            return self.point
        if self.judge.infeasibility(self.point) > FEASIBLE and (fresh := start.escape(self.point)) and fresh.usable:
            journal.count("restart")
            self.move(fresh, 0.0)
            return fresh
        return self.conclude()

    def conclude(self) -> Point:
        """End a run that cannot go on, as a success only if the KKT test allows. Or find a point to go on from."""
        point, judge, remedies = self.point, self.judge, self._remedies
        assessment = self.assessment = judge.reassess(point, self.assessment, judge.final_error)
        self.record(error := assessment.error)
        if error <= ACCEPTABLE:
            return self._claim(Halt("converged") if error <= self._limits.tolerance else Halt("acceptable", STUCK))
        if self._is_within_noise(is_final=True):
            ending = Halt("acceptable", f"{self.evaluator.noise_sentence()} {NOISY}")
            return remedies.hear_noise_again(point) or self._claim(ending)
        if better := self._diagnose():
            return better
        if fault := wrong_derivative(self.evaluator, point):
            raise Halt("stalled", fault)
        if judge.infeasibility(point) > ACCEPTABLE and conflict.is_stuck(point):
            raise Halt("infeasible", conflict.describe(self.evaluator, point))
        if self._limits.rescue and error <= NEARLY and (lower := remedies.leave_saddle(point, assessment)):
            return lower
        noise = self.evaluator.noise_sentence() if self.evaluator.is_noisy else ""
        raise Halt("stalled", KINK.format(remedies.kinked) if remedies.kinked else noise)

    def judge_only(self) -> NoReturn:
        """Judge a point from which no step follows. Its derivatives may be mended, but it stays where it is."""
        while True:
            self._renew(self.conclude())

    def _claim(self, success: Halt) -> Point:
        """Halt with this success, unless a closer look finds better derivatives or a lower point."""
        point, assessment, remedies = self.point, self.assessment, self._remedies
        assert assessment is not None
        is_confirmed = self.evaluator.is_noisy or remedies.is_confirmed(point, assessment)
        if not is_confirmed and (better := self._diagnose()):
            return better
        if self._limits.rescue and (lower := remedies.leave_saddle(point, assessment)):
            return lower
        raise success

    def _diagnose(self, is_thorough: bool = True) -> Point | None:
        """Look for a kink, for noise, and for differences of the wrong length. None if there is nothing to mend."""
        point, assessment, remedies = self.point, self.assessment, self._remedies
        assert assessment is not None
        if not remedies.is_new(point):
            return None
        if remedies.finds_kink(point) and (lower := self._settle_kink()):
            return lower
        if not is_thorough:
            return None
        if not self.evaluator.is_noisy and (heard := remedies.hear_noise(point)):
            return heard
        return remedies.fit_steps(point, assessment.multipliers)

    def _settle_kink(self) -> Point | None:
        """Halt if the gradients sampled around the iterate, or around a lower point, pass. Else that point, if any."""
        first = self.point
        if self._limits.rescue:
            lowest, assessment = self._remedies.sample(first, self._kink_step)
        else:
            lowest, assessment = first, self._remedies.vouch(first)
        if assessment is not None:
            _ = lowest.usable  # the result shows the derivatives, and may call nothing itself
            self.assessment = assessment
            self.record(assessment.error)
            raise Halt("acceptable", f"{SAMPLED} {KINK.format(self._remedies.kinked)}")
        if lowest is first:
            return None
        self._progress = Progress()
        if not lowest.usable:
            raise Halt("stalled", KINK.format(self._remedies.kinked))
        return lowest.afresh()

    def _kink_step(self, point: Point) -> None:
        self.record(np.nan)
        if self.number >= self._limits.max_iterations:
            raise Halt("iteration_limit", KINK.format(self._remedies.kinked))
        journal.count("kink_step")
        self.move(point, 0.0)

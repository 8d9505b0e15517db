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
from feasframe.stages import Iteration, Limits, Start, Step
from feasframe.stages.limits import ACCEPTABLE
from feasframe.verdict import conflict
from feasframe.verdict.derivative_check import wrong_derivative
from feasframe.verdict.optimality import FEASIBLE, Assessment, Judge

Observer = Callable[[Iteration, Vector], None]

COARSE = 1e-7  # relative length of a step that forward differences cannot steer
ENDLESS = 1e20  # growth of x, or fall of the objective, beyond the start's scale that counts as unbounded


class Monitor:
    """Ends the run by raising `Halt`. `point` and `assessment` are then what the result reports."""

    def __init__(self, evaluator: Evaluator, limits: Limits, observers: list[Observer]) -> None:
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
        self._progress = Progress()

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
        self._deepest = point.objective - ENDLESS * max(largest(point.gradient) * point.size, abs(point.objective))
        self._farthest = ENDLESS * point.size

    def examine(self, multipliers: Vector | None) -> bool:
        """Test and record the iterate, once. False if its differences are too coarse to go on with."""
        if self.assessment is not None:
            return True
        point, judge, tolerance = self.point, self.judge, self._limits.tolerance
        if multipliers is None:
            multipliers = np.zeros(point.constraints.count)
        self.assessment = judge.error(point, multipliers)
        error = self.assessment.error
        self.record(error)
        if error <= tolerance and self.evaluator.gradient_noise(point) > tolerance * judge.gradient_scale(point):
            if self.number >= self._limits.max_iterations:
                self.conclude()
            return False
        if error <= tolerance:
            raise Halt("converged")
        chases_noise = error <= ACCEPTABLE and self.evaluator.uses_differences and self._progress.has_settled
        if self.assessment.blurred or chases_noise:
            self.conclude()
        if (point.objective < self._deepest or point.size > self._farthest) and self._is_feasible():
            raise Halt("unbounded")
        if self.number >= self._limits.max_iterations:
            self._reassess(judge.error)
            raise Halt("converged" if self.assessment.error <= tolerance else "iteration_limit")
        self.evaluator.guard.check_time()
        if self._progress.raises_doubt() and (fault := wrong_derivative(self.evaluator, point)):
            raise Halt("stalled", fault)
        self._progress.note_error(error)
        return True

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
        self._progress.note_step(step, change)
        self.rose |= change > IDLE * step.origin.noise
        if self.evaluator.can_sharpen and largest(step.change) < COARSE * largest(step.point.x):
            return False
        return not self._progress.is_idle

    def sharpen(self) -> Point | None:
        """The iterate with more accurate finite differences, if they are in use and can be improved."""
        sharper = self.evaluator.sharpen(self.point)
        if sharper is None or not sharper.usable:
            return None
        self.point, self.assessment = sharper, None
        self._progress.wake()
        return sharper

    def recover(self, start: Start) -> Point:
        """The point from which to try again with a fresh metric. It halts a run that has tried that in vain."""
        if self.assessment is None:
            self.examine(self.judge.estimate_multipliers(self.point))
        if self._progress.earns_reset():
            journal.count("metric_reset")
            return self.point
        if self.judge.infeasibility(self.point) > FEASIBLE and (fresh := start.escape(self.point)) and fresh.usable:
            journal.count("restart")
            self.move(fresh, 0.0)
            return fresh
        self.conclude()

    def conclude(self) -> NoReturn:
        """End a run that cannot go on, as a success only if the KKT test allows."""
        point, judge = self.point, self.judge
        error = self._reassess(judge.final_error)
        self.record(error)
        if error <= ACCEPTABLE:
            raise Halt("converged" if error <= self._limits.tolerance else "acceptable")
        if fault := wrong_derivative(self.evaluator, point):
            raise Halt("stalled", fault)
        if judge.infeasibility(point) > ACCEPTABLE and conflict.is_stuck(point):
            raise Halt("infeasible", conflict.describe(self.evaluator, point))
        raise Halt("stalled")

    def _reassess(self, test: Callable[[Point, Vector], Assessment]) -> float:
        """Apply the test under the core's own multipliers, and under the method's if those do better."""
        point, judge = self.point, self.judge
        own = judge.error(point, judge.estimate_multipliers(point))
        better = own if self.assessment is None or own.error < self.assessment.error else self.assessment
        self.assessment = test(point, better.multipliers)
        return self.assessment.error

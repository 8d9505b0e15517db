"""Where a run is, and where it has been."""

import time
from collections.abc import Callable

from feasframe import journal
from feasframe.linalg import Vector
from feasframe.problem.evaluator import Evaluator
from feasframe.problem.point import Point
from feasframe.solver.progress import Progress
from feasframe.stages import Iteration
from feasframe.verdict.optimality import FEASIBLE, Assessment, Judge

Observer = Callable[[Iteration, Vector], None]


class Trail:
    """`point` is the iterate, and `assessment` its KKT error once that is known."""

    def __init__(self, evaluator: Evaluator, judge: Judge, observers: list[Observer]) -> None:
        self.evaluator, self.judge, self._observers = evaluator, judge, observers
        self.began = time.perf_counter()
        self.journal, self.progress = journal.Journal(), Progress()
        self.history: list[Iteration] = []
        self.point, self.number, self._length = evaluator.start, 0, 0.0
        self.assessment: Assessment | None = None
        self.best: tuple[Point, Assessment | None] | None = None
        self.rose = False  # whether a step has raised the merit since the best point

    @property
    def is_feasible(self) -> bool:
        return self.point.violation <= FEASIBLE * self.point.size

    def move(self, point: Point, length: float) -> None:
        self.point, self._length, self.assessment = point, length, None
        self.number += 1

    def jump(self, point: Point) -> None:
        """Move by other means than the recipe's own steps, which then have a fresh chance to make progress."""
        self.move(point, 0.0)
        self.progress = Progress()

    def renew(self, point: Point) -> Point:
        """Take the iterate again, with better derivatives."""
        self.point, self.assessment = point, None
        self.progress.wake()
        return point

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
        is_lowest = self.best is None or point.objective <= self.best[0].objective
        if is_lowest and self.is_feasible and self.judge.infeasibility(point) <= FEASIBLE:  # a huge x is no excuse
            self.best, self.rose = (point, self.assessment), False
        if self._observers:
            x = functions.whole(point.x)
            x.setflags(write=False)
            for observer in self._observers:
                functions.as_user(observer, iteration, x)

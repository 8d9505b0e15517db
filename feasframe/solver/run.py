"""One method on one problem, from the checks of its input to its result."""

from functools import partial
from typing import NoReturn

import numpy as np
from scipy.optimize import OptimizeResult

from feasframe import journal
from feasframe.linalg import Vector
from feasframe.problem.evaluator import Evaluator
from feasframe.problem.guard import Halt
from feasframe.problem.point import Point
from feasframe.problem.problem import Problem
from feasframe.problem.spacing import Request
from feasframe.recipes import refusal, registry
from feasframe.recipes.recipe import Method, Peer, Recipe
from feasframe.solver import entry, loop, result
from feasframe.solver.faults import Fault, Faults
from feasframe.solver.legs import DUE, Legs
from feasframe.solver.monitor import Monitor
from feasframe.solver.trail import Observer
from feasframe.stages import Iteration
from feasframe.stages.stage import defines

RESUMPTIONS, TIGHTER = 2, 1e-3  # an outside solver that stops early goes on so often, each time at this share of tol
CLOSE = 1e-1  # KKT error up to which it has stopped early, rather than failed


class Run:
    """`execute` lets every exception through; `salvage` then gives the best that the run had reached."""

    def __init__(
        self,
        problem: Problem,
        method: Method,
        observer: Observer | None = None,
        steps: Request | None = None,
        ftol: float | None = None,
        is_left_in: bool = False,
    ) -> None:
        """`is_left_in` is for a call written for SciPy. Its peer stops early, and so is given more chances."""
        self._problem, self._method, self._is_left_in = problem, method, is_left_in
        self._evaluator = Evaluator(problem, isinstance(method, Recipe), steps)
        if isinstance(method, Recipe):
            refusal.check(method, self._evaluator.start)
        elif isinstance(method, Peer):
            method.baseline.check(self._evaluator.start)
        self._faults = Faults()
        hook = registry.plugins().hook.feasframe_iteration
        observers: list[Observer] = [partial(_through_hook, problem)] if hook.get_hookimpls() else []
        self._monitor = Monitor(self._evaluator, method.stop, observers + ([observer] if observer else []), ftol)

    @property
    def history(self) -> list[Iteration]:
        return self._monitor.history

    @property
    def last_x(self) -> Vector | None:
        """The argument of the latest call of one of the user's functions."""
        functions = self._evaluator.functions
        return None if functions.last_x is None else functions.whole(functions.last_x).real

    def execute(self) -> OptimizeResult:
        method, monitor = self._method, self._monitor
        monitor.start_clock()
        try:
            with np.errstate(all="ignore"), monitor.journal.opened():
                if isinstance(method, Peer) and self._evaluator.start.x.size:
                    self._follow(method)
                self._compose(method)
        except Fault:
            return self._finish("stalled", "", monitor.rose)
        except Halt as halt:
            halt.__traceback__ = None  # its frames may hold it, and that cycle would keep the run's arrays alive
            left_behind = monitor.rose and halt.reason not in ("converged", "acceptable", "interrupted")
            return self._finish(halt.reason, halt.detail, left_behind)

    def salvage(self, reason: str) -> OptimizeResult:
        return self._finish(reason, "", best=True)

    def _finish(self, reason: str, detail: str, best: bool) -> OptimizeResult:
        monitor = self._monitor
        point, assessment = monitor.best if best and monitor.best else (monitor.point, monitor.assessment)
        sentences = [detail, *self._faults.sentences.values()]
        if reason in ("stalled", "infeasible", "iteration_limit", "evaluation_limit", "time_limit"):
            stages = [s for kind, s in self._method.stages.items() if kind == "start" or monitor.history]
            sentences += [self._faults.singular, *(s.advice() or "" for s in stages if defines(type(s), "advice", 0))]
        with np.errstate(all="ignore"):
            detail = " ".join(filter(None, sentences))
            outcome = result.build(monitor, point, assessment, reason, detail, self._method.name)
        if (hook := registry.plugins().hook.feasframe_result).get_hookimpls():
            hook(problem=self._problem, result=outcome)
        return outcome

    def _compose(self, method: Method) -> NoReturn:
        monitor = self._monitor
        if not (self._evaluator.start.x.size and isinstance(method, Recipe)):  # every variable is fixed
            monitor.begin(entry.only_point(self._evaluator))
            monitor.judge_only()
        legs = Legs(method, monitor)
        leg = legs.first()
        while True:
            self._method, point, metric, failure = leg
            if failure:
                monitor.point = point
                raise failure
            try:
                with legs.entering():
                    point = point if metric else entry.first_iterate(leg.recipe, point, monitor, self._faults)
                monitor.begin(point)
                metric = loop.iterate(leg.recipe, metric, monitor, self._faults, legs.is_due)
                raise Halt(DUE)
            except Halt as halt:
                if (following := legs.after(halt, metric)) is None:
                    raise
                leg = following

    def _follow(self, peer: Peer) -> NoReturn:
        """Let an outside solver run, then judge its last point."""
        monitor, evaluator = self._monitor, self._evaluator

        def report(point: Point) -> None:
            monitor.move(point, np.nan)
            monitor.record(np.nan)

        start = monitor.point = evaluator.at(evaluator.start.x)
        monitor.record(np.nan)
        limits, last = peer.stop, start
        for attempt in range(RESUMPTIONS + 1):
            last = monitor.point = peer.baseline.solve(last, limits, report)
            if not last.usable:
                raise Halt("evaluation_error", "The functions are not finite at the solver's last point.")
            try:
                monitor.judge_only(self._is_left_in)
            except Halt as halt:
                left = peer.stop.max_iterations - monitor.number
                if left <= 0 and halt.reason != "converged":
                    raise Halt("iteration_limit") from None
                is_close = monitor.assessment is not None and monitor.assessment.error <= CLOSE
                is_close = is_close or (self._is_left_in and not attempt)
                if halt.reason != "stalled" or not is_close or attempt == RESUMPTIONS:
                    raise
            # Its own test, often on an absolute change in f, was met before the KKT test was.
            journal.count("baseline_resumed")
            limits = limits.model_copy(update={"tolerance": TIGHTER * limits.tolerance, "max_iterations": left})
            last, monitor.assessment = monitor.point, None  # its derivatives may have been mended
        raise AssertionError("the last attempt raises")


def _through_hook(problem: Problem, iteration: Iteration, x: Vector) -> None:
    registry.plugins().hook.feasframe_iteration(problem=problem, iteration=iteration, x=x)

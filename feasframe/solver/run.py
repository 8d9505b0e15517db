"""One method on one problem, from the checks of its input to its result."""

from dataclasses import replace
from functools import partial
from typing import NoReturn

import numpy as np
from scipy.optimize import OptimizeResult

from feasframe import journal
from feasframe.linalg import Vector, is_finite
from feasframe.problem.evaluator import Evaluator
from feasframe.problem.guard import Halt
from feasframe.problem.interior import step_inside
from feasframe.problem.point import Point, known
from feasframe.problem.problem import Problem
from feasframe.recipes import refusal, registry
from feasframe.recipes.recipe import Method, Peer, Recipe
from feasframe.solver import loop, result
from feasframe.solver.faults import Fault, Faults
from feasframe.solver.legs import DUE, Legs
from feasframe.solver.monitor import Monitor, Observer
from feasframe.stages import Iteration
from feasframe.stages.stage import defines
from feasframe.verdict import conflict
from feasframe.verdict.derivative_check import wrong_derivative

NUDGES = (1e-8, 1e-5, 1e-2, 1e-1)  # relative moves off a boundary on which a function or its slope is not finite


class Run:
    """`execute` lets every exception through; `salvage` then gives the best that the run had reached."""

    def __init__(self, problem: Problem, method: Method, observer: Observer | None = None) -> None:
        self._problem, self._method = problem, method
        self._evaluator = Evaluator(problem, guarded=isinstance(method, Recipe))
        if isinstance(method, Recipe):
            refusal.check(method, self._evaluator.start)
        elif isinstance(method, Peer):
            method.baseline.check(self._evaluator.start)
        self._faults = Faults()
        hook = registry.plugins().hook.feasframe_iteration
        observers: list[Observer] = [partial(_through_hook, problem)] if hook.get_hookimpls() else []
        self._monitor = Monitor(self._evaluator, method.stop, observers + ([observer] if observer else []))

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
            left_behind = monitor.rose and halt.reason not in ("converged", "acceptable", "interrupted")
            return self._finish(halt.reason, halt.detail, left_behind)

    def salvage(self, reason: str) -> OptimizeResult:
        return self._finish(reason, "", best=True)

    def _finish(self, reason: str, detail: str, best: bool) -> OptimizeResult:
        monitor = self._monitor
        point, assessment = monitor.best if best and monitor.best else (monitor.point, monitor.assessment)
        sentences = [detail, *self._faults.sentences.values()]
        if reason in ("stalled", "iteration_limit", "evaluation_limit", "time_limit"):
            stages = self._method.stages.values()
            sentences += [self._faults.singular, *(s.advice() or "" for s in stages if defines(type(s), "advice", 0))]
        with np.errstate(all="ignore"):
            detail = " ".join(filter(None, sentences))
            outcome = result.build(monitor, point, assessment, reason, detail, self._method.name)
        if (hook := registry.plugins().hook.feasframe_result).get_hookimpls():
            hook(problem=self._problem, result=outcome)
        return outcome

    def _compose(self, method: Method) -> NoReturn:
        monitor, point = self._monitor, self._evaluator.start
        if not (point.x.size and isinstance(method, Recipe)):  # every variable is fixed
            self._require_inside(point)
            monitor.begin(self._usable(point))
            monitor.conclude()
        legs = Legs(method, monitor)
        recipe = legs.first()
        while True:
            recipe = self._method = replace(recipe, **{kind: getattr(recipe, kind).fresh() for kind in registry.KINDS})
            try:
                monitor.begin(self._usable(self._enter(recipe, point)))
                loop.iterate(recipe, monitor.point, monitor, self._faults, legs.is_due)
                raise Halt(DUE)
            except Halt as halt:
                if (following := legs.after(halt.reason)) is None:
                    raise
                recipe, point = following

    def _enter(self, recipe: Recipe, start: Point) -> Point:
        point = self._faults.expect(recipe.start, "enter", recipe.start.enter(start), Point)
        point = self._monitor.point = point.admitted() or point
        if not point.inside and not recipe.start.enforces_inequalities():
            if not recipe.merit.starts_outside:
                cause = f"leaves the start outside the inequalities, where merit={recipe.merit.name} cannot begin"
                raise refusal.refusal(recipe, start, recipe.start, cause)
            self._evaluator.guard.lenient = True
            journal.count("started_outside")
        self._require_inside(point, recipe.start.enforces_linear_equalities())
        return point

    def _require_inside(self, point: Point, on_linear_equalities: bool = True) -> None:
        evaluator = self._evaluator
        if not is_finite(point.rows):
            label = evaluator.rows.label(int(np.flatnonzero(~np.isfinite(point.rows))[0]))
            raise Halt("evaluation_error", f"{label} is not finite at the start, nor at any point tried around it.")
        is_outside = not (point.inside or evaluator.guard.lenient)
        if is_outside or (on_linear_equalities and conflict.misses_linear_equalities(point)):
            fault = wrong_derivative(evaluator, point, objective=False)
            raise Halt("stalled", fault) if fault else Halt("infeasible", conflict.describe(evaluator, point))

    def _usable(self, point: Point) -> Point:
        """The point, or one just off the boundary if a function such as x log x fails on it."""
        if point.usable:
            return point
        for length in NUDGES if point.x.size else ():
            trial = step_inside(point, np.zeros(point.x.size), length, np.maximum(1.0, np.abs(point.x)))
            if trial is not None and trial.usable:
                journal.count("start_nudged")
                return trial
        if point.objective == np.inf:
            fault = f"The objective is {known(point)[0]}"
        else:
            fault = (
                "A constraint's Jacobian is not finite" if is_finite(point.gradient) else "The gradient is not finite"
            )
        raise Halt("evaluation_error", f"{fault} at the first feasible point. Start where the functions are defined.")

    def _follow(self, peer: Peer) -> NoReturn:
        """Let an outside solver run, then judge its last point."""
        monitor, evaluator = self._monitor, self._evaluator

        def report(point: Point) -> None:
            monitor.move(point, np.nan)
            monitor.record(np.nan)

        start = monitor.point = evaluator.at(evaluator.start.x)
        monitor.record(np.nan)
        last = monitor.point = peer.baseline.solve(start, peer.stop, report)
        if not last.usable:
            raise Halt("evaluation_error", "The functions are not finite at the solver's last point.")
        try:
            monitor.conclude()
        except Halt as halt:
            if monitor.number >= peer.stop.max_iterations and halt.reason != "converged":
                raise Halt("iteration_limit") from None
            raise


def _through_hook(problem: Problem, iteration: Iteration, x: Vector) -> None:
    registry.plugins().hook.feasframe_iteration(problem=problem, iteration=iteration, x=x)

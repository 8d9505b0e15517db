"""A recipe's first iterate: what its start stage hands over, or a point beside that where the functions are defined."""

from collections.abc import Callable, Iterator

import numpy as np

from feasframe import journal
from feasframe.linalg import is_finite
from feasframe.problem.differences import is_differenced
from feasframe.problem.evaluator import Evaluator
from feasframe.problem.guard import Halt
from feasframe.problem.interior import off_bounds, step_inside
from feasframe.problem.point import Point, known
from feasframe.recipes import refusal
from feasframe.recipes.recipe import Recipe
from feasframe.solver.faults import Faults
from feasframe.solver.monitor import Monitor
from feasframe.verdict import conflict
from feasframe.verdict.derivative_check import WrongDerivative, wrong_derivative

NUDGES = (1e-8, 1e-5, 1e-2, 1e-1)  # relative moves off a boundary on which a function or its slope is not finite
SHAKES = (1e-3, 1e-2, 1e-2, 1e-1, 1e-1)  # relative moves in all variables, off a singular point such as that of |x|


def first_iterate(recipe: Recipe, start: Point, monitor: Monitor, faults: Faults) -> Point:
    """It halts a run that has none."""
    evaluator = monitor.evaluator

    def enter(point: Point) -> Point:
        entered = faults.expect(recipe.start, "enter", recipe.start.enter(point), Point)
        return entered.admitted() or entered

    point = monitor.point = enter(start)
    if not point.inside and recipe.start.enforces_inequalities():
        point = monitor.point = _despite_noise(evaluator, start, enter) or point
    if not point.inside and not recipe.start.enforces_inequalities():
        if not recipe.merit.starts_outside:
            cause = f"leaves the start outside the inequalities, where merit={recipe.merit.name} cannot begin"
            raise refusal.refusal(recipe, start, recipe.start, cause)
        evaluator.guard.lenient = True
        journal.count("started_outside")
    _require_inside(evaluator, point, recipe.start.enforces_linear_equalities())
    if point.usable:
        return point
    for trial in _neighbours(point, enter):
        if trial is not None and trial.usable:
            journal.count("start_nudged")
            return trial
    raise _undefined(evaluator, point)


def only_point(evaluator: Evaluator) -> Point:
    """The point of a problem whose variables are all fixed."""
    _require_inside(evaluator, point := evaluator.start, True)
    if not point.usable:
        raise _undefined(evaluator, point)
    return point


def _despite_noise(evaluator: Evaluator, start: Point, enter: Callable[[Point], Point]) -> Point | None:
    """A second search for a feasible point, if noise in the constraints has spoilt their differences in the first."""
    if start.has_jacobian or evaluator.is_noisy or not evaluator.measure_row_noise(start):
        return None
    journal.count("noise_measured")
    if (point := enter(start.afresh())).usable:
        evaluator.measure_noise(point)
    return point.afresh()


def _require_inside(evaluator: Evaluator, point: Point, on_linear_equalities: bool) -> None:
    if not is_finite(point.rows):
        label = evaluator.rows.label(int(np.flatnonzero(~np.isfinite(point.rows))[0]))
        raise Halt("evaluation_error", f"{label} is not finite at the start, nor at any point tried around it.")
    is_outside = not (point.inside or evaluator.guard.lenient)
    if is_outside or (on_linear_equalities and conflict.misses_linear_equalities(point)):
        fault = wrong_derivative(evaluator, point, objective=False)
        raise WrongDerivative(fault) if fault else Halt("infeasible", conflict.describe(evaluator, point))


def _neighbours(point: Point, enter: Callable[[Point], Point]) -> Iterator[Point | None]:
    units, rng = np.maximum(1.0, np.abs(point.x)), np.random.default_rng(0)
    for length in NUDGES:
        yield step_inside(point, np.zeros(units.size), length, units)
    for length in SHAKES:
        yield enter(point.clipped(off_bounds(point, length * units * rng.uniform(-1, 1, units.size))))


def _undefined(evaluator: Evaluator, point: Point) -> Halt:
    """Names the function to blame. A differenced gradient also fails where the constraints leave it no room."""
    rows = np.flatnonzero(~np.isfinite(point.row_norms))
    touched = np.flatnonzero(~point.constraints.row_equality & (point.rows >= -NUDGES[0] * point.row_norms))
    if point.objective == np.inf:
        fault = f"The objective is {known(point)[0]}"
    elif rows.size:
        fault = f"The Jacobian of {evaluator.rows.label(int(rows[0]))} is not finite"
    elif touched.size and is_differenced(evaluator.functions.problem.jac):
        fault = f"The objective cannot be differenced inside {evaluator.rows.label(int(touched[0]))}"
    else:
        fault = "The gradient is not finite"
    return Halt("evaluation_error", f"{fault} at the first feasible point. Start where the functions are defined.")

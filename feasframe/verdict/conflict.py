"""Decides whether a point is stuck outside its constraints, and names the ones that conflict there."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

from feasframe.linalg import TINY, Mask, Vector, is_finite, largest, least_violation, norm, scale_rows
from feasframe.problem.evaluator import Evaluator
from feasframe.problem.point import Point

STATIONARY = 1e-2  # the violation is at a local minimum if a step as long as x cannot remove this share of it
INVOLVED = 1e-3  # share of the largest violation or pull from which a constraint is named
TOUCHING = 1e-9  # relative gap at which a constraint blocks
MOST_NAMED = 8
NO_SOLUTION = 2  # status of scipy.optimize.milp


def misses_linear_equalities(point: Point) -> bool:
    """Whether a linear equality is off by far more than a projection's rounding."""
    constraints = point.constraints
    if not constraints.has_equalities:
        return False
    linear = constraints.row_equality & (np.abs(point.rows) > TOUCHING * np.maximum(1.0, constraints.row_limits))
    linear[: constraints.nonlinear_count] = False
    return bool(np.count_nonzero(linear) and (np.abs(point.rows) > 1e6 * point.rounding(point.x))[linear].any())


def is_proven(point: Point) -> bool:
    """Whether the linear rows and the bounds have no point in common, so that no other method need be tried."""
    constraints, first = point.constraints, point.constraints.nonlinear_count
    equality, values = constraints.row_equality[first:], point.linear_rows
    if not (np.count_nonzero(np.where(equality, values, np.maximum(values, 0.0))) and is_finite(point.jacobian)):
        return False
    normals = sp.csr_array(point.jacobian[first:])
    rows = LinearConstraint(normals, np.where(equality, -values, -np.inf), -values)
    box = Bounds(constraints.lower - point.x, constraints.upper - point.x)
    return bool(milp(np.zeros(point.x.size), constraints=rows, bounds=box).status == NO_SOLUTION)


def is_stuck(point: Point) -> bool:
    """Whether the violation is at a local minimum, while the constraints that hold keep holding."""
    before = _missed(point, point.rows)
    soft = (before != 0) | (point.constraints.row_equality & point.constraints.nonlinear[: before.size])
    step = _repair(point, np.ones(before.size), soft, 1.0) if point.x.size else None
    return step is None or norm(_missed(point, point.rows + point.jacobian @ step)) > (1 - STATIONARY) * norm(before)


def describe(evaluator: Evaluator, point: Point) -> str:
    """A sentence that names the violated constraints, and those that a repair of them runs into."""
    missed = np.abs(_missed(point, point.rows))
    named, bounds = missed > INVOLVED * largest(missed), []
    if point.x.size and is_finite(missed) and is_finite(point.jacobian):
        weights = 1 / np.where(point.row_norms > 0, point.row_norms, 1.0)
        if (step := _repair(point, weights, weights > 0, 1e-2)) is not None:
            pressure = weights * _missed(point, point.rows + point.jacobian @ step)
            named |= np.abs(pressure) > INVOLVED * largest(pressure)
            bounds = _blocking_bounds(evaluator, point.clipped(step), (weights * pressure) @ point.jacobian)
    rows = dict.fromkeys(evaluator.rows.label(int(row)) for row in np.flatnonzero(named)[: 4 * MOST_NAMED])
    labels = [*rows, *bounds]
    more = ", and more" if len(labels) > MOST_NAMED else ""
    return f"These cannot be met together near the last point: {', '.join(labels[:MOST_NAMED])}{more}."


def _missed(point: Point, rows: Vector) -> Vector:
    return np.where(point.constraints.row_equality, rows, np.maximum(rows, 0.0))


def _repair(point: Point, weights: Vector, soft: Mask, damping: float) -> Vector | None:
    """The damped least-squares step on the linearised, weighted rows."""
    equality, values = point.constraints.row_equality, weights * point.rows
    slope = norm(_missed(point, values)) / point.size
    limits = np.where(soft, -values, np.where(equality, 0.0, np.maximum(-values, 0.0)))
    diagonal = np.full(point.x.size, damping * slope * slope + TINY)
    return least_violation(scale_rows(point.jacobian, weights), equality, soft, limits, point.clipped().box, diagonal)


def _blocking_bounds(evaluator: Evaluator, point: Point, pull: Vector) -> list[str]:
    constraints, free = point.constraints, evaluator.functions.free
    slack, strong = TOUCHING * point.size, np.abs(pull) > INVOLVED * largest(pull)
    sides = {
        "lower": strong & (pull > 0) & (point.x <= constraints.lower + slack),
        "upper": strong & (pull < 0) & (point.x >= constraints.upper - slack),
    }
    return [
        f"the {side} bound of {evaluator.functions.problem._variable(index if free is None else free[index])}"
        for side, blocked in sides.items()
        for index in np.flatnonzero(blocked)[: MOST_NAMED + 1]
    ]

"""Explains a run that failed: a wrong derivative, or constraints that conflict."""

import numpy as np

from feasframe.linalg import EPS, TINY, Vector, is_finite, largest, least_violation, norm, scale_rows
from feasframe.problem.evaluator import Evaluator
from feasframe.problem.interior import step_inside
from feasframe.problem.point import Point

LENGTHS = (1e-4, 1e-6)  # relative steps; a derivative is blamed only if it disagrees alike at both
DISAGREES = 1e-2  # relative difference that truncation does not explain
DIRECTIONS = 3
MOST_AXES = 50  # variables up to which each is tried alone, so that the message can name one
MOST_NAMED = 8
STATIONARY = 1e-2  # the violation is at a local minimum if a linearised step cannot remove this share of it


def wrong_derivative(evaluator: Evaluator, point: Point, objective: bool = True) -> str | None:
    """A sentence about the first of the user's derivatives that a directional difference contradicts."""
    size, functions = point.x.size, evaluator.functions
    rng = np.random.default_rng(0)
    axes = [sign * axis for axis in np.eye(size) for sign in (1, -1)] if size <= MOST_AXES else []
    objective = objective and (callable(functions.problem.jac) or functions.problem.jac is True)
    if not (objective or any(callable(block.jac) for block, _ in evaluator.rows.nonlinear)):
        return None
    units = np.maximum(np.abs(point.x), 1e-2)
    mixed = [sign * d for d in rng.uniform(-1, 1, (DIRECTIONS, size)) for sign in (1, -1)]
    directions = mixed + axes
    found = None
    for number, (ahead, behind) in enumerate(zip(directions[::2], directions[1::2], strict=True)):
        if number >= DIRECTIONS and found is None:
            return None
        # At a kink one side disagrees with any gradient; a wrong derivative disagrees on both.
        sides = [_contradictions(point, direction, units, objective) for direction in (ahead, behind)]
        wrong = np.flatnonzero(sides[0][0] & sides[1][0] | sides[0][0] & sides[1][3] | sides[0][3] & sides[1][0])
        if not wrong.size:
            continue
        place = int(wrong[0])
        _, claimed, measured, _, moved = sides[0] if sides[0][0][place] else sides[1]
        along, unit = "along a test direction", 1.0
        if np.count_nonzero(moved) == 1:
            index = int(np.flatnonzero(moved)[0])
            along, unit = f"for x[{index if functions.free is None else functions.free[index]}]", moved[index]
        what = "The objective's gradient (jac)" if place == 0 else f"The jac of {evaluator.rows.label(place - 1)}"
        sign = 1.0 if place == 0 else evaluator.rows.sign(place - 1)
        found = (
            f"{what} looks wrong: {along} it gives the slope {sign * claimed[place] / unit:.4g}, but a finite "
            f"difference gives {sign * measured[place] / unit:.4g}."
        )
        if np.count_nonzero(moved) == 1:
            break
    return found


def _contradictions(point: Point, direction: Vector, units: Vector, objective: bool) -> tuple[Vector, ...]:
    """For the objective and each nonlinear row: whether it disagrees, both slopes, whether untested; and the step."""
    count = point.constraints.nonlinear_count
    wrong, slopes = np.ones(count + 1, dtype=bool), []
    for length in LENGTHS:
        trial = step_inside(point, direction, length, units) if objective else point.clipped(length * units * direction)
        if trial is None or not np.count_nonzero(step := trial.x - point.x):
            return ~wrong | False & wrong, direction, direction, wrong | True, direction
        before, after = (np.append(p.objective if objective else 0.0, p.rows[:count]) for p in (point, trial))
        claimed = np.append(point.gradient @ step if objective else 0.0, (point.jacobian @ step)[:count])
        measured = after - before
        noise = 1e3 * np.append(EPS * abs(before[0]), point.rounding(point.x)[:count])
        wrong &= np.abs(measured - claimed) > DISAGREES * np.maximum(np.abs(claimed), np.abs(measured)) + noise
        slopes.append((measured - claimed) / norm(step))
    wrong &= np.abs(slopes[0] - slopes[1]) < np.abs(slopes[1]) / 2
    return wrong, claimed / norm(step), measured / norm(step), np.zeros_like(wrong), step / norm(step)


def conflict(evaluator: Evaluator, point: Point, if_stationary: bool = False) -> str | None:
    """A sentence that names the violated constraints and those that block their repair.

    With `if_stationary`, None unless no step of the linearised constraints reduces the violation.
    """
    constraints, rows = point.constraints, evaluator.rows
    excess = evaluator.excess(point)
    named = excess > 1e-3 * largest(np.nan_to_num(np.maximum(excess, 0.0), posinf=1e300))
    blocking: list[str] = []
    if point.x.size and is_finite(excess) and is_finite(point.jacobian):
        lengths = np.where(point.row_norms > 0, point.row_norms, 1.0)
        normals, values = scale_rows(point.jacobian, 1 / lengths), point.rows / lengths
        if if_stationary:
            lengths, normals, values = np.ones(values.size), point.jacobian, point.rows
        soft = constraints.nonlinear[: values.size] & constraints.row_equality if if_stationary else lengths > 0
        damping = np.full(point.x.size, (norm(np.maximum(excess, 0.0) / lengths) / point.size) ** 2 * 1e-6 + TINY)
        if if_stationary:
            damping *= 1e6
        limits = np.where(soft, -values, np.where(constraints.row_equality, 0.0, np.maximum(-values, 0.0)))
        step = least_violation(normals, constraints.row_equality, soft, limits, point.box, damping)
        if step is not None:
            left = values + normals @ step
            pressure = np.where(constraints.row_equality, left, np.maximum(left, 0.0))
            if if_stationary and norm(pressure) < (1 - STATIONARY) * norm(np.maximum(excess, 0.0)):
                return None
            touching = np.abs(left) <= 1e-9 * point.size
            named |= (np.abs(pressure) > 1e-3 * largest(pressure)) | (touching & ~soft)
            blocking = _blocking_bounds(evaluator, point.clipped(step), pressure @ normals)
    labels = list(dict.fromkeys(rows.label(int(row)) for row in np.flatnonzero(named)[: 4 * MOST_NAMED])) + blocking
    more = ", and more" if len(labels) > MOST_NAMED else ""
    return f"These cannot be met together near the last point: {', '.join(labels[:MOST_NAMED])}{more}."


def _blocking_bounds(evaluator: Evaluator, point: Point, pull: Vector) -> list[str]:
    constraints, free = point.constraints, evaluator.functions.free
    slack = 1e-9 * point.size
    strong = np.abs(pull) > 1e-3 * largest(pull)
    sides = {
        "lower": strong & (pull > 0) & (point.x <= constraints.lower + slack),
        "upper": strong & (pull < 0) & (point.x >= constraints.upper - slack),
    }
    return [
        f"the {side} bound of x[{index if free is None else free[index]}]"
        for side, blocked in sides.items()
        for index in np.flatnonzero(blocked)[: MOST_NAMED + 1]
    ]


def misses_linear_equalities(point: Point) -> bool:
    """Whether a linear equality is off by far more than a projection's rounding."""
    constraints = point.constraints
    if not constraints.has_equalities:
        return False
    linear = constraints.row_equality & (np.abs(point.rows) > 1e-9 * np.maximum(1.0, constraints.row_limits))
    linear[: constraints.nonlinear_count] = False
    return bool(np.count_nonzero(linear) and (np.abs(point.rows) > 1e6 * point.rounding(point.x))[linear].any())

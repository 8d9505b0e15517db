"""Confirms a success that rests on finite differences, by differences of another length and in other directions."""

from collections.abc import Callable

import numpy as np

from feasframe.linalg import largest, norm
from feasframe.problem.differences import is_differenced
from feasframe.problem.evaluator import Evaluator
from feasframe.problem.interior import heading_inside, off_bounds
from feasframe.problem.point import Point
from feasframe.verdict.face import Face

LEEWAY = 10  # times the KKT error, and times rounding, by which the two slopes may differ
INWARD_SHARE = 0.5  # of the rise into the region that may be missing; such an error changes only the multipliers


def is_confirmed(evaluator: Evaluator, face: Face, error: float) -> bool:
    """Whether the gradient predicts the Lagrangian along the face and into the region. It costs up to four calls."""
    point, steps = face.point, evaluator.differences.other_steps(face.point)
    rng = np.random.default_rng(0)
    mixed = rng.uniform(0.5, 1, steps.size) * rng.choice([-1, 1], steps.size)
    uncertain = error * face.gradient_scale + evaluator.gradient_error(point, face.multipliers)

    def gap(path: Callable[[float], Point | None], rise: Callable[[Point], float]) -> tuple[float, Point]:
        """The error of the first-order term over one step, in units of what is allowed, and that step's end."""
        near, far = path(1.0), path(2.0)
        if near is None or far is None or not abs(missed := 2 * rise(near) - rise(far) / 2) < np.inf:
            return 0.0, point
        allowed = LEEWAY * (norm(uncertain * (near.x - point.x)) + face.noise)
        if path is inward_path:
            pushed = -float(face.multipliers @ (near.values - point.values))
            allowed += INWARD_SHARE * abs(pushed)
        return missed / allowed if missed else 0.0, near

    def inward_path(t: float) -> Point | None:
        return None if heading is None else point.clipped(t * steps * heading)

    if not is_differenced(evaluator.functions.problem.jac):  # the constraints may be called anywhere in the bounds
        return abs(gap(lambda t: point.clipped(t * off_bounds(point, 2 * steps * mixed) / 2), face.rows_rise)[0]) <= 1
    ends, length = [], largest(steps / face.units)
    tangent = face.allowed(steps * mixed / face.units / length, 0.1)
    if tangent is not None and largest(tangent) > 1e-3:
        missed, end = gap(lambda t: face.reach(t * length * tangent), face.rise)
        if abs(missed) > 1:
            return False
        ends.append(end)
    if not point.constraints.equality[face.held].all() or not ends:
        heading = heading_inside(point, mixed, 2.0, steps)
        missed, end = gap(inward_path, face.rise)
        if missed < -1:
            return False
        ends.append(end)
    # Values that are rounded to a few digits look constant from close by.
    return bool(np.count_nonzero(point.gradient)) or any(end.objective != point.objective for end in ends)

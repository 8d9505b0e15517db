"""Confirms a success that rests on finite differences, by differences of another length and in other directions."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from feasframe.linalg import Vector, largest, norm
from feasframe.problem.differences import is_differenced
from feasframe.problem.evaluator import Evaluator
from feasframe.problem.interior import heading_inside, off_bounds
from feasframe.problem.point import Point
from feasframe.verdict.face import Face

LEEWAY = 10  # times the KKT error, and times rounding, by which the two slopes may differ
THIRD_ORDER = 3e-3  # share of the quadratic term that the cubic one may reach over so short a step
INWARD_SHARE = 0.5  # of the least rise off a constraint that may be missing; such an error turns no multiplier round


class Finding(Enum):
    CONFIRMED = auto()
    FLAT = auto()  # no change was seen at all; values that are rounded to a few digits look so from close by
    DOUBTED = auto()  # the gradient is off, but no way down was seen
    REFUTED = auto()


@dataclass(frozen=True)
class _Check:
    """Over the step to `end`, the Lagrangian's first-order term is off by `missed`, of which `allowed` is excused."""

    end: Point
    missed: float = 0.0
    allowed: float = 0.0


def confirm(evaluator: Evaluator, face: Face, error: float) -> Finding:
    """Whether the gradient predicts the Lagrangian along the face and into the region. It costs up to five calls."""
    point, steps = face.point, evaluator.differences.other_steps(face.point)
    rng = np.random.default_rng(0)
    mixed = rng.uniform(0.5, 1, steps.size) * rng.choice([-1, 1], steps.size)
    uncertain = error * face.gradient_scale + evaluator.gradient_error(point, face.multipliers)

    finding = Finding.CONFIRMED
    if not point.has_jacobian:  # the constraints may be called anywhere in the bounds
        step = off_bounds(point, 2 * steps * mixed) / 2
        rows = _check(face, lambda t: point.clipped(t * step), face.rows_rise, uncertain)
        finding = Finding.CONFIRMED if abs(rows.missed) <= rows.allowed else Finding.DOUBTED
    if not is_differenced(evaluator.functions.problem.jac):
        return finding

    ends, length = [], largest(steps / face.units)
    tangent = face.allowed(steps * mixed / face.units / length, 0.1)
    if tangent is not None and largest(tangent) > 1e-3:
        along = _check(face, lambda t: face.reach(t * length * tangent), face.rise, uncertain)
        if abs(along.missed) > along.allowed:
            lower = along.end if along.missed < 0 else face.reach(-length * tangent)
            return Finding.REFUTED if lower and face.rise(lower) < -along.allowed else Finding.DOUBTED
        ends.append(along.end)
    leavable = face.held[~point.constraints.equality[face.held]]
    if leavable.size or not ends:
        heading = heading_inside(point, mixed, 2.0, steps)
        into = _check(
            face, lambda t: None if heading is None else point.clipped(t * steps * heading), face.rise, uncertain
        )
        rises = np.abs(face.multipliers * (into.end.values - point.values))[leavable]
        if into.missed < -into.allowed - INWARD_SHARE * min(rises[rises > 0], default=0.0):
            return Finding.REFUTED if face.rise(into.end) + rises.sum() < -into.allowed else Finding.DOUBTED
        ends.append(into.end)
    is_flat = not np.count_nonzero(point.gradient) and all(end.objective == point.objective for end in ends)
    return Finding.FLAT if is_flat and finding is Finding.CONFIRMED else finding


def _check(
    face: Face, path: Callable[[float], Point | None], rise: Callable[[Point], float], uncertain: Vector | float
) -> _Check:
    """Fit a parabola to what the Lagrangian does beyond first order, over one step and over two."""
    near, far = path(1.0), path(2.0)
    if near is None or far is None or not abs(missed := 2 * rise(near) - rise(far) / 2) < np.inf:
        return _Check(face.point)
    doubt = LEEWAY * (norm(uncertain * (near.x - face.point.x)) + face.noise)
    return _Check(near, missed, doubt + THIRD_ORDER * abs(rise(near) - missed))

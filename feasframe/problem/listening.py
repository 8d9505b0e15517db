"""Lays the lines along which the noise of the objective and of the constraints is measured."""

import numpy as np

from feasframe.linalg import EPS, Vector, norm
from feasframe.problem import noise
from feasframe.problem.interior import heading_inside, off_bounds
from feasframe.problem.point import Point


def _direction(size: int) -> Vector:
    rng = np.random.default_rng(1)
    direction = rng.uniform(0.5, 1, size) * rng.choice([-1, 1], size)
    return np.asarray(direction / norm(direction))


def row_noise(point: Point, units: Vector, rounding: Vector) -> noise.Noise | None:
    """The noise in all rows, or None if there is none. A line needs only to stay inside the bounds."""
    if not point.constraints.nonlinear_count:
        return None
    room = np.maximum(point.x - point.constraints.lower, point.constraints.upper - point.x)
    step = off_bounds(point, np.minimum(units, room) * _direction(units.size))
    rounding = rounding + EPS * (np.abs(point.rows) + point.row_norms * norm(step))
    found = noise.measure(lambda length: point.moved(length * step).rows, point.rows, rounding)
    return found if found.levels.any() else None


def objective_noise(point: Point, units: Vector, rounding: float) -> noise.Noise | None:
    """The noise in the objective, or None. Of a few lines, it takes the one that stays inside for longest."""
    direction = _direction(units.size)
    lines = [direction, -direction]
    for length in (1e-1, 1e-3):
        for sideways in (direction, 0.1 * direction):
            if (heading := heading_inside(point, sideways, length / 8, units)) is not None and norm(heading):
                lines.append(heading / norm(heading))
    lengths = sorted({length for pair in noise.PAIRS for length in pair})
    step = units * max(lines, key=lambda line: sum(point.moved(t * units * line).inside for t in lengths))
    rounding += EPS * float(np.abs(point.gradient) @ np.abs(step))
    found = noise.measure(
        lambda length: np.array([point.moved(length * step).objective]),
        np.array([point.objective]),
        np.array([rounding]),
    )
    return found if found.levels.any() else None

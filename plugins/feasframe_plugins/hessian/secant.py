"""What the quasi-Newton options share: the first metric's scale, and Powell's damping."""

import numpy as np

from feasframe.linalg import Vector, norm
from feasframe.stages import Model

DAMPING = 0.2  # least share of the metric's own curvature that an update may leave along the step


def first_diagonal(model: Model) -> Vector:
    """A diagonal whose steepest-descent step is about as long as x is large."""
    point = model.point
    return np.full(point.x.size, norm(model.gradient) / max(1.0, norm(point.x)) or 1.0)


def damped(s: Vector, y: Vector, bs: Vector) -> Vector:
    """y, moved toward B s until s'y >= 0.2 s'Bs. Powell, Lecture Notes in Mathematics 630 (1978)."""
    sy, sbs = float(s @ y), float(s @ bs)
    if sy >= DAMPING * sbs:
        return y
    weight = (1 - DAMPING) * sbs / (sbs - sy)
    return weight * y + (1 - weight) * bs

"""Rosen's gradient projection on linear equalities."""

from feasframe.linalg import Vector
from feasframe_plugins.direction.subspace import Projected, Subspace


class Rosen(Subspace):
    """Steepest descent on linear equalities: d = -p, where p is the projected gradient."""

    name = "rosen"

    def following(self, now: Projected, before: Projected, last: Vector) -> Vector:
        return -now.gradient

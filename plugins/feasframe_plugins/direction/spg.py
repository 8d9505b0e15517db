"""Spectral projected gradients on linear equalities."""

from pydantic import Field

from feasframe.linalg import TINY, Vector, largest
from feasframe_plugins.direction.subspace import Projected, Subspace


class Spg(Subspace):
    """Spectral projected gradients on linear equalities.

    d = -lambda p, with the projected gradient p and the step length lambda = s's / s'y of Barzilai and Borwein.
    """

    name = "spg"
    natural_length = True
    limit: float = Field(1e10, gt=1, description="lambda stays between this and its reciprocal.")

    def first(self, now: Projected) -> Vector:
        return self._step(now, 1 / (largest(now.gradient) + TINY))

    def following(self, now: Projected, before: Projected, last: Vector) -> Vector:
        s = now.x - before.x
        curvature = float(s @ (now.residual - before.residual))
        length = float(s @ now.metric.dot(s)) / curvature if curvature > 0 else self.limit
        if not 1 / self.limit < length < self.limit:
            self.count("length_clamped")
        return self._step(now, length)

    def _step(self, now: Projected, length: float) -> Vector:
        return -min(max(length, 1 / self.limit), self.limit) * now.gradient

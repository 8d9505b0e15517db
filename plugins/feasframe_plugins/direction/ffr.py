"""Modified Fletcher-Reeves conjugate gradients on linear equalities."""

from feasframe.linalg import Vector
from feasframe_plugins.direction.subspace import Projected, Subspace, two_term


class Ffr(Subspace):
    """Fletcher-Reeves conjugate gradients on linear equalities.

    The two-term form with beta = |p|^2 / |p_old|^2, where p is the projected gradient.
    """

    name = "ffr"

    def following(self, now: Projected, before: Projected, last: Vector) -> Vector:
        return two_term(now, last, now.square / before.square)

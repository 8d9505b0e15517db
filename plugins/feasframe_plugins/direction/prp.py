"""Modified Polak-Ribiere-Polyak conjugate gradients on linear equalities."""

from pydantic import Field

from feasframe.linalg import Vector
from feasframe_plugins.direction.subspace import Projected, Subspace, two_term


class Prp(Subspace):
    """Polak-Ribiere-Polyak conjugate gradients on linear equalities.

    beta = p'y / |p_old|^2, where p is the projected gradient and y = p - p_old. Two terms give Cheng's form, which Dai
    extends to linear equalities. Three give that of Zhang, Zhou and Li: -p + beta d - (p'd / |p_old|^2) y. Both have
    the slope -|p|^2.
    """

    name = "prp"
    terms: int = Field(2, ge=2, le=3, description="2 for Cheng's direction, 3 for that of Zhang, Zhou and Li.")

    def following(self, now: Projected, before: Projected, last: Vector) -> Vector:
        change = now.gradient - before.gradient
        beta = float(now.residual @ change) / before.square
        if self.terms == 2:
            return two_term(now, last, beta)
        return beta * last - now.gradient - float(now.residual @ last) / before.square * change

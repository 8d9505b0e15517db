"""A second-order correction from the direction's own factorisation."""

from pydantic import Field

from feasframe.linalg import Vector
from feasframe.stages import Proposal
from feasframe_plugins.correction.second_order import SecondOrder


class Projected(SecondOrder):
    """The arc x + t d + t^2 q, where q is the shortest solution of A q = r in the metric.

    r takes back each row's curvature; with `push` it also aims the row inside by psi, about |d|^exponent.
    """

    name = "projected"
    push: bool = Field(False, description="Push the rows to -psi; otherwise only remove their curvature.")

    def solve(self, proposal: Proposal, residual: Vector) -> Vector:
        return proposal.system.solve(None, residual)[0]

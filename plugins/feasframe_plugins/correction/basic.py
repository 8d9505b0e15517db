"""A second-order correction from a square linear system."""

from feasframe.linalg import Vector, basic_solution
from feasframe.stages import Point, Proposal
from feasframe_plugins.active_set.shrinking import dense_refusal
from feasframe_plugins.correction.second_order import SecondOrder


class Basic(SecondOrder):
    """The arc x + t d + t^2 q, where q solves A q = r by moving only as many variables as there are working rows."""

    name = "basic"

    def refusal(self, start: Point) -> str | None:
        return dense_refusal(start)

    def solve(self, proposal: Proposal, residual: Vector) -> Vector:
        return basic_solution(proposal.model.normals(proposal.working), residual)

"""A second-order correction from a square linear system."""

from feasframe.linalg import Vector, basic_solution, is_sparse
from feasframe.stages import Point, Proposal
from feasframe_plugins.active_set.shrinking import dense_refusal
from feasframe_plugins.correction.second_order import SecondOrder


class Basic(SecondOrder):
    """The arc x + t d + t^2 q, where q solves A q = r by moving only as many variables as there are working rows.

    r takes back each row's curvature; with `push` it also aims the row inside by psi, about |d|^exponent.
    Picking those variables takes a dense factorisation, so sparse rows get the shortest solution instead.
    """

    name = "basic"

    def refusal(self, start: Point) -> str | None:
        return dense_refusal(start)

    def solve(self, proposal: Proposal, residual: Vector) -> Vector:
        normals = proposal.model.normals(proposal.working)
        if is_sparse(normals):
            self.count("basis_skipped")
            return proposal.system.solve(None, residual)[0]
        return basic_solution(normals, residual)

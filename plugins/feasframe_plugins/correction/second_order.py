"""What `basic` and `projected` share: one call of the constraints at x + d, and a parabola."""

from abc import abstractmethod

import numpy as np
from pydantic import Field

from feasframe.linalg import Vector, is_finite, norm
from feasframe.stages import Correction, Path, Proposal

TANGENT = 1e-8  # share of |a| |d| within which a step's linearisation ends on a constraint's limit


class SecondOrder(Correction):
    """The arc x + t d + t^2 q, where A q = r on the proposal's working set.

    r takes back each row's curvature. With `push`, and for any bold step, it also brings the row to -psi, where
    psi = max(|d|^exponent, -eta slope |d|) and eta is the proposal's tilt. A q longer than d is dropped, unless the
    step is bold or tangent to the boundary, which would leave it no feasible point.
    """

    exponent: float = Field(2.25, gt=2, lt=3, description="Power of |d| by which rows are pushed inside.")
    push: bool = Field(True, description="Push the rows to -psi; otherwise only remove their curvature.")

    @abstractmethod
    def solve(self, proposal: Proposal, residual: Vector) -> Vector:
        """A q with A q = residual."""

    def bend(self, proposal: Proposal) -> Path:
        point, step = proposal.model.point, proposal.step
        shift = self._shift(proposal) if proposal.corrected and proposal.working.size else 0.0
        return lambda t: point.moved(t * step + t * t * shift)

    def _shift(self, proposal: Proposal) -> Vector | float:
        model, rows, step = proposal.model, proposal.working, proposal.step
        curvature, length, bold = model.curvature(rows, step), norm(step), not proposal.shortenable
        reached = model.values[rows] + model.normals(rows) @ step
        psi = max(np.float64(length) ** self.exponent, -proposal.tilt * proposal.slope * length)
        depth = reached + psi if self.push or bold else np.zeros(rows.size)
        # Where a step runs along a limit, the arc alone must lead inside, by a depth in that row's own units.
        tangent = (np.abs(reached) <= TANGENT * length * model.lengths[rows]) & (not (bold or proposal.tilt))
        depth[tangent] = np.abs(curvature[tangent]) * min(1.0, length / model.point.size) ** (self.exponent - 2)
        depth[model.equality[rows]] = 0.0
        if is_tangent := depth[tangent].any():
            self.count("tangent_pushed")
        if is_finite(residual := -curvature - depth):
            shift = self.solve(proposal, residual)
            if norm(shift) <= length or bold or is_tangent:
                return shift
        self.count("correction_dropped")
        return 0.0

"""What `basic` and `projected` share: one call of the constraints at x + d, and a parabola."""

from abc import abstractmethod

import numpy as np
from pydantic import Field

from feasframe.linalg import Vector, is_finite, norm
from feasframe.stages import Correction, Path, Proposal


class SecondOrder(Correction):
    """The arc x + t d + t^2 q, where A q = r on the proposal's working set.

    r either brings each row to -psi, with psi = max(|d|^exponent, -eta slope |d|) and eta the proposal's tilt, or
    only removes the rows' curvature. A bold step, which has no arc to fall back on, always gets the first kind.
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
        residual, length = -model.curvature(rows, step), norm(step)
        if self.push or not proposal.shortenable:
            psi = max(np.float64(length) ** self.exponent, -proposal.tilt * proposal.slope * length)
            reached = model.values[rows] + model.normals(rows) @ step
            residual -= np.where(model.equality[rows], 0.0, reached + psi)
        if not is_finite(residual):
            return 0.0
        shift = self.solve(proposal, residual)
        return shift if norm(shift) <= length or not proposal.shortenable else 0.0

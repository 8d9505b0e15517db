"""Identify the active constraints from the distance to a KKT point."""

import numpy as np
from pydantic import Field

from feasframe.linalg import EPS, TINY, LowRankMetric, QuadraticProgram, norm
from feasframe.stages import ActiveSet, Model, WorkingSet


class Residual(ActiveSet):
    """Take the constraints within min(radius, r^power) of the point, where r estimates its distance to a solution.

    r is the length of the projected steepest-descent step, and a constraint's distance is its gap over its normal's
    length; both are relative to max(1, |x|). As r^power falls more slowly than r, near a solution the set is exactly
    the active one. Facchinei, Fischer and Kanzow, SIAM Journal on Optimization 9 (1998).
    """

    name = "residual"
    power: float = Field(0.5, gt=0, lt=1, description="Exponent of the identification function.")
    radius: float = Field(0.1, gt=0, description="Largest relative distance of a constraint that is taken.")

    def identify(self, model: Model) -> WorkingSet:
        point, rows = model.point, model.point.constraints.row_count
        metric = LowRankMetric(np.full(point.x.size, max(norm(model.gradient), TINY) / point.size))
        equality = model.equality[:rows]
        limits = np.where(equality, 0.0, np.maximum(-model.gaps[:rows], 0.0))
        solution = QuadraticProgram(metric, model.jacobian, equality).solve(model.gradient, limits, point.box)
        if solution is None:
            self.count("subproblem_failed")
        residual = np.inf if solution is None else norm(solution.step) / point.size
        reach = min(self.radius, max(residual, EPS) ** self.power) * point.size
        return WorkingSet(np.flatnonzero(point.constraints.equality | (model.gaps >= -reach * model.lengths)))

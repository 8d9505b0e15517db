"""Gradient projection with an inward fallback."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from feasframe.linalg import Metric, basic_solution, is_sparse, norm
from feasframe.stages import Direction, Model, Proposal, WorkingSet
from feasframe_plugins.direction.projection import Projection, blend


class GradientProjection(Direction):
    """Try d with A d = nu at full length, where nu_j = -g_j if the multiplier u_j > 0, else u_j.

    Failing that, search along a blend of d and a basic solution s of A s = -|d|, which points strictly inward and
    keeps theta times the slope of d. Luo and Wang.
    """

    name = "gradient_projection"
    theta: float = Field(0.1, gt=0, lt=1, description="Share of the bold step's slope that the safe one keeps.")

    def propose(self, model: Model, working_set: WorkingSet, metric: Metric) -> Iterator[Proposal]:
        projection = Projection(model, working_set, metric)
        bold = projection.releasing()
        yield projection.proposal(bold, float(model.gradient @ bold), shortenable=False)

        system, push = projection.system, np.where(projection.equality, -projection.values, -norm(bold))
        # A basic solution takes a dense factorisation, so a large sparse working set gets the shortest one.
        inward = system.solve(None, push)[0] if is_sparse(system.normals) else basic_solution(system.normals, push)
        safe = blend(model.gradient, bold, inward, self.theta)
        yield projection.proposal(safe, float(model.gradient @ safe), corrected=False)

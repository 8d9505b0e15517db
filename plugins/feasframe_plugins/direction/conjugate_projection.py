"""Projection in a quasi-Newton metric, with a Newton-like step near the solution."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field, PrivateAttr

from feasframe.linalg import Metric, norm
from feasframe.stages import Direction, Model, Proposal, WorkingSet
from feasframe_plugins.direction.projection import Projection, blend


class ConjugateProjection(Direction):
    """Try d0, the minimum of g'd + d'Bd / 2 with the working set as equalities, at full length.

    It is tried only while |d0| <= delta and no multiplier is below -eta |d0|; each success halves delta. Otherwise
    search along a blend of the releasing step d1 and a step that pushes every working row inward by |d1|.
    """

    name = "conjugate_projection"
    theta: float = Field(0.75, gt=0, lt=1, description="Share of the slope of d1 that the blend keeps.")
    eta: float = Field(0.5, gt=0, description="How negative a multiplier may be, for each unit of |d0|.")
    delta: float = Field(1.0, gt=0, description="First limit on the length of a bold step.")

    _successes: int = PrivateAttr(0)

    def propose(self, model: Model, working_set: WorkingSet, metric: Metric) -> Iterator[Proposal]:
        projection = Projection(model, working_set, metric)
        bold, multipliers = projection.system.solve(model.gradient, -projection.values)
        least = multipliers[~projection.equality].min(initial=0.0)
        if norm(bold) <= self.delta * 0.5**self._successes and least >= -self.eta * norm(bold):
            self._successes += 1  # the loop comes back only if the step fails
            yield projection.proposal(bold, -float(bold @ metric.dot(bold)), multipliers, shortenable=False)
            self._successes -= 1

        descent = projection.releasing()
        inward = projection.with_rows(np.full(projection.indices.size, -norm(descent)))
        safe = blend(model.gradient, descent, inward, self.theta)
        # The paper tests against the slope of d1, which needs alpha < theta; any search can meet this one.
        yield projection.proposal(safe, float(model.gradient @ safe), multipliers)

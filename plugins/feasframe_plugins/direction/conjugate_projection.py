"""Projection in a quasi-Newton metric, with a Newton-like step near the solution."""

from collections.abc import Iterator
from dataclasses import replace

from pydantic import Field, PrivateAttr

from feasframe.linalg import Indices, Metric, norm
from feasframe.stages import Model, Proposal
from feasframe_plugins.direction.held_rows import HeldRows
from feasframe_plugins.direction.projection import Projection


class ConjugateProjection(HeldRows):
    """A Newton-like step on the working set if it is short, and otherwise a projected gradient bent inward.

    The bold step d0 minimises g'd + d'Bd / 2 with the working set as equalities. It is tried only while |d0| <= delta
    and no multiplier is below -eta |d0|; each success halves delta. The safe step blends the releasing step d1 with
    one that pushes every working row inward by |d1|. It is tested against the slope of d1, so a line search must
    demand a share of it below theta.
    """

    name = "conjugate_projection"
    theta: float = Field(0.75, gt=0, lt=1, description="Share of the slope of d1 that the blend keeps.")
    eta: float = Field(0.5, gt=0, description="How negative a multiplier may be, for each unit of |d0|.")
    delta: float = Field(1.0, gt=0, description="First limit on the length of a bold step.")

    _successes: int = PrivateAttr(0)

    def steps(self, model: Model, rows: Indices, metric: Metric) -> Iterator[Proposal]:
        projection = Projection(model, rows, metric)
        bold, multipliers = projection.system.solve(model.gradient, -projection.values)
        least = multipliers[~projection.equality].min(initial=0.0)
        if norm(bold) <= self.delta * 0.5**self._successes and least >= -self.eta * norm(bold):
            self._successes += 1  # the loop comes back only if the step fails
            slope = -float(bold @ metric.dot(bold))
            yield replace(projection.proposal(bold, multipliers), slope=slope, shortenable=False)
            self._successes -= 1

        descent = projection.releasing()
        safe = projection.blend(descent, projection.changing(projection.inward(norm(descent))), self.theta)
        yield replace(projection.proposal(safe, multipliers), slope=float(model.gradient @ descent))

"""Gradient projection with an inward fallback."""

from collections.abc import Iterator
from dataclasses import replace

from pydantic import Field

from feasframe.linalg import Indices, Metric, basic_solution, is_sparse, norm
from feasframe.stages import Model, Proposal
from feasframe_plugins.direction.held_rows import HeldRows
from feasframe_plugins.direction.projection import Projection


class GradientProjection(HeldRows):
    """The projected gradient at full length, and failing that a step that points strictly inward.

    The bold step d has A d = nu, where nu_j is the multiplier u_j if that is negative, and otherwise -g_j. The safe
    step blends d with a basic solution s of A s = -|d|, and keeps theta times the slope of d. Luo and Wang.
    """

    name = "gradient_projection"
    theta: float = Field(0.5, gt=0, lt=1, description="Share of the bold step's slope that the safe one keeps.")
    reach: float = Field(0.01, gt=0, description="Gap beyond which a row with a negative multiplier is let go.")

    def steps(self, model: Model, rows: Indices, metric: Metric) -> Iterator[Proposal]:
        projection = Projection(model, rows, metric)
        # nu_j = u_j is a steepest-descent step whatever the metric. A wide working set would keep it to the end.
        idle = (projection.multipliers < 0) & (model.gaps[rows] < -self.reach * model.unit)
        if (idle := idle & ~model.point.constraints.equality[rows]).any():
            self.count("far_rows_released")
            projection = Projection(model, rows[~idle], metric)
        bold = projection.releasing()
        yield replace(projection.proposal(bold), shortenable=False)

        system, push = projection.system, projection.targets(projection.inward(norm(bold)))
        if is_sparse(system.normals):  # a basic solution takes a dense factorisation, so the shortest one stands in
            self.count("basis_skipped")
            inward = system.solve(None, push)[0]
        else:
            inward = basic_solution(system.normals, push)
        yield replace(projection.proposal(projection.blend(bold, inward, self.theta)), corrected=False)

"""The projected-gradient direction of the method of centres."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from pydantic import Field

from feasframe.linalg import Indices, KKTSystem, Metric
from feasframe.stages import Model, Proposal
from feasframe_plugins.direction.held_rows import HeldRows
from feasframe_plugins.direction.projection import Projection


class Centres(HeldRows):
    """A projected gradient that leaves every working constraint as fast as the objective falls.

    d = p + the shortest step with A d = v - rho, where p is the projected gradient. v_j is the multiplier u_j if that
    is negative, and otherwise the room left to row j. rho = alpha / (1 + |sum u|), where alpha = p'Bp + u'v + the
    merit's credit is zero only at a KKT point. Shi, Zhou and Hu.
    """

    name = "centres"
    scaled_release: bool = Field(False, description="Divide a negative multiplier by its entry of (A H A')^-1.")

    def steps(self, model: Model, rows: Indices, metric: Metric) -> Iterator[Proposal]:
        projection = Projection(model, rows, metric)
        u = np.where(projection.equality, 0.0, projection.multipliers)
        room = np.where(projection.values > 0, -model.gaps[rows], -projection.values)
        v = np.where(u < 0, u, room)
        if self.scaled_release:
            v[u < 0] /= [_stiffness(projection.system, row) for row in np.flatnonzero(u < 0)]
        alpha = projection.step @ metric.dot(projection.step) + u @ v + model.credit
        rho = alpha / (1 + abs(u.sum()))
        yield replace(projection.proposal(projection.changing(v - rho)), centred=True)


def _stiffness(system: KKTSystem, row: np.intp) -> float:
    """A diagonal entry of (A H A')^-1: the multiplier that it takes to move this row alone by one."""
    change = np.zeros(system.normals.shape[0])
    change[row] = -1.0
    return float(system.solve(None, change)[1][row])

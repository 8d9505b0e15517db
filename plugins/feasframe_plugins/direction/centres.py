"""The projected-gradient direction of the method of centres."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from feasframe.linalg import Metric
from feasframe.stages import Direction, Model, Proposal, WorkingSet
from feasframe_plugins.direction.projection import Projection


class Centres(Direction):
    """d = p + the shortest step with A d = v - rho, so that the objective and each working row fall by rho or more.

    v_j is the multiplier u_j if that is negative, and otherwise the room left to row j. With
    alpha = -g'p + u'v + the merit's credit, which is zero only at a KKT point, rho = alpha / (1 + |sum u|).
    Shi, Zhou and Hu.
    """

    name = "centres"
    scaled_release: bool = Field(False, description="Divide a negative multiplier by its entry of (A H A')^-1.")

    def propose(self, model: Model, working_set: WorkingSet, metric: Metric) -> Iterator[Proposal]:
        projection = Projection(model, working_set, metric)
        multipliers, values, inequality = projection.multipliers, projection.values, ~projection.equality
        room = np.where(values > 0, -model.gaps[projection.indices], -values)
        release = np.where(multipliers < 0, multipliers, room)
        for row in np.flatnonzero(inequality & (multipliers < 0)) if self.scaled_release else ():
            unit = np.zeros(values.size)
            unit[row] = -1.0
            release[row] /= projection.system.solve(None, unit)[1][row]
        decrease = float(projection.step @ metric.dot(projection.step))
        alpha = decrease + multipliers[inequality] @ release[inequality] + model.credit
        step = projection.with_rows(release - alpha / (1 + abs(multipliers[inequality].sum())))
        yield projection.proposal(step, float(model.gradient @ step), centred=True)

"""The distance function of the method of centres, which also works from outside the inequalities."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field, PrivateAttr

from feasframe.linalg import Mask, Vector, norm
from feasframe.stages import Kind, Merit, Model, Point, Proposal

ROUNDING = 16  # rounding errors by which a linear row of L1 may be passed


@dataclass(frozen=True)
class _Centre:
    model: Model
    soft: Mask  # L2, over all constraints
    phi: float


class Centres(Merit):
    """Reduce the objective and the largest violation together. It may begin outside the inequalities.

    F(y) = max(f(y) - f(x) - r phi, g_j(y) - phi for j in L2) is rebuilt around each iterate x. L1 holds the bounds and
    the linear rows that the start meets, which stay met. L2 holds the other inequalities, and phi is their largest
    violation at x. Shi, Zhou and Hu.

    A step that is not centred cannot reduce both terms, so it is measured by the violation alone while there is one,
    and then by the objective alone.
    """

    name = "centres"
    handles = Kind.ALL & ~Kind.NONLINEAR_EQUALITIES
    starts_outside = True
    r: float = Field(1.0, gt=0, description="Rise in the objective that is accepted for each unit of violation.")
    scaling: float | None = Field(
        None, gt=0, description="Scale each inequality's gradient to this multiple of the objective's."
    )

    _centre: _Centre = PrivateAttr()
    _is_first: bool = PrivateAttr(True)
    _centred: bool = PrivateAttr(True)  # whether the step under trial is

    def recentre(self, point: Point) -> Model:
        constraints, inside = point.constraints, point.inside
        if self._is_first:
            soft = ~constraints.equality & (constraints.nonlinear | ((point.values > 0) & (not inside)))
        else:
            soft = self._centre.soft
        if self._is_first or inside:
            scale, unit = self._scale(point)
        else:  # a scale that moved would move phi with it
            scale, unit = self._centre.model.scale, self._centre.model.unit
        values = point.values if scale is None else scale * point.values
        phi = 0.0 if inside else float(values[soft].max(initial=0.0))
        overshoot = np.where(soft, phi, 0.0)
        model = Model(point, point.gradient, scale, overshoot=overshoot, credit=self.r * phi, unit=unit)
        self._centre, self._is_first = _Centre(model, soft, phi), False
        return model

    def _scale(self, point: Point) -> tuple[Vector | None, float]:
        """The factor of each constraint, and the length that it gives a normal."""
        if self.scaling is None:
            return None, 1.0
        unit, lengths = self.scaling * max(1.0, norm(point.gradient)), Model(point, point.gradient).lengths
        return np.where(point.constraints.equality, 1.0, unit / np.maximum(1.0, lengths)), unit

    def slope(self, proposal: Proposal) -> float:
        centre, model, self._centred = self._centre, proposal.model, proposal.centred
        if not proposal.centred:
            self.count("not_centred")
        if proposal.centred:
            rows, floor = proposal.working[centre.soft[proposal.working]], proposal.slope - model.credit
        elif centre.phi:
            rows, floor = np.flatnonzero(centre.soft & (model.values > 0)), -centre.phi
        else:
            return proposal.slope
        return float((model.gaps[rows] + model.normals(rows) @ proposal.step).max(initial=floor))

    def change(self, origin: Point, trial: Point, ceiling: float = np.inf) -> float:
        centre, centred = self._centre, self._centred
        if not (centred or centre.phi):
            return trial.objective - origin.objective
        if not (trial.inside or self._keeps_hard_rows(trial)):
            return np.inf
        worst = float(centre.model.values_at(trial)[centre.soft].max(initial=-np.inf)) - centre.phi
        if worst > ceiling or trial.objective == np.inf:
            return np.inf
        return max(worst, trial.objective - origin.objective - centre.model.credit if centred else -centre.phi)

    def _keeps_hard_rows(self, trial: Point) -> bool:
        origin, constraints = self._centre.model.point, trial.constraints
        hard = ~self._centre.soft[: constraints.row_count] & ~constraints.row_equality
        return trial.in_bounds and not (trial.rows > ROUNDING * origin.rounding(trial.x))[hard].any()

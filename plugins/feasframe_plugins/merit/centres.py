"""The distance function of the method of centres, which also works from outside the inequalities."""

import numpy as np
from pydantic import Field, PrivateAttr

from feasframe.linalg import Mask, Vector, norm
from feasframe.stages import Kind, Merit, Model, Point, Proposal


class Centres(Merit):
    """F(y) = max(f(y) - f(x) - r phi, g_j(y) - phi for j in L2), rebuilt around each iterate x.

    L1 holds the bounds and the linear rows that the start meets, which stay met. L2 holds the other inequalities,
    and phi is their largest violation at x. Shi, Zhou and Hu. A step that is not centred cannot reduce both terms,
    so it is measured by the violation alone while there is one, and then by the objective alone.
    """

    name = "centres"
    handles = Kind.ALL & ~Kind.NONLINEAR_EQUALITIES
    starts_outside = True
    r: float = Field(1.0, gt=0, description="Rise in the objective that is accepted for each unit of violation.")
    scaling: float | None = Field(
        None, gt=0, description="Scale each inequality's gradient to this multiple of the objective's."
    )

    _soft: Mask | None = PrivateAttr(None)  # L2
    _model: Model = PrivateAttr()
    _phi: float = PrivateAttr(0.0)
    _centred: bool = PrivateAttr(True)

    def recentre(self, point: Point) -> Model:
        constraints, is_first = point.constraints, self._soft is None
        if self._soft is None:
            violated = np.zeros(constraints.count, dtype=bool) if point.inside else point.values > 0
            self._soft = ~constraints.equality & (constraints.nonlinear | violated)
        scale: Vector | None = None
        unit = 1.0
        if self.scaling and (is_first or point.inside):
            unit = self.scaling * max(1.0, norm(point.gradient))
            scale = np.where(constraints.equality, 1.0, unit / np.maximum(1.0, Model(point, point.gradient).lengths))
        elif self.scaling:  # a scale that moved would move phi with it
            scale, unit = self._model.scale, self._model.unit
        values = point.values if scale is None else scale * point.values
        phi = self._phi = 0.0 if point.inside else float(values[self._soft].max(initial=0.0))
        self._model = Model(point, point.gradient, scale, overshoot=phi * self._soft, credit=self.r * phi, unit=unit)
        return self._model

    def slope(self, proposal: Proposal) -> float:
        model, self._centred = proposal.model, proposal.centred
        if not (self._centred or self._phi):
            return proposal.slope
        rows = proposal.working[np.asarray(self._soft)[proposal.working]]
        if not self._centred:
            rows = np.flatnonzero(np.asarray(self._soft) & (model.values > 0))
        worst = float((model.gaps[rows] + model.normals(rows) @ proposal.step).max(initial=-np.inf))
        return max(worst, proposal.slope - model.credit if self._centred else -self._phi)

    def change(self, origin: Point, trial: Point, ceiling: float = np.inf) -> float:
        if not (self._centred or self._phi):
            return trial.objective - origin.objective
        model, soft = self._model, np.asarray(self._soft)
        if not trial.in_bounds:
            return np.inf
        values = model.values_at(trial)
        rows = origin.constraints.row_count
        hard = (~soft & ~origin.constraints.equality)[:rows]
        if not trial.inside and (trial.rows > 16 * origin.rounding(trial.x))[hard].any():
            return np.inf
        worst = float(values[soft].max(initial=-np.inf)) - self._phi
        if worst > ceiling or trial.objective == np.inf:
            return np.inf
        return max(worst, trial.objective - origin.objective - model.credit if self._centred else -self._phi)

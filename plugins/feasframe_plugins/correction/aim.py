"""What a corrected trial point should achieve, and how far one is from it."""

import numpy as np

from feasframe.linalg import Vector, norm
from feasframe.stages import Point, Proposal

ROUNDING = 8  # rounding errors by which an inequality is aimed inside
RESOLUTION = 1e-12  # share of a step's length that a QP's solution may be off by
EQUALITY_SHARE = 0.1  # of the predicted decrease, that the equalities' error may cost


class Aim:
    """What the rows should be at t: the prediction for an equality, and for an inequality that the iterate violates."""

    def __init__(self, proposal: Proposal, t: float) -> None:
        model, origin = proposal.model, proposal.model.point
        self.proposal, self.t, self.length = proposal, t, t * norm(proposal.step)
        self._equality = model.equality[: origin.constraints.row_count]
        self._target: Vector | float = 0.0
        if origin.constraints.has_equalities or not origin.inside:
            start = model.rows_at(origin)
            predicted = start + t * (model.jacobian @ proposal.step)
            beyond = 0.0 if origin.inside else np.maximum(predicted, 0.0) * (start > 0)
            self._target = np.where(self._equality, predicted, beyond)

    def check(self, trial: Point) -> tuple[Vector, bool]:
        """By how much each row misses its target, and whether the inequalities hold."""
        model = self.proposal.model
        miss = model.rows_at(trial) - self._target
        if not model.point.inside:
            return miss, not np.count_nonzero((miss > 0) & ~self._equality)
        turned = model.one_sided is not None and np.count_nonzero(miss[model.one_sided[: miss.size]] > 0)
        return miss, trial.inside and not turned

    def excess(self, miss: Vector) -> Vector:
        return np.maximum(miss, -miss * self._equality if isinstance(self._target, np.ndarray) else 0.0)

    def rounding(self, trial: Point, lengths: Vector) -> Vector:
        model = self.proposal.model
        rounding = ROUNDING * model.point.rounding(trial.x)
        if model.scale is not None:
            rounding *= np.abs(model.scale[: rounding.size])
        return rounding + RESOLUTION * self.length * lengths

    def limits(self, miss: Vector, margin: Vector) -> Vector:
        """The change to ask of each row. An equality has no width, and so gets no margin."""
        model = self.proposal.model
        limits = -miss - np.minimum(margin, model.point.constraints.row_widths / 4)
        return limits if model.one_sided is None else limits - margin * model.one_sided[: miss.size]

    def equalities_are_near(self, miss: Vector) -> bool:
        """Whether their error costs the merit little beside the decrease that the step predicts."""
        proposal, origin = self.proposal, self.proposal.model.point
        rows = origin.constraints.nonlinear_equalities
        if not rows.size or proposal.model.one_sided is not None:
            return True
        errors, before = np.abs(miss[rows]), np.abs(origin.rows[rows])
        if proposal.multipliers is None:
            return norm(errors) <= EQUALITY_SHARE * self.t * norm(before)
        weights = np.abs(proposal.multipliers[rows])
        return bool(weights @ errors <= EQUALITY_SHARE * self.t * abs(weights @ before - proposal.slope))

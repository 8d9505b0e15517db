"""The exact penalty function of Han and Powell, on the nonlinear equalities alone."""

import numpy as np
from pydantic import Field, PrivateAttr

from feasframe.linalg import TINY, Vector, largest, norm
from feasframe.stages import Merit, Point, Proposal

DRIFT = 0.1  # share of its length by which a step may stray further from the equalities
ROUNDING = 10  # rounding errors by which it may do so in any case


class L1(Merit):
    """f + sum_j w_j |h_j|, with w = max(c |u|, (w + c |u|) / 2) for the multipliers u.

    For a step without multipliers it is f + rho |h|, with rho just large enough to make that step a descent.
    Far from the equalities it may fall without limit, so a step that strays from them is not admissible.
    Powell, Lecture Notes in Mathematics 630 (1978).
    """

    name = "l1"
    margin: float = Field(1.5, gt=1, description="c, the factor by which a weight exceeds its multiplier.")

    _weights: Vector | None = PrivateAttr(None)
    _rho: float | None = PrivateAttr(None)

    def slope(self, proposal: Proposal) -> float:
        point, step = proposal.model.point, proposal.step
        rows = point.constraints.nonlinear_equalities
        if not rows.size:
            return proposal.slope
        before = point.rows[rows]
        after = before + (point.jacobian @ step)[rows]
        if proposal.multipliers is None:
            gain = norm(before) - norm(after)
            value = proposal.slope + float(step @ proposal.metric.dot(step)) / 2
            self._rho = rho = 2 * max(value, abs(proposal.slope), TINY) / gain if gain > 0 else 0.0
            return proposal.slope - rho * gain
        least = self.margin * np.abs(proposal.multipliers[rows])
        weights = least if self._weights is None else np.maximum(least, (self._weights + least) / 2)
        self._weights, self._rho = weights, None
        return proposal.slope + float(weights @ (np.abs(after) - np.abs(before)))

    def unpenalised(self, origin: Point, trial: Point) -> float:
        return trial.objective - origin.objective

    def change(self, origin: Point, trial: Point, ceiling: float = np.inf) -> float:
        rows = origin.constraints.nonlinear_equalities
        if not (rows.size and trial.inside):
            return trial.objective - origin.objective
        before, after = origin.rows[rows], trial.rows[rows]
        drift = DRIFT * largest(origin.row_norms[rows]) * norm(trial.x - origin.x)
        if not norm(after) <= norm(before) + drift + norm(ROUNDING * origin.rounding(trial.x)[rows]):
            self.count("drift_refused")
            return np.inf
        if self._rho is not None:
            return trial.objective - origin.objective + self._rho * (norm(after) - norm(before))
        return trial.objective - origin.objective + float(self._weights @ (np.abs(after) - np.abs(before)))

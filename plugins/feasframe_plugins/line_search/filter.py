"""Backtracking that accepts a gain in either the merit or the equalities."""

import numpy as np
from pydantic import Field, PrivateAttr

from feasframe.linalg import Vector
from feasframe.stages import Arc, LineSearch, Merit, Point, Proposal, Step

ROUNDING = 10  # rounding errors that count as no change
SHORTEST = 1e-7
STEEPEST = 100.0  # a row with a longer gradient is scaled down to this
SMALL, LARGE = 1e-4, 1e4  # violations, in units of the first: where the merit alone decides, and the most allowed
PRICE = 1e-8  # gain in the merit that counts as one, for each unit of violation
MET = 1e-6  # a violation that need not fall


class Filter(LineSearch):
    """Take the first t at which the merit or the violation of the equalities falls, and no earlier pair is better.

    The merit's own penalty on the equalities is left out. Waechter and Biegler, Mathematical Programming 106 (2006).
    """

    name = "filter"
    alpha: float = Field(1e-8, gt=0, lt=1, description="Share of the predicted decrease to demand.")
    margin: float = Field(1e-5, gt=0, lt=1, description="Share of the violation by which a pair must be better.")
    patience: int = Field(15, ge=1, description="Searches after which one fails, unless the violation fell by a tenth.")

    _pairs: list[tuple[float, float]] = PrivateAttr(default_factory=list)  # violation, and merit above the iterate's
    _posed: tuple[Point, float] | None = PrivateAttr(None)  # the iterate and the barrier that the pairs hold for
    _weights: Vector | None = PrivateAttr(None)
    _first: float = PrivateAttr(1.0)
    _jam: tuple[int, float] = PrivateAttr((0, np.inf))  # searches since the violation fell, and its height

    def search(self, arc: Arc, merit: Merit) -> Step | None:
        origin, proposal = arc.origin, arc.proposal
        if self._weights is None:
            self._weights = STEEPEST / np.maximum(origin.row_norms[origin.constraints.equalities], STEEPEST)
            self._first = max(1.0, self._violation(origin, origin.rows))
        if self._posed != (origin, proposal.model.barrier):
            self._pairs = []
        before, slope, t = self._violation(origin, origin.rows), proposal.slope, 1.0
        if self._is_jammed(before):
            return None
        allowance = ROUNDING * origin.noise
        while t >= SHORTEST and arc.reaches(t):
            trial = arc(t)
            is_admitted = trial.inside or (merit.starts_outside and not origin.inside and trial.in_bounds)
            if is_admitted and (after := self._violation(origin, trial.rows)) <= LARGE * self._first:
                change = merit.unpenalised(origin, trial) - allowance
                descends = slope < 0 and t * min(-slope, 1e100) ** 2.3 > min(before, 1e100) ** 1.1
                is_enough = descends and change <= self.alpha * t * slope
                corner = (1 - self.margin) * before, -PRICE * before
                is_better = after < corner[0] or change <= corner[1]
                if is_enough if descends and before <= SMALL * self._first else is_better:
                    if change < np.inf and all(after < v or change < h for v, h in self._pairs):
                        pairs = self._pairs if is_enough else [*self._pairs, corner]
                        self._pairs = [(v, h - change - allowance) for v, h in pairs]
                        self._posed = trial, proposal.model.barrier
                        return arc.step(t, trial)
                elif t == 1 and self._is_rounding(proposal, after, change):
                    return arc.step(t, trial)
            t *= 0.8 if t == 1 and not is_admitted else 0.5
        return None

    def _violation(self, origin: Point, rows: Vector) -> float:
        return float(self._weights @ np.abs(rows[origin.constraints.equalities]))

    def _is_jammed(self, violation: float) -> bool:
        searches, height = (0, violation) if violation < max(0.9 * self._jam[1], MET) else self._jam
        self._jam = searches + 1, max(violation, height)
        if searches >= self.patience:
            self.count("filter_jammed")
        return searches >= self.patience

    def _is_rounding(self, proposal: Proposal, violation: float, change: float) -> bool:
        """Whether the rounding of the rows explains both the violation and the rise in the merit."""
        if proposal.multipliers is None:
            return False
        origin = proposal.model.point
        rounding = ROUNDING * origin.rounding(origin.x)
        worth = float(np.abs(proposal.multipliers[: rounding.size]) @ rounding)
        return violation <= self._violation(origin, rounding) and change <= worth

"""A nearly exact line search."""

from collections.abc import Callable
from functools import cache
from math import inf, sqrt

import numpy as np
from pydantic import Field, PrivateAttr

from feasframe.stages import Arc, LineSearch, Merit, Point, Step

GOLDEN = (sqrt(5) - 1) / 2
FARTHEST = 1e6  # an unlimited search doubles t up to this
ROUNDING = 1000  # rounding errors by which a linear equality may be off


class GoldenSection(LineSearch):
    """Bracket a decrease of the merit by halving or doubling t, then narrow [0, 2t] by golden section.

    At iteration k the last interval is max(width / (k + 1), least_width) of the first. These are Rule 1 (no limit)
    and Rule 2 (t <= limit) of Shi, Zhou and Hu.
    """

    name = "golden_section"
    limit: float | None = Field(None, gt=0, description="Largest t, and the first to try. With none, t may grow.")
    width: float = Field(0.1, gt=0, lt=1, description="Relative width of the last interval at the first iteration.")
    least_width: float = Field(1e-3, gt=0, lt=1, description="Floor of that width.")

    _iteration: int = PrivateAttr(0)

    def search(self, arc: Arc, merit: Merit) -> Step | None:
        trial = cache(arc.path)

        @cache
        def change(t: float) -> float:
            if t > 1 and _drifts(arc.origin, trial(t)):
                self.count("drift_refused")
                return inf
            return merit.change(arc.origin, trial(t))

        first = self.limit if self.limit and arc.proposal.shortenable else 1.0
        t = next((t for t in arc.lengths(0.5, first) if change(t) < 0), None)
        if t is None:
            return None
        if arc.proposal.shortenable:
            while self.limit is None and 1 <= t < FARTHEST and change(2 * t) < change(t):
                t *= 2
            width = max(self.width / (self._iteration + 1), self.least_width)
            t = min(t, _narrow(change, min(2 * t, self.limit or inf), width), key=change)
        self._iteration += 1
        return arc.step(t, trial(t))


def _drifts(origin: Point, trial: Point) -> bool:
    """Whether a long step has magnified the rounding of the linear equalities, which most merits do not see."""
    constraints = origin.constraints
    if not constraints.has_equalities:
        return False
    linear = slice(constraints.nonlinear_count, None)
    allowed = np.maximum(np.abs(origin.linear_rows), ROUNDING * origin.rounding(trial.x)[linear])
    return bool((np.abs(trial.linear_rows) > allowed)[constraints.row_equality[linear]].any())


def _narrow(change: Callable[[float], float], end: float, width: float) -> float:
    """The best point that golden section finds while it narrows [0, end] to this share of its length."""
    low, left, right, high = 0.0, (1 - GOLDEN) * end, GOLDEN * end, end
    while high - low > width * end:
        if change(left) <= change(right):
            left, right, high = right - GOLDEN * (right - low), left, right
        else:
            low, left, right = left, right, left + GOLDEN * (high - left)
    return min(left, right, key=change)

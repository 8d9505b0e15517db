"""A nearly exact line search."""

from functools import cache

import numpy as np
from pydantic import Field, PrivateAttr

from feasframe.stages import Arc, LineSearch, Merit, Step

GOLDEN = (np.sqrt(5) - 1) / 2
FARTHEST = 1e6  # an unlimited search doubles t up to this


class GoldenSection(LineSearch):
    """Bracket a decrease of the merit by halving or doubling t, then narrow [0, 2t] by golden section.

    At iteration k the last interval is max(width / (k + 1), least_width) of the first. These are Rule 1 (no limit)
    and Rule 2 (t <= limit) of Shi, Zhou and Hu.
    """

    name = "golden_section"
    limit: float | None = Field(None, gt=0, description="Largest t, and the first to try. With none, t may grow.")
    width: float = Field(0.1, gt=0, lt=1, description="Relative width of the last interval at the first iteration.")
    least_width: float = Field(1e-3, gt=0, lt=1, description="Floor of that width.")

    _searches: int = PrivateAttr(0)

    def search(self, arc: Arc, merit: Merit) -> Step | None:
        trial = cache(arc.path)

        def change(t: float) -> float:
            return merit.change(arc.origin, trial(t))

        first = self.limit if self.limit and arc.proposal.shortenable else 1.0
        best = next((t for t in arc.lengths(0.5, first) if change(t) < 0), None)
        if best is None:
            return None
        if arc.proposal.shortenable:
            while self.limit is None and best >= 1 and best < FARTHEST and change(2 * best) < change(best):
                best *= 2
            low, high = 0.0, min(2 * best, self.limit or np.inf)
            enough = high * max(self.width / (self._searches + 1), self.least_width)
            left, right = high - GOLDEN * high, GOLDEN * high
            while high - low > enough:
                best = min(best, left, right, key=change)
                if change(left) <= change(right):
                    high, right, left = right, left, right - GOLDEN * (right - low)
                else:
                    low, left, right = left, right, left + GOLDEN * (high - left)
        self._searches += 1
        return arc.step(best, trial(best))

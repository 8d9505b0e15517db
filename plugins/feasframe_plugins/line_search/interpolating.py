"""Backtracking that fits a parabola to what it has seen."""

import numpy as np
from pydantic import Field

from feasframe.stages import Arc, LineSearch, Merit, Step

ROUNDING = 10  # rounding errors of the objective by which a step may miss the test
# A trial that the constraints rule out costs no call of the objective, so the retreat from it is gentle. Several
# inadmissible trials inside the constraints point to an undefined objective, where each one does cost a call.
GENTLE, HASTY = 0.5, 0.2


class Interpolating(LineSearch):
    """Take the first t with merit(arc(t)) <= merit(x) + alpha * t * slope, up to rounding.

    After a rejection, the next t is the minimum of the parabola through the merit, its slope and the rejected value.
    """

    name = "interpolating"
    alpha: float = Field(1e-4, gt=0, lt=1, description="Share of the predicted decrease to demand.")
    shortest: float = Field(0.1, gt=0, lt=1, description="Least share of a rejected t that the next trial keeps.")
    longest: float = Field(0.5, gt=0, lt=1, description="Largest share of a rejected t that the next trial keeps.")

    def search(self, arc: Arc, merit: Merit) -> Step | None:
        origin, t = arc.origin, 1.0
        allowance = ROUNDING * origin.noise
        while arc.reaches(t):
            trial = arc(t)
            ceiling = self.alpha * t * arc.slope + allowance
            change = merit.change(origin, trial, ceiling)
            if change <= ceiling:
                return arc.step(t, trial)
            if change == np.inf:
                t *= HASTY if trial.inside and t < GENTLE**2 else GENTLE
            else:
                t *= min(max(-t * arc.slope / (2 * (change - t * arc.slope)), self.shortest), self.longest)
        return None

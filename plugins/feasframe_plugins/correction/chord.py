"""Newton's chord method on the rows, with the factors that the direction has made."""

from functools import partial

import numpy as np
from pydantic import Field

from feasframe.linalg import largest
from feasframe.stages import Correction, Path, Point, Proposal

KEPT = 0.1  # share of the room that the step predicts, which each inequality must keep
SLOW = 0.8  # a pass that leaves more than this share of the miss is the last
ROUNDING = 1e-13


class Chord(Correction):
    """Solve the direction's system again for the rows' miss from their linearisation, until they keep their room.

    A whole step that adds to the violation of the equalities gets one such pass too.
    """

    name = "chord"
    stage_needs = frozenset({"interior"})
    passes: int = Field(4, ge=0, description="Most corrections of one trial point.")

    def bend(self, proposal: Proposal) -> Path:
        return partial(self._trial, proposal)

    def _trial(self, proposal: Proposal, t: float) -> Point:
        origin, step = proposal.model.point, t * proposal.step
        trial = origin.moved(step)
        if not origin.constraints.nonlinear_count:
            return trial
        along = t * proposal.linear_change
        predicted, least = origin.values + along, KEPT * (origin.room - along)
        best, previous = None, np.inf
        for number in range(self.passes + 1):
            if not trial.in_bounds:
                break
            miss = (trial.values - predicted)[proposal.working]
            size = largest(miss)
            is_closer = size < SLOW * previous
            if (is_closer or (best is None and size < np.inf)) and not np.count_nonzero(trial.room < least):
                best = trial
                if number or t < 1 or size < ROUNDING or trial.off_equalities <= origin.off_equalities:
                    break
            if not is_closer:
                break
            if number < self.passes:
                trial, previous = trial.moved(proposal.system.solve(None, -miss)[0]), size
        self.note("passes", number)
        return best or origin.at(np.full(step.size, np.nan))

"""Whether a run is still getting anywhere."""

import numpy as np

from feasframe.linalg import EPS, largest
from feasframe.stages import Step
from feasframe.verdict.optimality import FEASIBLE
from feasframe.verdict.scale import Scale

PATIENCE = 5  # steps without progress before the metric is reset
IDLE = 100  # rounding errors of the objective; a smaller change of the merit is no progress
CLOSER = 0.9  # a step that brings the KKT error below this share of its best is progress
CUT, SUSPICIOUS = 1e-2, 20  # after this many steps shorter than this t, the user's derivatives are in doubt
CREEP = 0.999  # a very short step off the equalities that leaves this share of the violation is no progress
SETTLED, SETTLED_STEPS = 1e-10, 3  # this many relative changes of the merit this small: it has settled
ABRUPT = 1e3  # a gradient that changes this much faster than the steepest one over the size of x has jumped


class Progress:
    def __init__(self) -> None:
        self._idle = self._cuts = self._settled = 0
        self._jumps, self._jumps_to_look = 0, 2
        self.last_change = np.inf
        self._least_error, self._has_progressed, self._was_in_doubt = np.inf, False, False

    def note_step(self, step: Step, change: float, scale: Scale) -> None:
        """Take a step and its change in the merit."""
        origin, point, self.last_change = step.origin, step.point, abs(change)
        if step.length < 1 and (move := largest(step.change) / scale.size(point)) < 1 / ABRUPT:
            y, steepest = point.gradient - origin.gradient, scale.typical_gradient(point)
            if step.gradient_change is not None and step.multipliers is not None:  # large ones magnify any curvature
                forces = step.multipliers[: point.constraints.row_count] * point.row_norms
                y, steepest = step.gradient_change, max(steepest, largest(forces))
            self._jumps += largest(y) > ABRUPT * move * steepest
        self._cuts += step.length < CUT
        self._settled = self._settled + 1 if abs(change) <= SETTLED * abs(origin.objective) else 0
        creeps = step.length < CUT * CUT and point.violation > max(CREEP * origin.violation, FEASIBLE * point.size)
        if abs(change) > IDLE * origin.noise and step.distance > EPS * EPS and not creeps:
            self._idle, self._has_progressed = 0, True
        else:
            self._idle += 1

    def note_error(self, error: float) -> None:
        if error < CLOSER * self._least_error:
            self._idle, self._least_error = 0, error

    @property
    def is_idle(self) -> bool:
        return self._idle >= PATIENCE

    @property
    def has_settled(self) -> bool:
        return self._settled >= SETTLED_STEPS

    def raises_doubt(self) -> bool:
        """True once, when so many steps have been cut short that a derivative may be wrong."""
        is_new = self._cuts >= SUSPICIOUS and not self._was_in_doubt
        self._was_in_doubt |= is_new
        return is_new

    def looks_rough(self) -> bool:
        """True when the gradient has jumped twice, as at a kink or in noise, and again whenever that count doubles."""
        is_due = self._jumps >= self._jumps_to_look
        self._jumps_to_look *= 1 + is_due
        return is_due

    def wake(self) -> None:
        self._idle = 0

    def earns_reset(self) -> bool:
        """Whether there has been progress since the last reset, so that another is worth a try."""
        earned, self._idle, self._has_progressed = self._has_progressed, 0, False
        return earned

"""When and how far the barrier's parameter falls."""

import numpy as np

from feasframe.linalg import Vector, largest
from feasframe.stages import Point

STEEPEST = 100.0  # a larger gradient, or larger multipliers, are scaled down to this
LEAST_WORTH = 1e-2  # of the objective's change over the size of x, for a start at which it is flat
LAST_LEAP = 200.0  # a mu within this factor of its floor is not worth a step of its own
LEAST_GAP = 5e-9  # share of |f| that the products of room and multiplier sum to at the end


class CentralPath:
    """Errors are means over the constraints and the variables, so that a finer mesh changes nothing."""

    def __init__(self, point: Point, first: float, closeness: float, fall: float) -> None:
        self._closeness, self._fall = closeness, fall
        self.unit = max(largest(point.gradient) / STEEPEST, 1.0)
        worth = max(float(np.abs(point.gradient) @ np.maximum(1.0, np.abs(point.x))), LEAST_WORTH)
        self.mu = self._first = first * worth / max(1, point.constraints.inequalities.size)

    def follow(self, point: Point, multipliers: Vector, is_shifted: bool) -> None:
        """Lower mu, ever faster, for as long as the point solves the barrier problem closely enough.

        After a shifted step it must do so ten times as closely. The minimum may still be far off, and under a small
        mu the way there creeps along the limits.
        """
        constraints, mu, closeness = point.constraints, self.mu, self._closeness / (10 if is_shifted else 1)
        inequalities, rows, count = constraints.inequalities, constraints.equalities, constraints.inequalities.size
        highest = float((multipliers * point.room)[inequalities].max())
        typical = max(1.0, float(np.abs(multipliers).sum()) / multipliers.size / self.unit / STEEPEST)
        if highest - mu > closeness * mu * typical:
            return
        residual = point.lagrangian_gradient(multipliers) + constraints.bound_force(multipliers)
        error = max(
            float(np.abs(residual) @ np.maximum(1.0, np.abs(point.x))) / max(count, residual.size),
            float(np.abs(multipliers[rows]) @ np.abs(point.rows[rows])) / max(count, rows.size),
        )
        floor = LEAST_GAP * max(abs(point.objective), min(1.0, largest(point.gradient)), 1e-6 * self.unit) / count
        if mu <= 1.5 * floor:
            if max(error, highest - mu) <= 0.1 * mu:  # the run would have ended, if the floor were low enough
                self.mu = mu * self._fall
            return
        while mu > floor and max(error, (highest - mu) / typical) <= closeness * mu:
            mu *= min(self._fall, (mu / 10 / self._first) ** 0.5)
            mu = mu if mu > LAST_LEAP * floor else floor
        self.mu = mu

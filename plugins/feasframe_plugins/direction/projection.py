"""What the projection directions share: one factored working set, and the blend that makes a step point inward."""

import numpy as np

from feasframe.linalg import Indices, KKTSystem, Metric, Vector
from feasframe.stages import Model, Proposal


class Projection:
    """The projected gradient p = -H (g + A'u) with A p = 0, where H is the metric's inverse and A has these rows."""

    def __init__(self, model: Model, rows: Indices, metric: Metric) -> None:
        self.model, self.rows, self.metric = model, rows, metric
        self.system = KKTSystem(metric, model.normals(rows))
        self.values, self.equality = model.values[rows], model.equality[rows]
        self.step, self.multipliers = self.system.solve(model.gradient, np.zeros(rows.size))

    def targets(self, change: Vector | float) -> Vector:
        """The values of A d that change the inequalities by `change` and meet the equalities."""
        return np.where(self.equality, -self.values, change)

    def changing(self, change: Vector | float) -> Vector:
        """p plus the shortest step to those targets."""
        return self.step + self.system.solve(None, self.targets(change))[0]

    def releasing(self) -> Vector:
        """Move away from each constraint with a negative multiplier by that multiplier, and onto each other one."""
        return self.changing(np.where(self.multipliers < 0, self.inward(-self.multipliers), -self.values))

    def inward(self, depth: Vector | float) -> Vector:
        """The changes that take the rows inward by `depth`, and a violated one at least to its limit."""
        return -np.maximum(depth, self.values)

    def blend(self, descent: Vector, inward: Vector, theta: float) -> Vector:
        """(1 - w) descent + w inward, for the largest w <= 1 that keeps theta times the slope of `descent`."""
        # Both steps pay the same price for meeting the equalities, which is no part of the slope to keep.
        price = float(self.multipliers @ np.where(self.equality, self.values, 0.0))
        good, bad = float(self.model.gradient @ descent) - price, float(self.model.gradient @ inward) - price
        if bad <= theta * good:
            return inward
        weight = (1 - theta) * good / (good - bad) if good < 0 else 0.0
        return (1 - weight) * descent + weight * inward

    def proposal(self, step: Vector, multipliers: Vector | None = None) -> Proposal:
        """The step with its slope g'd and, unless others are given, the multipliers u."""
        model = self.model
        own = model.multipliers(self.multipliers if multipliers is None else multipliers, self.rows)
        return Proposal(model, self.metric, step, float(model.gradient @ step), own, self.rows, factored=self.system)

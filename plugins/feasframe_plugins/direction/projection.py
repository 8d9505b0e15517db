"""What the projection directions share: one factored working set, and the blend that makes a step point inward."""

import numpy as np

from feasframe.linalg import KKTSystem, Metric, Vector
from feasframe.stages import Model, Proposal, WorkingSet


class Projection:
    """The projected gradient p = -H (g + A'u), with A p = 0, on the independent part of a working set."""

    def __init__(self, model: Model, working_set: WorkingSet, metric: Metric) -> None:
        self.model, self.metric = model, metric
        self.indices = model.independent(working_set)
        self.system = KKTSystem(metric, model.normals(self.indices))
        self.values, self.equality = model.values[self.indices], model.equality[self.indices]
        self.step, self.multipliers = self.system.solve(model.gradient, np.zeros(self.indices.size))

    def with_rows(self, change: Vector) -> Vector:
        """p plus the shortest step that changes the inequalities by `change` and removes the equalities' values."""
        return self.step + self.system.solve(None, np.where(self.equality, -self.values, change))[0]

    def releasing(self) -> Vector:
        """Move onto each constraint with a positive multiplier, and away from each other by that multiplier."""
        return self.with_rows(np.where(self.multipliers > 0, -self.values, self.multipliers))

    def proposal(self, step: Vector, slope: float, multipliers: Vector | None = None, **traits: bool) -> Proposal:
        own = self.model.multipliers(self.multipliers if multipliers is None else multipliers, self.indices)
        return Proposal(
            self.model,
            self.metric,
            step,
            slope,
            own,
            self.indices,
            factored=self.system,
            tilt=0.0,
            solved=None,
            **traits,
        )


def blend(gradient: Vector, descent: Vector, inward: Vector, theta: float) -> Vector:
    """(1 - w) descent + w inward for the largest w <= 1 that keeps theta times the slope of `descent`."""
    good, bad = float(gradient @ descent), float(gradient @ inward)
    weight = 1.0 if bad <= theta * good else (1 - theta) * good / (good - bad) if good < 0 else 0.0
    return (1 - weight) * descent + weight * inward

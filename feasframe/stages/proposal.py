"""What a direction hands on."""

from dataclasses import dataclass, field

import numpy as np

from feasframe.linalg import IndefiniteSystem, Indices, KKTSystem, Metric, QuadraticProgram, Solution, Vector
from feasframe.linalg.lazy import lazy
from feasframe.problem.point import Point
from feasframe.stages.model import Model


@dataclass(frozen=True, eq=False)
class Proposal:
    """A step d from the model's point."""

    model: Model
    metric: Metric
    step: Vector
    slope: float  # the change in the model's objective that a line search should expect of the whole step
    multipliers: Vector | None  # the problem's own, over all constraints; None if the step gives no estimate
    working: Indices  # the constraints that the step holds at or near their limits
    shortenable: bool = True  # False for a bold step that is tried at full length only
    shortest: float = 1e-20  # the least t at which the step still beats the next proposal
    corrected: bool = True  # False for a step that a correction of second order should leave straight
    natural_length: bool = True  # False if t = 1 is no better a guess than any other length
    centred: bool = False  # True if the step leaves each working constraint about as fast as the objective falls
    tilt: float = 0.0  # the share of the slope by which the step leans into the region
    share: float = 1.0  # of the step that the direction wanted, if it had to stop short of a limit
    proves_minimum: bool = False  # True if the true Hessian is positive definite along the rows, so this is no saddle
    factored: KKTSystem | IndefiniteSystem | None = None  # the KKT system of `working`, if the direction has it already
    solved: tuple[QuadraticProgram, Solution] | None = None  # the QP over all rows that gave the step, if one did
    shifted: bool = field(default=False, kw_only=True)  # True if the metric needed a shift, as it may far from the end

    def multipliers_after(self, t: float, point: Point) -> Vector | None:
        """The multipliers at the point that a step of length t reached. A primal-dual step overrides it."""
        return None if self.multipliers is None else np.maximum(self.multipliers, point.constraints.least_multipliers)

    @lazy
    def linear_change(self) -> Vector:
        """The change in the point's `values` over the whole step, to first order."""
        return self.model.point.along(self.step)

    @lazy
    def system(self) -> KKTSystem | IndefiniteSystem:
        """The KKT system of the working constraints."""
        return self.factored or KKTSystem(self.metric, self.model.normals(self.working))

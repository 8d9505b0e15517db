"""The problem as a merit poses it at one point, and the constraints picked from it."""

from dataclasses import dataclass

import numpy as np

from feasframe.linalg import Indices, Mask, Matrix, Vector, scale_rows
from feasframe.linalg.lazy import lazy
from feasframe.problem.point import Point


@dataclass(frozen=True, eq=False)
class WorkingSet:
    """Constraints by their ascending numbers. `independent` vouches that their normals are."""

    indices: Indices
    independent: bool = False


@dataclass(frozen=True, eq=False)
class Model:
    """min gradient'd with `values + normals d <= 0`, or `= 0` where `equality`. Vectors run over all constraints.

    A direction that reads only this works with every merit.
    """

    point: Point
    gradient: Vector
    scale: Vector | None = None  # a factor for each constraint; a negative one turns an equality round
    one_sided: Mask | None = None  # equalities posed as inequalities, which the merit pushes to their limit
    penalty: float = 0.0  # that push: the gradient holds -penalty times the normal of each one-sided row
    overshoot: Vector | None = None  # how far beyond its limit the merit lets each inequality be for now
    credit: float = 0.0  # the rise in the objective that the merit accepts for removing the overshoot
    unit: float = 1.0  # the length of a typical normal after scaling
    barrier: float = 0.0  # mu, if the gradient is that of f - mu sum log(room) over the inequalities and bounds

    @lazy
    def values(self) -> Vector:
        return self.values_at(self.point)

    @lazy
    def gaps(self) -> Vector:
        """The values less the overshoot: zero where a constraint blocks the merit, negative elsewhere."""
        return self.values if self.overshoot is None else self.values - self.overshoot

    @lazy
    def equality(self) -> Mask:
        equality = self.point.constraints.equality
        return equality if self.one_sided is None else equality & ~self.one_sided

    @lazy
    def jacobian(self) -> Matrix:
        """The normals of the rows, without the bounds."""
        jacobian = self.point.jacobian
        return jacobian if self.scale is None else scale_rows(jacobian, self.scale[: jacobian.shape[0]])

    @lazy
    def lengths(self) -> Vector:
        """The length of each normal."""
        lengths = np.concatenate([self.point.row_norms, np.ones(self.point.constraints.bound_count)])
        return lengths if self.scale is None else lengths * np.abs(self.scale)

    def values_at(self, trial: Point) -> Vector:
        return trial.values if self.scale is None else self.scale * trial.values

    def rows_at(self, trial: Point) -> Vector:
        """The values without the bounds."""
        return trial.rows if self.scale is None else self.scale[: trial.rows.size] * trial.rows

    def normals(self, indices: Indices) -> Matrix:
        normals = self.point.normals(indices)
        return normals if self.scale is None else scale_rows(normals, self.scale[indices])

    def within(self, distance: float) -> Indices:
        """Every equality, and the inequalities whose gap is at most `distance`."""
        return np.flatnonzero(self.point.constraints.equality | (self.gaps >= -distance))

    def curvature(self, indices: Indices, step: Vector) -> Vector:
        """By how much these constraints exceed their linearisation after `step`. It calls them inside the bounds."""
        trial = self.point.clipped(step)
        excess = self.values_at(trial)[indices] - self.values[indices]
        excess -= self.normals(indices) @ (trial.x - self.point.x)
        return np.where(self.point.constraints.nonlinear[indices], excess, 0.0)

    def multipliers(self, on_model: Vector, indices: Indices | None = None) -> Vector:
        """The problem's own multipliers, from those of the model's constraints (all of them, or `indices`)."""
        if indices is not None:
            given, on_model = on_model, np.zeros(self.point.constraints.count)
            on_model[indices] = given
        if self.one_sided is not None:
            on_model = on_model - self.penalty * self.one_sided
        if self.barrier:
            on_model = on_model + self.barrier / self.point.room
        return on_model if self.scale is None else on_model * self.scale

"""What the directions for linear equalities share: the projected gradient, and a memory of the last iteration."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from pydantic import PrivateAttr

from feasframe.linalg import KKTSystem, Metric, Vector
from feasframe.stages import Direction, Kind, Model, Proposal, WorkingSet


@dataclass(frozen=True)
class Projected:
    """The gradient at x on the null space of A. In the Euclidean metric `residual` and `gradient` are the same."""

    x: Vector
    residual: Vector  # r = g + A'u
    gradient: Vector  # p = B^-1 r, with A p = 0
    metric: Metric

    @property
    def square(self) -> float:
        """|p|^2, in the metric."""
        return float(self.residual @ self.gradient)


class Subspace(Direction):
    """A direction in the null space of the linear equalities, whose system is factored once for each metric.

    A metric other than the identity acts as a preconditioner.
    """

    handles = Kind.LINEAR_EQUALITIES
    natural_length: ClassVar[bool] = False

    _factored: tuple[Metric, KKTSystem] | None = PrivateAttr(None)
    _last: tuple[Projected, Vector] | None = PrivateAttr(None)

    def first(self, now: Projected) -> Vector:
        """The direction when there is no memory."""
        return -now.gradient

    @abstractmethod
    def following(self, now: Projected, before: Projected, last: Vector) -> Vector:
        """The direction after the direction `last`, which was taken from `before`."""

    def propose(self, model: Model, working_set: WorkingSet, metric: Metric) -> Iterator[Proposal]:
        rows, point = working_set.indices, model.point
        if self._factored is None or self._factored[0] is not metric:
            self._factored = metric, KKTSystem(metric, point.normals(rows))
        system = self._factored[1]
        descent, multipliers = system.solve(point.gradient, np.zeros(rows.size))
        now = Projected(point.x, -metric.dot(descent), -descent, metric)
        step = self.following(now, *self._last) if self._last and now.square > 0 else self.first(now)
        step = step + system.solve(None, -(system.normals @ step))[0]  # lest rounding build up over the recurrence
        self._last = (now, step) if now.square > 0 else None
        slope = float(now.residual @ step)
        yield Proposal(
            model, metric, step, slope, multipliers, rows, natural_length=self.natural_length, factored=system
        )


def two_term(now: Projected, last: Vector, beta: float) -> Vector:
    """-(1 + beta p'd / |p|^2) p + beta d, whose slope is -|p|^2 whatever the last step's length."""
    return beta * last - (1 + beta * float(now.residual @ last) / now.square) * now.gradient

"""What the quasi-Newton options share: the pair (s, y), the first metric's scale, and Powell's damping."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from feasframe.linalg import Metric, Vector, norm
from feasframe.stages import Hessian, Model, Step

DAMPING = 0.2  # least share of the metric's own curvature that an update may leave along the step
MOST_STIFFENING = 4.0  # of the curvature along a step that was cut short
FARTHEST = 1e5  # multiples of the size of x that one variable would move if no constraint held it
CUT_SHORT = 1e-2  # a step that teaches nothing and is cut below this t shows that the metric is far too flat


@dataclass(frozen=True)
class Pair:
    """What one step teaches."""

    s: Vector  # the change in x
    y: Vector  # the change in the gradient of the Lagrangian
    length: float  # t
    gradient: Vector  # of the objective, at the new point
    size: float  # of the new point

    @property
    def floor(self) -> Vector:
        """The least diagonal entries. Below them, the KKT system loses a linear variable's step to rounding."""
        return np.abs(self.gradient) / (FARTHEST * self.size)


class QuasiNewton(Hessian):
    """Learns from the change in the gradient of the Lagrangian over each step."""

    @abstractmethod
    def learn(self, metric: Metric, pair: Pair) -> Metric | None:
        """The metric after a step, or None if it has broken down."""

    def gradient_change(self, step: Step) -> Vector | None:
        return step.gradient_change

    def update(self, metric: Metric, step: Step) -> Metric:
        y, point = self.gradient_change(step), step.point
        if y is None:
            updated = metric if step.length > CUT_SHORT else None
        else:
            updated = self.learn(metric, Pair(step.change, y, step.length, point.gradient, point.size))
        return updated or self.initial(step.proposal.model)


def first_diagonal(model: Model) -> Vector:
    """A diagonal whose steepest-descent step is about as long as x is large."""
    point = model.point
    return np.full(point.x.size, norm(model.gradient) / max(1.0, norm(point.x)) or 1.0)


def damped(s: Vector, y: Vector, bs: Vector, length: float = 1.0) -> Vector:
    """y, moved toward B s until s'y >= 0.2 s'Bs. Powell, Lecture Notes in Mathematics 630 (1978).

    A step that was cut to a `length` below 1 met curvature that y may not show, such as that of a constraint without
    a multiplier. It must not flatten the metric.
    """
    sy, sbs = float(s @ y), float(s @ bs)
    if sy >= DAMPING * sbs:
        return y
    if length < 1:
        return bs * min(float(length**-0.5), MOST_STIFFENING)
    weight = (1 - DAMPING) * sbs / (sbs - sy)
    return weight * y + (1 - weight) * bs

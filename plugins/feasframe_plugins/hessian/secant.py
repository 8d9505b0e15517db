"""What the quasi-Newton options share: the pair (s, y), the first metric's scale, and Powell's damping."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from pydantic import PrivateAttr

from feasframe.linalg import EPS, TINY, Metric, Vector, largest, norm
from feasframe.stages import Hessian, Model, Step

DAMPING = 0.2  # least share of the metric's own curvature that an update may leave along the step
MOST_STIFFENING = 4.0  # of the curvature along a step that was cut short
UNEVEN = 1e3  # ratio of two variables' sizes beyond which one unit does not serve both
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
        return _floor(self.gradient, self.size)


def _floor(gradient: Vector, size: float) -> Vector:
    return np.abs(gradient) / (FARTHEST * size)


class QuasiNewton(Hessian):
    """Learns from the change in the gradient of the Lagrangian over each step."""

    _stiffness: Vector | None = PrivateAttr(None)  # each variable's largest y_i^2 / s'y, which bounds its curvature
    _energy: float = PrivateAttr(0.0)  # the largest s'y

    @abstractmethod
    def begin(self, diagonal: Vector) -> Metric:
        """The metric before any step, given a diagonal that suits the problem."""

    def initial(self, model: Model) -> Metric:
        """Sizes that the start hides, as at zero, show in the steps before a reset; then their curvatures serve."""
        point, stiffness = model.point, self._stiffness
        if stiffness is not None:
            # A huge variable has a faint pull beside the others' at their steepest, yet the pull promises a gain.
            pull, stiffest = model.gradient**2, largest(stiffness)
            share = pull / (self._energy * stiffest + TINY)
            is_huge = (share > EPS * EPS * 100) & (share < UNEVEN**-3) & (pull * UNEVEN**2 > self._energy * stiffness)
            if is_huge.any():
                diagonal = np.maximum(stiffness, _floor(point.gradient, point.size))
                return self.begin(np.where(is_huge | (stiffness > 0), diagonal, stiffest))
        return self.begin(first_diagonal(model))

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
            if (energy := float(step.change @ y)) > 0:
                known = 0.0 if self._stiffness is None else self._stiffness
                self._stiffness, self._energy = np.maximum(known, y * y / energy), max(self._energy, energy)
            updated = self.learn(metric, Pair(step.change, y, step.length, point.gradient, point.size))
        if updated is None:
            self.count("hessian_restarted")
        return updated or self.begin(first_diagonal(step.proposal.model))


def first_diagonal(model: Model) -> Vector:
    """A diagonal whose steepest-descent step is about as long as x is large.

    Variables of very different sizes each get their own unit. That is |x_i| if it is above 1. A value below 1 may
    only be a start near zero, so it counts as far as a correspondingly large gradient confirms it.
    """
    x, gradient = model.point.x, model.gradient
    sizes, slopes = np.abs(x), np.abs(gradient)
    if level := largest(sizes * slopes):
        units = np.maximum(sizes, np.minimum(level / (slopes + TINY), 1.0))
        if largest(units) > UNEVEN * units.min():
            return np.asarray(norm(gradient * units) / max(1.0, norm(x / units)) / units**2)
    return np.full(x.size, norm(gradient) / max(1.0, norm(x)) or 1.0)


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

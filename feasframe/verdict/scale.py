"""What a run has seen of its problem's scale. The KKT test measures its errors against this."""

from collections import deque

import numpy as np

from feasframe.linalg import TINY, Mask, Vector, is_finite, largest, norm
from feasframe.problem.interior import step_inside
from feasframe.problem.point import Point
from feasframe.stages import Step

CURVATURE_SHARE = 0.1  # of curvature times the size of x, that counts as a typical gradient
NEARBY_SHARE = 0.3  # of the largest gradient met within the size of x, likewise
RECENT = 3  # steps whose least curvature is trusted
PROBE = 1e-3  # relative length of the step that measures curvature at the end of a run
UNEXPLORED = 0.9  # share of its peak that a gradient entry keeps while the steps have not touched its variable
RESOLUTION = 1e-15  # share of the largest gradient entry below which another is rounding


class Scale:
    def __init__(self, start: Point) -> None:
        self._curvatures: deque[float] = deque([0.0], maxlen=RECENT)  # of the objective
        self._bendings: deque[float] = deque([0.0], maxlen=RECENT)  # of the Lagrangian
        self._nearby: deque[tuple[float, float]] = deque()  # distance travelled, and gradient size; the sizes descend
        self._travelled, self._is_new = 0.0, True
        self._peak_x: Vector = np.abs(start.x)
        self._peak_gradient = np.zeros(start.x.size)
        self._stiffness = np.zeros(start.x.size)  # each variable's largest y_i^2 / s'y, a lower bound on its curvature

    def observe(self, step: Step) -> None:
        origin, point, s, distance = step.origin, step.point, step.change, step.distance
        magnitudes = np.abs(origin.gradient)
        np.maximum(self._peak_gradient, magnitudes, out=self._peak_gradient)
        np.maximum(self._peak_x, np.abs(point.x), out=self._peak_x)
        steepness, nearby = largest(magnitudes), self._nearby
        while nearby and nearby[-1][1] <= steepness:
            nearby.pop()
        nearby.append((self._travelled, steepness))
        self._travelled += largest(s)
        while nearby and self._travelled - nearby[0][0] > self.size(point):
            nearby.popleft()

        if self._is_new:
            self._is_new = False
            self._curvatures.clear()
            self._bendings.clear()
        # A method's multipliers may be far off, so they have no say in the size of a typical gradient.
        own = point.gradient - origin.gradient
        y = own if step.gradient_change is None else step.gradient_change
        bending = abs(float(s @ y))
        self._curvatures.append(abs(float(s @ own)) / distance / distance)
        self._bendings.append(bending / distance / distance)
        if bending:
            np.maximum(self._stiffness, y * y / bending, out=self._stiffness)

    def size(self, point: Point) -> float:
        """max(1, |x|), or less if the whole run has stayed closer to zero."""
        return point.size if point.size > 1 else min(1.0, largest(self._peak_x)) or 1.0

    @property
    def nearby_gradient(self) -> float:
        return self._nearby[0][1] if self._nearby else 0.0

    @property
    def peak_gradient(self) -> float:
        return largest(self._peak_gradient)

    def typical_gradient(self, point: Point) -> float:
        """The size of gradient that the problem has around this point, even where the gradient itself vanishes."""
        curved = CURVATURE_SHARE * min(self._curvatures) * self.size(point)
        return max(largest(point.gradient), curved, NEARBY_SHARE * self.nearby_gradient)

    def gain(self, point: Point, residual: Vector) -> float:
        """An estimate of the decrease that is left: along the flattest recent direction, or along one variable."""
        length, reach = norm(residual), np.abs(residual) * np.maximum(np.abs(point.x), 1.0)
        together = min(float(reach.sum()), length * (length / (min(self._bendings) + TINY)))
        return max(together, largest(np.minimum(reach, residual * residual / (self._stiffness + TINY))))

    def unexplored(self, point: Point, residual: Vector, noise: float) -> Mask:
        """Variables whose pull is neither reduced nor balanced: beside the others, they may be of enormous size."""
        pull = np.abs(point.gradient)
        is_real = pull > max(RESOLUTION * self.peak_gradient, RESOLUTION * largest(pull), 10 * noise)
        return np.asarray(is_real & (pull >= UNEXPLORED * self._peak_gradient) & (np.abs(residual) > pull / 2))

    def unexplored_gain(self, residual: Vector, unexplored: Mask) -> float:
        """The decrease that the curvature seen so far promises along one unexplored variable."""
        known = unexplored & (self._stiffness > 0) & (np.abs(residual) > 100 * RESOLUTION * self.peak_gradient)
        return largest(residual[known] ** 2 / self._stiffness[known])

    def probe(self, point: Point, residual: Vector) -> Vector:
        """How much each entry of the gradient changes for each unit of relative change in x. It costs a gradient."""
        units = np.maximum(np.abs(point.x), np.where(self._peak_x > PROBE**4, np.minimum(1.0, self._peak_x), 1.0))
        uneven = np.random.default_rng(0).uniform(0.5, 1.0, units.size)  # so that no symmetry hides the curvature
        trial = step_inside(point, np.where(residual > 0, -uneven, uneven), PROBE, units)
        if trial is None or not is_finite(change := trial.gradient - point.gradient):
            return np.zeros(point.x.size)
        return np.abs(change) / largest((trial.x - point.x) / units)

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
UNREDUCED = 0.9  # share of its peak that a gradient entry keeps while the steps have not touched its variable
MOST_REMEMBERED = 100  # variables up to which the directions travelled are worth a dense factorisation
RESOLUTION = 1e-15  # share of the largest gradient entry below which another is rounding


class Scale:
    def __init__(self, start: Point) -> None:
        self._peak_x: Vector = np.abs(start.x)
        # The latest steps. A large problem keeps none.
        self.steps: deque[Vector] = deque(maxlen=3 * start.x.size if start.x.size <= MOST_REMEMBERED else 0)
        self.has_moved = False
        self.last_step = np.zeros(start.x.size)
        self.forget_gradients()

    def forget_gradients(self) -> None:
        """Start afresh, since the gradients so far have proved wrong."""
        self._curvatures: deque[float] = deque([0.0], maxlen=RECENT)  # of the objective, |s'y| / s's
        self._lagrangian_curvatures: deque[float] = deque([0.0], maxlen=RECENT)
        self._nearby: deque[tuple[float, float]] = deque()  # distance travelled, and gradient size; the sizes descend
        self._travelled, self._is_new = 0.0, True
        self._peak_gradient = np.zeros(self._peak_x.size)
        self._own_curvatures = np.zeros(self._peak_x.size)  # each variable's largest y_i^2 / s'y, a lower bound

    def observe(self, step: Step) -> None:
        origin, point, s, distance = step.origin, step.point, step.change, step.distance
        self.last_step = s
        self.steps.append(s)
        self.has_moved = self.has_moved or largest(s) > PROBE**2 * origin.size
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
            self._lagrangian_curvatures.clear()
        # A method's multipliers may be far off, so they have no say in the size of a typical gradient.
        own = point.gradient - origin.gradient
        y = own if step.gradient_change is None else step.gradient_change
        sy = abs(float(s @ y))
        self._curvatures.append(abs(float(s @ own)) / distance / distance)
        self._lagrangian_curvatures.append(sy / distance / distance)
        if sy:
            np.maximum(self._own_curvatures, y * y / sy, out=self._own_curvatures)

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
        """max(|g|, 0.1 h |x|, 0.3 of the largest |g| nearby), for the least recent curvature h. It does not vanish."""
        curved = CURVATURE_SHARE * min(self._curvatures) * self.size(point)
        return max(largest(point.gradient), curved, NEARBY_SHARE * self.nearby_gradient)

    def remaining_decrease(self, point: Point, residual: Vector) -> float:
        """max(r'r / h, r_i^2 / h_i), for the least recent curvature h and each variable's own h_i.

        No variable counts as moving further than its size.
        """
        length, reach = norm(residual), np.abs(residual) * np.maximum(np.abs(point.x), 1.0)
        together = min(float(reach.sum()), length * (length / (min(self._lagrangian_curvatures) + TINY)))
        return max(together, largest(np.minimum(reach, residual * residual / (self._own_curvatures + TINY))))

    def unreduced(self, point: Point, residual: Vector, noise: Vector | float) -> Mask:
        """Entries with |g_i| >= 0.9 of their peak and |r_i| > |g_i| / 2: their variables may be of enormous size."""
        pull = np.abs(point.gradient)
        is_real = pull > np.maximum(RESOLUTION * max(self.peak_gradient, largest(pull)), 10 * noise)
        return np.asarray(is_real & (pull >= UNREDUCED * self._peak_gradient) & (np.abs(residual) > pull / 2))

    def unreduced_decrease(self, residual: Vector, unreduced: Mask) -> float:
        """max r_i^2 / h_i over the unreduced entries whose curvature h_i has been seen."""
        known = unreduced & (self._own_curvatures > 0) & (np.abs(residual) > 100 * RESOLUTION * self.peak_gradient)
        return largest(residual[known] ** 2 / self._own_curvatures[known])

    def units(self, point: Point) -> Vector:
        """Each variable's size: |x_i|, or if that is below 1, the most that it has been, up to 1."""
        return np.maximum(np.abs(point.x), np.where(self._peak_x > PROBE**4, np.minimum(1.0, self._peak_x), 1.0))

    @property
    def dormant(self) -> Mask:
        """The variables that have stayed all but zero beside the others."""
        return np.asarray(self._peak_x < PROBE * min(1.0, largest(self._peak_x)) / 10)

    def probe(self, point: Point, residual: Vector, units: Vector) -> Vector:
        """How much each entry of the gradient changes for each unit of relative change in x. It costs a gradient."""
        uneven = np.random.default_rng(0).uniform(0.5, 1.0, units.size)  # so that no symmetry hides the curvature
        trial = step_inside(point, np.where(residual > 0, -uneven, uneven), PROBE, units)
        if trial is None or not is_finite(change := trial.gradient - point.gradient):
            return np.zeros(point.x.size)
        return np.abs(change) / largest((trial.x - point.x) / units)

"""Limited-memory BFGS on a diagonal that learns."""

import numpy as np
from pydantic import Field, PrivateAttr

from feasframe.linalg import LowRankMetric, Metric, Vector, is_finite
from feasframe.stages import Hessian, Model, Step
from feasframe_plugins.hessian.secant import damped, first_diagonal


class Lbfgs(Hessian):
    """The BFGS updates of a diagonal D by the last few damped pairs (s, y), in compact form.

    After each step D is rescaled by y'D^-1 y / s'y and replaced by the diagonal of its own BFGS update: Gilbert and
    Lemarechal, Mathematical Programming 45 (1989).
    """

    name = "lbfgs"
    memory: int = Field(6, ge=1, le=100, description="Pairs (s, y) to keep.")

    _diagonal: Vector = PrivateAttr()
    _pairs: list[tuple[Vector, Vector]] = PrivateAttr(default_factory=list)

    def initial(self, model: Model) -> Metric:
        self._diagonal, self._pairs = first_diagonal(model), []
        return LowRankMetric(self._diagonal)

    def update(self, metric: Metric, step: Step) -> Metric:
        s, y = step.change, step.gradient_change
        if y is None:
            return metric
        if self._pairs or s @ y <= 0:
            y = damped(s, y, metric.dot(s))
        curvature = s @ y
        diagonal = self._diagonal * ((y / self._diagonal) @ y / curvature)
        ds = diagonal * s
        diagonal = np.maximum(diagonal + y * y / curvature - ds * ds / (s @ ds), 1e-3 * diagonal)
        if not is_finite(diagonal):
            return self.initial(step.proposal.model)
        self._diagonal, self._pairs = diagonal, [*self._pairs, (s, y)][-self.memory :]
        return _compact(diagonal, self._pairs)


def _compact(diagonal: Vector, pairs: list[tuple[Vector, Vector]]) -> LowRankMetric:
    count = len(pairs)
    steps, basis = np.array([s for s, _ in pairs]), np.empty((2 * count, diagonal.size))
    np.multiply(steps, diagonal, out=basis[:count])
    np.stack([y for _, y in pairs], out=basis[count:])
    middle = np.zeros((2 * count, 2 * count))
    middle[:count] = steps @ basis.T
    middle[count:, count:] = -np.diag(middle[:count, count:].diagonal())
    middle[:count, count:] *= np.tri(count, k=-1)
    middle[count:, :count] = middle[:count, count:].T
    return LowRankMetric(diagonal, basis, middle)

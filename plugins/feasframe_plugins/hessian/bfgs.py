"""The dense BFGS update."""

import numpy as np
from pydantic import Field, PrivateAttr

from feasframe.linalg import DenseMetric, Metric, is_finite, memory_shortfall
from feasframe.stages import Hessian, Model, Point, Step
from feasframe_plugins.hessian.secant import damped, first_diagonal

COPIES = 8  # n-by-n arrays that are alive during an update and a QP


class Bfgs(Hessian):
    """B - B s s'B / s'Bs + y y' / s'y, with Powell's damping of y, the change in the Lagrangian's gradient."""

    name = "bfgs"
    scaled: bool = Field(True, description="Scale the first matrix to the problem; otherwise it is the identity.")
    skip_negative: bool = Field(False, description="Skip the update when s'y <= 0, instead of damping it.")
    signed_multipliers: bool = Field(False, description="Keep the negative multipliers of inequalities in y.")
    max_condition: float | None = Field(None, gt=1, description="Condition number beyond which the matrix is reset.")

    _is_first: bool = PrivateAttr(True)

    def refusal(self, start: Point) -> str | None:
        return memory_shortfall(start.x.size, start.x.size, COPIES)

    def initial(self, model: Model) -> Metric:
        self._is_first = True
        return DenseMetric(np.diag(first_diagonal(model)) if self.scaled else np.eye(model.point.x.size))

    def update(self, metric: Metric, step: Step) -> Metric:
        s, y, signed = step.change, step.gradient_change, step.proposal.multipliers
        if y is None or signed is None:
            return metric
        if self.signed_multipliers:
            y = step.gradient_change_for(signed)
        matrix, curvature = metric.array(s.size), float(s @ y)
        if self.skip_negative and curvature <= 0:
            return metric
        if self.scaled and self._is_first:
            self._is_first = False
            if curvature > 0:
                matrix = matrix * (curvature / (s @ matrix @ s))
        bs = matrix @ s
        y = damped(s, y, bs)
        gain, loss = y / np.sqrt(s @ y), bs / np.sqrt(s @ bs)
        updated = DenseMetric(matrix + (gain[:, None] * gain - loss[:, None] * loss))
        return updated if self._is_sound(updated) else self.initial(step.proposal.model)

    def _is_sound(self, metric: DenseMetric) -> bool:
        if not (is_finite(metric.matrix) and metric.is_definite):
            return False
        if self.max_condition is None:
            return True
        eigenvalues = np.linalg.eigvalsh(metric.matrix)
        return bool(eigenvalues[0] * self.max_condition > eigenvalues[-1])

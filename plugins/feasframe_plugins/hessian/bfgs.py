"""The dense BFGS update."""

import numpy as np
from pydantic import Field, PrivateAttr

from feasframe.linalg import DenseMetric, Metric, Vector, is_finite, memory_shortfall
from feasframe.stages import Point, Step
from feasframe_plugins.hessian.secant import Pair, QuasiNewton, damped

MOST_SHRINKING = 0.5  # of the whole matrix in one update
COPIES = 8  # n-by-n arrays that are alive during an update and a QP


def updated(matrix: Vector, s: Vector, y: Vector, bs: Vector) -> Vector:
    """`bs` is the matrix times s."""
    gain, loss = y / (s @ y) ** 0.5, bs / (s @ bs) ** 0.5
    return np.asarray(matrix + (gain[:, None] * gain - loss[:, None] * loss))


class Bfgs(QuasiNewton):
    """B - B s s'B / s'Bs + y y' / s'y, with Powell's damping of y, the change in the Lagrangian's gradient."""

    name = "bfgs"
    scaled: bool = Field(True, description="Size the matrix to the problem and to each step; else start from I.")
    skip_negative: bool = Field(False, description="Skip the update when s'y <= 0, instead of damping it.")
    signed_multipliers: bool = Field(False, description="Keep the negative multipliers of inequalities in y.")
    max_condition: float | None = Field(None, gt=1, description="Condition number beyond which the matrix is reset.")

    _is_first: bool = PrivateAttr(True)

    def refusal(self, start: Point) -> str | None:
        return memory_shortfall(start.x.size, start.x.size, COPIES)

    def begin(self, diagonal: Vector) -> Metric:
        self._is_first = True
        return DenseMetric(np.diag(diagonal) if self.scaled else np.eye(diagonal.size))

    def gradient_change(self, step: Step) -> Vector | None:
        signed = step.proposal.multipliers
        return (
            step.gradient_change_for(signed) if self.signed_multipliers and signed is not None else step.gradient_change
        )

    def learn(self, metric: Metric, pair: Pair) -> Metric | None:
        s, y = pair.s, pair.y
        matrix, curvature = metric.array(s.size), float(s @ y)
        if self.skip_negative and curvature <= 0:
            return metric
        bs = matrix @ s
        if self.scaled:
            ratio = float(curvature / (s @ bs))
            if self._is_first and ratio > 0:
                matrix, bs = ratio * matrix, ratio * bs
            elif pair.length >= 1 and ratio < 1:  # BFGS is slow to undo too much curvature, and quick to add some
                ratio = max(ratio, MOST_SHRINKING)
                matrix, bs = ratio * matrix, ratio * bs
            self._is_first = False
        y = damped(s, y, bs, pair.length if self.scaled else 1.0)
        learnt = DenseMetric(updated(matrix, s, y, bs))
        return learnt if self._is_sound(learnt) else None

    def _is_sound(self, metric: DenseMetric) -> bool:
        if not (is_finite(metric.matrix) and metric.is_definite):
            return False
        if self.max_condition is None:
            return True
        eigenvalues = np.linalg.eigvalsh(metric.matrix)
        return bool(eigenvalues[0] * self.max_condition > eigenvalues[-1])

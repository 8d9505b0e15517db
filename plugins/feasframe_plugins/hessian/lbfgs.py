"""Limited-memory BFGS on a diagonal that learns."""

import numpy as np
from pydantic import Field, PrivateAttr

from feasframe.linalg import LowRankMetric, Metric, Vector, is_finite, memory_shortfall
from feasframe.stages import Point
from feasframe_plugins.hessian.secant import Pair, QuasiNewton, damped

FADING = 0.8  # weight that each older step keeps in the diagonal
PRIOR = 0.1  # weight of the old diagonal, in units of an average variable's share of one step
FEWEST, MOST, BUDGET = 4, 40, 40_000  # pairs; a long memory halves the iterations, but costs n for each pair
COPIES = 10  # vectors that are alive for each pair during an update and a QP


class Lbfgs(QuasiNewton):
    """The BFGS updates of a diagonal D by the last few damped pairs (s, y), in compact form.

    D_i is the root of a fading sum of y_i^2 / s'y over that of s_i^2 / s'y. That is the curvature itself for a
    separable problem, and near the length of the Hessian's row i otherwise. D is then rescaled to the last step.
    Variables that stay on their bounds are left out of y here, where they would only inflate it.
    """

    name = "lbfgs"
    memory: int | None = Field(None, ge=1, le=200, description="Pairs to keep. With none, 40,000 / n, from 4 to 40.")

    _diagonal: Vector = PrivateAttr()
    _sums: tuple[Vector | float, Vector | float] = PrivateAttr()
    _history: tuple[Vector, Vector] = PrivateAttr()  # the s and the y, one pair a row, the oldest first

    def _most_pairs(self, size: int) -> int:
        return self.memory or min(max(BUDGET // size, FEWEST), MOST)

    def refusal(self, start: Point) -> str | None:
        return memory_shortfall(self._most_pairs(max(start.x.size, 1)), start.x.size, COPIES)

    def begin(self, diagonal: Vector) -> Metric:
        self._diagonal, self._sums = diagonal, (0.0, 0.0)
        self._history = np.empty((0, diagonal.size)), np.empty((0, diagonal.size))
        return LowRankMetric(diagonal)

    def remembered(self) -> tuple[Vector, Vector, Vector]:
        """The diagonal, the steps and their damped changes of gradient, one a row."""
        return self._diagonal, *self._history

    def learn(self, metric: Metric, pair: Pair) -> Metric | None:
        s, y, old, (steps, changes) = pair.s, pair.y, self._diagonal, self._history
        if len(steps) or s @ y <= 0:
            y = damped(s, y, metric.dot(s), pair.length)
        moved, energy = y if np.count_nonzero(s) == s.size else y * (s != 0), s @ y
        pulls, moves = self._sums
        pulls, moves = self._sums = FADING * pulls + moved * moved / energy, FADING * moves + s * s / energy
        prior = _rescaled(old, s, moved)  # it decides for a variable that has hardly moved
        diagonal = _rescaled(np.sqrt((pulls + PRIOR / s.size * prior) / (moves + PRIOR / s.size / prior)), s, moved)
        if not is_finite(diagonal):
            return None
        self._diagonal = diagonal = np.maximum(diagonal, pair.floor)

        kept = min(len(steps), self._most_pairs(s.size) - 1)
        count, steps = kept + 1, np.concatenate([steps[len(steps) - kept :], s[None]])
        basis = np.empty((2 * count, s.size))
        np.multiply(steps, diagonal, out=basis[:count])
        basis[count:-1], basis[-1] = changes[len(changes) - kept :], y
        self._history = steps, basis[count:]
        return LowRankMetric(diagonal, basis, _middle(steps @ basis.T))


def _rescaled(diagonal: Vector, s: Vector, y: Vector) -> Vector:
    """The multiple of D with s'Ds = y'D^-1 y, which both equal s'y for the true Hessian."""
    return diagonal * float(np.sqrt((y / diagonal) @ y / (s @ (diagonal * s))))


def _middle(products: Vector) -> Vector:
    """[S'DS, L; L', -diag(s'y)] from [S'DS, S'Y], where L is the strict lower triangle of S'Y."""
    count = len(products)
    middle, order = np.zeros((2 * count, 2 * count)), np.arange(count)
    middle[:count] = products
    middle[:count, count:] *= order[:, None] > order
    middle[count:, :count] = middle[:count, count:].T
    middle[count + order, count + order] = -products.diagonal(count)
    return middle

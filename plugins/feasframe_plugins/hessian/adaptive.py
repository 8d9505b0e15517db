"""A quasi-Newton metric that suits the problem's size and structure."""

import numpy as np
from pydantic import Field, PrivateAttr

from feasframe.linalg import DenseMetric, LowRankMetric, Metric, Vector, largest
from feasframe.stages import Point
from feasframe_plugins.hessian.bfgs import Bfgs, updated
from feasframe_plugins.hessian.lbfgs import Lbfgs
from feasframe_plugins.hessian.secant import Pair, QuasiNewton

STILL = 1e-9  # share of the longest move below which a variable's own secant is rounding
FIRST_FALL, MOST_FALL, MOST_RISE = 1e-3, 0.1, 1e3  # limits on the change of one secant in one step
REPLAYED = 6  # pairs that the full update catches up on when the variables prove coupled
OUTLASTED = 40  # steps after which the longest memory begins to forget
EVEN = 300  # variables at which a dense step costs twice one with limited memory; the excess grows as n^3
LARGEST = 600  # variables beyond which a dense matrix takes too many steps to learn


class Adaptive(QuasiNewton):
    """Each variable's own secant while the problem looks separable; then `bfgs` or `lbfgs`, by what they cost.

    A sum of convex functions of one variable each has y_i s_i >= 0 for every i, and coupled variables soon break
    that. Until a step does, the metric is the diagonal of the y_i / s_i, which is close to Newton's method.

    A limited memory is cheap for each step, but needs many more steps on an ill-conditioned problem. So it gives way
    to the dense matrix once a run has outlasted it, and has cost as much as a short dense run would have.
    """

    name = "adaptive"
    dense_up_to: int = Field(60, ge=0, description="Most variables for which the matrix is dense at once.")
    dense_later: bool = Field(True, description="Let a long run change from limited memory to the dense matrix.")
    separable_from: int = Field(8, ge=1, description="Fewest variables at which the signs count as evidence.")

    _full: QuasiNewton = PrivateAttr()
    _first: Metric = PrivateAttr()
    _secants: Vector | None = PrivateAttr(None)
    _pairs: list[Pair] = PrivateAttr(default_factory=list)
    _is_first_try: bool = PrivateAttr(True)
    _steps: int = PrivateAttr(0)  # that the full update has learnt from

    def _choose(self, size: int) -> QuasiNewton:
        return (Bfgs if size <= self.dense_up_to or self._dense_pays(size) else Lbfgs).model_validate({})

    def _dense_pays(self, size: int) -> bool:
        return self.dense_later and size <= LARGEST and self._steps >= OUTLASTED * max(1.0, (size / EVEN) ** 3)

    def refusal(self, start: Point) -> str | None:
        return self._choose(start.x.size).refusal(start)

    def begin(self, diagonal: Vector) -> Metric:
        self._full, self._pairs = self._choose(diagonal.size), []
        self._first = self._full.begin(diagonal)
        self._secants = diagonal if diagonal.size >= self.separable_from and self._is_first_try else None
        self._is_first_try = False  # a reset ends the trial too
        return self._first

    def learn(self, metric: Metric, pair: Pair) -> Metric | None:
        if self._secants is None:
            self._steps += 1
            if isinstance(self._full, Lbfgs) and self._dense_pays(pair.s.size):
                self.count("dense_matrix")
                return self._go_dense(self._full, pair)
            return self._full.learn(metric, pair)
        self._secants = _own_secants(self._secants, pair, is_first=not self._pairs)
        self._pairs = [*self._pairs, pair][-REPLAYED:]
        if self._secants is not None:
            return LowRankMetric(self._secants)
        self.count("secants_dropped")
        caught_up: Metric | None = self._first
        while self._pairs:
            pair = self._pairs.pop(0)
            caught_up = caught_up and self._full.learn(caught_up, pair)
        return caught_up

    def _go_dense(self, limited: Lbfgs, pair: Pair) -> Metric | None:
        """Replay the memory on a flat diagonal: BFGS is quick to add curvature, and slow to undo it."""
        self._full, (diagonal, steps, changes) = Bfgs.model_validate({"scaled": False}), limited.remembered()
        least = ((steps * changes).sum(axis=1) / (steps**2 @ diagonal)).min(initial=1.0)
        matrix = np.diag(np.maximum(least * diagonal, pair.floor))
        for s, y in zip(steps, changes, strict=True):
            matrix = updated(matrix, s, y, matrix @ s)
        return self._full.learn(DenseMetric(matrix), pair)


def _own_secants(old: Vector, pair: Pair, is_first: bool) -> Vector | None:
    """The new diagonal, or None if the step shows that the variables are coupled."""
    s, y = pair.s, pair.y
    still, curvature = np.abs(s) <= STILL * largest(s), s @ y
    if np.count_nonzero(np.where(still, np.abs(y) > STILL**0.5 * largest(y), s * y < -STILL * curvature / s.size)):
        return None
    least = old if pair.length < 1 and not curvature else MOST_FALL * old
    if is_first and curvature > 0:
        old = old * (curvature / (s @ (old * s)))
        least = FIRST_FALL * old
    secants = np.minimum(np.maximum(y / s, np.maximum(least, pair.floor)), MOST_RISE * old)
    return np.where(still, old, secants)

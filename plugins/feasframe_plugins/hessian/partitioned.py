"""A Hessian that is as sparse as the problem, from first derivatives."""

import os
from functools import partial

import numpy as np
from pydantic import Field, PrivateAttr

from feasframe.linalg import Curvature, LowRankMetric, Matrix, Metric, Vector, sparse_sum
from feasframe.stages import Hessian, Model, Point, Step
from feasframe_plugins.hessian.adaptive import Adaptive
from feasframe_plugins.hessian.convex import convex
from feasframe_plugins.hessian.elements import Elements
from feasframe_plugins.hessian.measured import Measured
from feasframe_plugins.hessian.probes import COARSE, moves, scattered
from feasframe_plugins.hessian.secant import Pair, first_diagonal
E_ = lambda k, d: float(os.environ.get(k, d))

STALE = 0.5  # share of a step's change of gradient that a matrix may miss, if it cannot be measured again


class Partitioned(Hessian):
    """Each sparse row learns a small matrix of its own; the objective and the wide rows share the rest.

    Where first derivatives are given, a part that foresaw a step badly is measured by differences of them, many
    variables at a time. Otherwise a row gets a secant update, and the rest is `adaptive`'s, as it is if it is not
    sparse. Griewank and Toint, Numerische Mathematik 39 (1982); Coleman and More, Mathematical Programming 28 (1984).
    """

    name = "partitioned"
    widest: int = Field(40, ge=1, description="Most variables in which a row is curved, to get its own matrix.")
    doubt: float | None = Field(
        E_("DO", 0.02), ge=0, description="Share of a change of gradient that a part may miss. With none, none is measured."
    )

    _elements: Elements | None = PrivateAttr(None)
    _measured: Measured | None = PrivateAttr(None)
    _rest: Matrix | Metric = PrivateAttr(None)
    _secant: Adaptive = PrivateAttr()
    _is_due: bool = PrivateAttr(True)
    _fresh: bool = PrivateAttr(True)
    _add: object = PrivateAttr(None)

    def initial(self, model: Model) -> Metric:
        point, is_first = model.point, self._elements is None
        elements = self._elements = self._elements or Elements(point, self.widest)
        self._is_due, self._add = True, self._add or sparse_sum(point.x.size)
        if is_first and self._measures_rows(point):
            elements.compare(point, point.moved(moves(point, COARSE) * scattered(point.x.size)))
        if is_first and self.doubt is not None and point.has_gradient and (point.has_jacobian or not point.constraints.nonlinear_count):
            self._measured = Measured.find(point, self._gradient(scattered(point.constraints.count)), self.widest)
        multipliers = np.zeros(point.constraints.count)
        self._rest = self._measured and self._measured.at(point, self._gradient(multipliers))
        if self._rest is None:
            self._begin_secants(point)
        return self._joined(point, multipliers, point.constraints.equalities, model)

    def update(self, metric: Metric, step: Step) -> Metric:
        if (multipliers := step.multipliers) is None:
            return metric
        if step.point.constraints.nonlinear_count:
            self._update_rows(step, multipliers)
        self._update_rest(step, multipliers)
        return self._joined(step.point, multipliers, step.proposal.working, step.proposal.model)

    def _measures_rows(self, point: Point) -> bool:
        return self.doubt is not None and point.has_jacobian and point.constraints.nonlinear_count > 0

    def _update_rows(self, step: Step, multipliers: Vector) -> None:
        elements = self._elements
        change = elements.compare(step.origin, step.point)
        if change.size and self._measures_rows(step.point):
            self.note("doubt", doubt := elements.doubt(step.change, change, multipliers))
            if (self._is_due or doubt > self.doubt) and elements.measure(step.point):
                self._is_due = False
                self.count("rows_measured")
                return
            if not E_("LEARN", 0):
                return
        elements.learn(step.change, change)

    def _update_rest(self, step: Step, multipliers: Vector) -> None:
        gradient, point = self._gradient(multipliers), step.point
        s, y = step.change, gradient(point) - gradient(step.origin)
        if self._measured:
            miss, whole = np.abs(y - self._rest @ s).sum(), np.abs(y).sum() + 1e-12 * np.abs(point.gradient).sum()
            if miss <= self.doubt * whole:
                return
            if (matrix := self._measured.at(point, gradient)) is not None:
                self.count("objective_measured")
                self._rest = matrix
            if matrix is not None or miss <= STALE * whole:
                return
            self._begin_secants(point)
        if E_("SR", 0):
            B = self._rest.array(s.size)
            if self._fresh and s @ y > 0: B = B * (s @ y) / (s @ B @ s)
            self._fresh = False
            r = y - B @ s
            if abs(r @ s) > E_("SR", 0) * np.linalg.norm(r) * np.linalg.norm(s):
                B = B + np.outer(r, r) / (r @ s)
            else:
                v = (r - 0.5 * (r @ s) / (s @ s) * s) / (s @ s)
                B = B + np.outer(v, s) + np.outer(s, v)
            from feasframe.linalg import DenseMetric
            self._rest = DenseMetric(B)
            return
        self._rest = self._secant.learn(self._rest, Pair(s, y, step.length, point.gradient, point.size))
        if self._rest is None:
            self._begin_secants(point)

    def _begin_secants(self, point: Point) -> None:
        self.count("secant_objective")
        self._measured, self._secant = None, Adaptive(dense_up_to=int(E_("DU", 0)))
        self._rest = self._secant.begin(first_diagonal(Model(point, point.gradient)))

    def _gradient(self, multipliers: Vector):
        wide = self._elements.wide
        if not wide.any():
            return lambda point: point.gradient
        weights = np.zeros(multipliers.size)
        weights[: wide.size] = multipliers[: wide.size] * wide
        return lambda point: point.lagrangian_gradient(weights)

    def _joined(self, point: Point, multipliers: Vector, working, model: Model) -> Metric:
        matrix, rest = self._elements.total(multipliers), self._rest
        if not isinstance(rest, LowRankMetric):
            matrix, rest = self._add([matrix, getattr(rest, "matrix", rest)]), None
        return Curvature(matrix, lambda: convex(matrix, point, working, first_diagonal(model)), rest)

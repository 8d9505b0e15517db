"""A Hessian that is as sparse as the problem, from first derivatives."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.sparse as sp
from pydantic import Field, PrivateAttr

from feasframe.linalg import Curvature, DenseMetric, Indices, LowRankMetric, Matrix, Metric, Vector, dense, sparse_sum
from feasframe.stages import Hessian, Model, Point, Step
from feasframe_plugins.hessian.adaptive import Adaptive
from feasframe_plugins.hessian.convex import DENSE_UP_TO, convex
from feasframe_plugins.hessian.elements import Elements
from feasframe_plugins.hessian.measured import Gradient, Measured
from feasframe_plugins.hessian.probes import COARSE, moves, scattered
from feasframe_plugins.hessian.secant import Pair, first_diagonal

STALE = 0.5  # share of a step's change of gradient that a matrix may miss, if it cannot be measured again
CANCELLING = 0.1  # share of the rows' curvature that the rest may undo; a quasi-Newton update cannot learn that
SECANT = {"dense_later": False}  # that change begins with long steps, which a filter accepts to its cost


class Partitioned(Hessian):
    """Each sparse row learns a small matrix of its own; the objective and the wide rows share the rest.

    Where first derivatives are given, a part that foresaw a step badly is measured by differences of them, many
    variables at a time. Otherwise a row gets a secant update, and the rest is `adaptive`'s, as it is if it is not
    sparse. Griewank and Toint, Numerische Mathematik 39 (1982); Coleman and More, Mathematical Programming 28 (1984).
    """

    name = "partitioned"
    widest: int = Field(40, ge=1, description="Most variables in which a row is curved, to get its own matrix.")
    doubt: float | None = Field(
        0.02, ge=0, description="Share of a change of gradient that a part may miss. With none, none is measured."
    )

    _elements: Elements | None = PrivateAttr(None)
    _measured: Measured | None = PrivateAttr(None)
    _rest: Matrix | Metric = PrivateAttr(None)
    _secant: Adaptive = PrivateAttr()
    _whole: Adaptive | None = PrivateAttr(None)
    _is_due: bool = PrivateAttr(True)
    _add: Callable[[Sequence[Matrix]], Matrix] = PrivateAttr()

    def initial(self, model: Model) -> Metric:
        point, constraints = model.point, model.point.constraints
        if self._whole:
            return self._whole.initial(model)
        elements = self._elements = self._elements or self._survey(point)
        self._is_due, multipliers = True, np.zeros(constraints.count)
        self._rest = self._measured and self._measured.at(point, _gradient(elements, multipliers))
        if self._rest is None:
            self._begin_secants(point)
        return self._joined(elements.total(multipliers), point, constraints.equalities, model)

    def _survey(self, point: Point) -> Elements:
        """Find which entries are curved, as far as the given derivatives show that."""
        elements, constraints = Elements(point, self.widest), point.constraints
        self._add = sparse_sum(point.x.size)
        if self.doubt is None or not point.has_jacobian:
            return elements
        if constraints.nonlinear_count:
            elements.compare(point, point.moved(moves(point, COARSE) * scattered(point.x.size)))
        if point.has_gradient:
            self._measured = Measured.find(point, _gradient(elements, scattered(constraints.count)), self.widest)
        return elements

    def update(self, metric: Metric, step: Step) -> Metric:
        elements, multipliers = self._elements, step.multipliers
        if self._whole:
            return self._whole.update(metric, step)
        if elements is None or multipliers is None:
            return metric
        if step.point.constraints.nonlinear_count:
            self._update_rows(elements, step, multipliers)
        gradient, rows = _gradient(elements, multipliers), elements.total(multipliers)
        s, y = step.change, gradient(step.point) - gradient(step.origin)
        if not self._measured and -(s @ y) > CANCELLING * (s @ (rows @ s)) > 0:
            self.count("secant_lagrangian")
            self._whole = Adaptive.model_validate(SECANT)
            return self._whole.update(self._whole.initial(step.proposal.model), step)
        self._update_rest(gradient, y, step)
        return self._joined(rows, step.point, step.proposal.working, step.proposal.model)

    def _update_rows(self, elements: Elements, step: Step, multipliers: Vector) -> None:
        change = elements.compare(step.origin, step.point)
        if change.size and self.doubt is not None and step.point.has_jacobian:
            self.note("doubt", doubt := elements.doubt(step.change, change, multipliers))
            if doubt <= self.doubt and not self._is_due:
                return
            if elements.measure(step.point):
                self._is_due = False
                self.count("rows_measured")
                return
            change = elements.compare(step.origin, step.point)  # the pattern may have grown
        elements.learn(step.change, change)

    def _update_rest(self, gradient: Gradient, y: Vector, step: Step) -> None:
        point, s = step.point, step.change
        if self._measured and self.doubt is not None and not isinstance(self._rest, Metric):
            miss, whole = np.abs(y - self._rest @ s).sum(), np.abs(y).sum() + 1e-12 * np.abs(point.gradient).sum()
            if miss <= self.doubt * whole:
                return
            if (matrix := self._measured.at(point, gradient)) is not None:
                self.count("objective_measured")
                self._rest = matrix
            if matrix is not None or miss <= STALE * whole:
                return
            self._begin_secants(point)
        self._rest = self._secant.learn(self._rest, Pair(s, y, step.length, point.gradient, point.size))
        if self._rest is None:
            self.count("hessian_restarted")
            self._begin_secants(point)

    def _begin_secants(self, point: Point) -> None:
        self.count("secant_objective")
        self._measured, self._secant = None, Adaptive.model_validate(SECANT)
        self._rest = self._secant.begin(first_diagonal(Model(point, point.gradient)))

    def _joined(self, rows: Matrix, point: Point, working: Indices, model: Model) -> Metric:
        rest = self._rest
        if isinstance(rest, LowRankMetric):
            return Curvature(rows, lambda: _definite(rows, rest, point, working, model), rest)
        matrix = self._add([rows, rest.matrix if isinstance(rest, DenseMetric) else rest])
        is_true = self._measured is not None and not (self._is_due and point.constraints.nonlinear_count)
        return Curvature(matrix, lambda: convex(matrix, point, working, first_diagonal(model)), is_true=is_true)


def _gradient(elements: Elements, multipliers: Vector) -> Gradient:
    """That of the objective and the wide rows."""
    if not (wide := elements.wide).any():
        return lambda point: point.gradient
    weights = np.zeros(multipliers.size)
    weights[: wide.size] = multipliers[: wide.size] * wide
    return lambda point: point.lagrangian_gradient(weights)


def _definite(rows: Matrix, rest: LowRankMetric, point: Point, working: Indices, model: Model) -> Metric:
    """No metric is both sparse and of low rank, so a large one keeps only the diagonal of `rest`."""
    size = point.x.size
    if not np.count_nonzero(rows.data):
        return rest
    matrix = dense(rows) + rest.array(size) if size <= DENSE_UP_TO else rows + sp.diags_array(rest.diagonal)
    return convex(matrix, point, working, first_diagonal(model))

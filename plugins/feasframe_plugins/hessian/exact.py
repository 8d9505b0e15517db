"""The user's second derivatives."""

import numpy as np
import scipy.sparse as sp

from feasframe.linalg import (
    Curvature,
    DenseMetric,
    Indices,
    KKTSystem,
    LowRankMetric,
    Matrix,
    Metric,
    SparseMetric,
    Vector,
    dense,
    is_finite,
    is_sparse,
    largest,
    row_norms,
    scale_rows,
)
from feasframe.stages import Hessian, Model, Point, Step
from feasframe_plugins.hessian.secant import first_diagonal

DENSE_UP_TO = 100  # variables up to which a sparse Hessian is handled as a dense one
FLATTEST = 1e-10  # least curvature, as a share of the largest or of the gradient over the size of x
STIFFENINGS = (1e-2, 1.0, 1e2)  # multiples of the Hessian's size to add along the working normals


class Exact(Hessian):
    """The Hessian H of the Lagrangian, made positive definite where it is not.

    The first remedy is H + rho A'A for the last step's working normals A. It leaves the curvature along those
    constraints as it is, and with it Newton's rate. Otherwise the negative eigenvalues of a dense H are turned
    round, and a sparse H is shifted.
    """

    name = "exact"
    uses_second_derivatives = True

    def refusal(self, start: Point) -> str | None:
        if missing := start.missing_hessians:
            return f"needs the Hessian (hess) of {', '.join(missing)}, which was not given"
        return None

    def initial(self, model: Model) -> Metric:
        point, constraints = model.point, model.point.constraints
        held, multipliers = np.flatnonzero(constraints.equality), np.zeros(constraints.count)
        if constraints.nonlinear_equalities.size and not model.barrier:
            system = KKTSystem(LowRankMetric(np.ones(point.x.size)), point.normals(held))
            multipliers[held] = system.solve(point.gradient, np.zeros(held.size))[1]
        return self._at(point, multipliers, held, model)

    def update(self, metric: Metric, step: Step) -> Metric:
        if step.multipliers is None:
            return metric
        return self._at(step.point, step.multipliers, step.proposal.working, step.proposal.model)

    def _at(self, point: Point, multipliers: Vector, working: Indices, model: Model) -> Metric:
        hessian = point.lagrangian_hessian(multipliers)
        if not is_finite(hessian):
            self.count("hessian_not_finite")
            return LowRankMetric(first_diagonal(model))
        return Curvature(hessian, lambda: _convex(hessian, point, working, first_diagonal(model)))


def _convex(hessian: Matrix, point: Point, working: Indices, first: Vector) -> Metric:
    size = point.x.size
    sparse = is_sparse(hessian) and size > DENSE_UP_TO
    hessian = (hessian + hessian.T) / 2 if sparse else (dense(hessian) + dense(hessian).T) / 2
    magnitude = float(abs(hessian).max())
    if not magnitude:
        return LowRankMetric(1e-2 * first)
    identity = sp.eye_array(size, format="csr") if sparse else np.eye(size)
    floor = FLATTEST * max(largest(first), float(np.abs(hessian.diagonal()).min()))

    def definite(matrix: Matrix) -> Metric | None:
        metric = SparseMetric(sp.csr_array(matrix)) if sparse else DenseMetric(matrix)
        return metric if metric.is_definite else None

    if metric := definite(hessian + floor * identity):
        return metric
    normals = point.normals(working)
    normals = scale_rows(normals, 1 / np.maximum(row_norms(normals), 1e-300))
    if sparse:  # a dense row would fill the matrix
        normals = sp.csr_array(normals)
        normals = normals[np.diff(normals.indptr) <= DENSE_UP_TO]
    stiff = normals.T @ normals if sparse else dense(normals.T @ normals)
    for factor in STIFFENINGS if working.size else ():
        if definite(hessian + floor * identity + factor * magnitude * stiff):
            return definite(hessian + floor * identity + 2 * factor * magnitude * stiff) or LowRankMetric(first)
    if not sparse:
        values, vectors = np.linalg.eigh(hessian)
        return DenseMetric((vectors * np.maximum(np.abs(values), 1e-6 * max(magnitude, largest(first)))) @ vectors.T)
    shift = 1e-4 * magnitude
    while not definite(hessian + shift * identity):
        shift *= 4
    return SparseMetric(sp.csr_array(hessian + 2 * shift * identity))

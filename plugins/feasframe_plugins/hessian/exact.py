"""The user's second derivatives."""

import numpy as np

from feasframe.linalg import (
    Curvature,
    Indices,
    KKTSystem,
    LowRankMetric,
    Metric,
    Vector,
    is_finite,
)
from feasframe.stages import Hessian, Model, Point, Step
from feasframe_plugins.hessian.convex import convex
from feasframe_plugins.hessian.secant import first_diagonal


class Exact(Hessian):
    """The Hessian H of the Lagrangian, made positive definite where it is not.

    The first remedy is H + rho A'A for the last step's working normals A. It leaves the curvature along those
    constraints as it is, and with it Newton's rate. Otherwise the negative eigenvalues of a dense H are turned
    round, along and across those constraints apart, and a sparse H is shifted.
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
        return Curvature(hessian, lambda: convex(hessian, point, working, first_diagonal(model)), is_true=True)

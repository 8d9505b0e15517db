"""Multipliers for a point that comes without any, or with poor ones."""

import numpy as np

from feasframe.linalg import LowRankMetric, QuadraticProgram, Vector
from feasframe.problem.point import Point

STIFFENINGS = (1.0, 1e2, 1e4)  # of the weight, for a programme too nearly linear for its solver


def estimate(point: Point, weight: float) -> Vector:
    """The u that minimises |r|^2 / (2 weight) + sum |u_j c_j|: the dual of a step with the metric `weight` I."""
    constraints = point.constraints
    if constraints.count and point.x.size:
        limits = np.where(constraints.row_equality, 0.0, np.maximum(-point.rows, 0.0))
        for stiffening in STIFFENINGS:
            metric = LowRankMetric(np.full(point.x.size, stiffening * weight))
            program = QuadraticProgram(metric, point.jacobian, constraints.row_equality)
            if solution := program.solve(point.gradient, limits, point.clipped().box):
                return constraints.join(solution.multipliers, solution.bound_multipliers)
    return np.zeros(constraints.count)

"""Multipliers for a point that comes without any, or with poor ones."""

from collections.abc import Iterator

import numpy as np

from feasframe.linalg import LowRankMetric, QuadraticProgram, Vector, column_norms
from feasframe.problem.point import Point

STIFFENINGS = (1.0, 1e2, 1e4)  # of the weight, for a programme too nearly linear for its solver


def estimate(point: Point, weight: float) -> Vector:
    """The u that minimises |r|^2 / (2 weight) + sum |u_j c_j|: the dual of a step with the metric `weight` I."""
    constraints = point.constraints
    if constraints.count and point.x.size:
        limits = np.where(constraints.row_equality, 0.0, np.maximum(-point.rows, 0.0))
        for diagonal in _diagonals(point):
            metric = LowRankMetric(weight * diagonal)
            program = QuadraticProgram(metric, point.jacobian, constraints.row_equality)
            if solution := program.solve(point.gradient, limits, point.clipped().box):
                return constraints.join(solution.multipliers, solution.bound_multipliers)
    return np.zeros(constraints.count)


def _diagonals(point: Point) -> Iterator[Vector]:
    """The identity; then stiffer ones, which also even out the lengths of the Jacobian's columns."""
    yield np.ones(point.x.size)
    evened = np.maximum(column_norms(point.jacobian), 1.0) ** 2
    for stiffening in STIFFENINGS:
        yield stiffening * evened

"""A start that meets the bounds and the linear equalities, and nothing else."""

import numpy as np

from feasframe.linalg import EPS, LowRankMetric, Mask, QuadraticProgram, Vector, column_norms
from feasframe.stages import Point, Start

ROUNDS = 3  # a projection from far away leaves rounding that the next one removes
UNEVEN = 1e3  # ratio of two columns' lengths from which a failed projection is tried again with them scaled
ROUNDING = 16  # rounding errors by which a linear row may be off


class ProjectLinear(Start):
    """Take the nearest point that meets the bounds and the linear equalities."""

    name = "project_linear"

    def enforces_inequalities(self) -> bool:
        return False

    def enter(self, point: Point) -> Point:
        return project(point, point.constraints.row_equality)


def project(point: Point, wanted: Mask, weights: Vector | None = None) -> Point:
    """The nearest point inside the bounds that meets the linear rows among `wanted`; `point` if there is none.

    Distance is the square root of sum(weights d^2).
    """
    constraints = point.constraints
    first = constraints.nonlinear_count
    rows = np.flatnonzero(wanted[first:])
    if not rows.size:
        return point
    matrix, equality = constraints.linear_matrix, constraints.row_equality[first:][rows]
    matrix = matrix if rows.size == matrix.shape[0] else matrix[rows]
    magnitudes, program = abs(matrix), None
    for attempt in range(ROUNDS):
        values = point.linear_rows[rows]
        rounding = EPS * (magnitudes @ np.abs(point.x))
        if not np.count_nonzero(np.where(equality, np.abs(values), values) > ROUNDING * rounding):
            break
        program = program or QuadraticProgram(
            LowRankMetric(np.ones(point.x.size) if weights is None else weights), matrix, equality
        )
        inside = np.where(equality, 0.0, attempt * rounding)
        solution = program.solve(None, -values - inside, point.box)
        if solution is None:
            return point if weights is not None else _with_even_columns(point, wanted, column_norms(matrix))
        point = point.clipped(solution.step)
    return point


def _with_even_columns(point: Point, wanted: Mask, lengths: Vector) -> Point:
    """Columns of very different lengths can make rows look dependent, and so in conflict."""
    used = lengths[lengths > 0]
    if not used.size or used.max() < UNEVEN * used.min():
        return point
    return project(point, wanted, np.maximum(lengths, used.min()) ** 2)

"""Equalities as inequalities with a linear penalty."""

import numpy as np
import scipy.sparse as sp
from pydantic import Field, PrivateAttr

from feasframe.linalg import KKTSystem, LowRankMetric, Vector, is_sparse, largest
from feasframe.stages import Merit, Model, Point


class OneSidedPenalty(Merit):
    """F = f - c sum_j g_j, where g_j = +-h_j <= 0 is each equality with the sign that the start gives it.

    Iterates keep g_j <= 0, and the penalty pushes it to 0. Whenever c is below T = max_j |pi_j| + c0, where pi are
    least-squares multipliers, it is raised to max(T, c + c_step). Luo and Wang, after Mayne and Polak.
    """

    name = "one_sided_penalty"
    c0: float = Field(2.0, gt=0, description="First penalty, and its least margin over the multipliers.")
    c_step: float = Field(1000.0, gt=0, description="Least rise of the penalty.")

    _signs: Vector = PrivateAttr()
    _penalty: float = PrivateAttr(0.0)

    def recentre(self, point: Point) -> Model:
        equality = point.constraints.equality
        if not point.constraints.has_equalities:
            return Model(point, point.gradient)
        if not self._penalty:
            self._signs, self._penalty = np.ones(equality.size), self.c0
        # A row is on its wrong side only at the start, after a restart, or by rounding.
        self._signs = np.where(
            equality & (self._signs * point.values > self._rounding(point)), -self._signs, self._signs
        )
        needed = largest(_least_squares_multipliers(point)[equality]) + self.c0
        if self._penalty < needed:
            self._penalty = max(needed, self._penalty + self.c_step)
        gradient = point.lagrangian_gradient(-self._penalty * self._signs * equality)
        return Model(point, gradient, scale=self._signs, one_sided=equality, penalty=self._penalty)

    @staticmethod
    def _rounding(point: Point) -> Vector:
        return np.append(32 * point.rounding(point.x), np.zeros(point.constraints.bound_count))

    def change(self, origin: Point, trial: Point, ceiling: float = np.inf) -> float:
        rows = np.flatnonzero(origin.constraints.row_equality)
        if not rows.size:
            return trial.objective - origin.objective
        after, before = self._signs[rows] * trial.rows[rows], self._signs[rows] * origin.rows[rows]
        if not ((after > -np.inf) & (after <= 16 * origin.rounding(trial.x)[rows])).all():
            return np.inf
        return trial.objective - origin.objective + self._penalty * float((np.abs(after) - np.abs(before)).sum())


def _least_squares_multipliers(point: Point) -> Vector:
    """The u that minimises |grad f + N'u|^2 + sum of (g_j u_j)^2 over the inequalities."""
    count, size = point.constraints.count, point.x.size
    normals, slack = point.normals(np.arange(count)), np.where(point.constraints.equality, 0.0, point.values)
    if is_sparse(normals) or count > 4 * size:
        rows = sp.hstack([sp.csr_array(normals), sp.diags_array(slack)], format="csr")
    else:
        rows = np.hstack([normals, np.diag(slack)])
    system = KKTSystem(LowRankMetric(np.ones(size + count)), rows)
    return system.solve(np.append(point.gradient, np.zeros(count)), np.zeros(count))[1]

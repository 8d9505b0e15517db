"""Equalities as inequalities with a linear penalty."""

import numpy as np
import scipy.sparse as sp
from pydantic import Field, PrivateAttr

from feasframe.linalg import KKTSystem, LowRankMetric, Vector, is_sparse, largest
from feasframe.stages import Merit, Model, Point

ROUNDING = 16  # rounding errors by which a trial point may be on the wrong side of an equality
TALL = 4  # constraints for each variable beyond which their diagonal block is kept sparse


class OneSidedPenalty(Merit):
    """Approach each equality from one side, pushed by a linear penalty.

    F = f - c sum_j g_j, where g_j = +-h_j <= 0 is each equality with the sign that the start gives it. Whenever c is
    below T = max_j |pi_j| + c0, where pi are least-squares multipliers, it is raised to max(T, c + c_step).
    Luo and Wang, after Mayne and Polak.

    A c far above T makes a narrow valley of a curved equality. So after `patience` iterations c starts again from c0,
    and from then on rises in steps of c0.
    """

    name = "one_sided_penalty"
    c0: float = Field(2.0, gt=0, description="First penalty, and its least margin over the multipliers.")
    c_step: float = Field(1.0, gt=0, description="Least rise of the penalty.")
    patience: int | None = Field(
        20,
        ge=1,
        description="Iterations after which c starts again; null for never.",
        json_schema_extra={"rescue": True},
    )

    _signs: Vector = PrivateAttr()
    _penalty: float = PrivateAttr()
    _iterations: int = PrivateAttr(0)

    def recentre(self, point: Point) -> Model:
        constraints, equality = point.constraints, point.constraints.equality
        if not constraints.has_equalities:
            return Model(point, point.gradient)
        if self._iterations == 0:
            self._signs = np.ones(constraints.count)
        # A row is on its wrong side only at the start, and after an escape from a stall.
        rounding = np.append(point.rounding(point.x), np.zeros(constraints.bound_count))
        wrong = equality & (self._signs * point.values > 2 * ROUNDING * rounding)
        self._signs = np.where(wrong, -self._signs, self._signs)
        self._update_penalty(largest(_least_squares_multipliers(point)[equality]) + self.c0)
        gradient = point.lagrangian_gradient(-self._penalty * self._signs * equality)
        return Model(point, gradient, scale=self._signs, one_sided=equality, penalty=self._penalty)

    def _update_penalty(self, needed: float) -> None:
        if self._iterations == self.patience:
            self.count("penalty_restart")
        if self._iterations in (0, self.patience):
            self._penalty = self.c0
        if self._penalty < needed:
            rise = self.c_step if self._iterations < (self.patience or np.inf) else self.c0
            self._penalty = max(needed, self._penalty + rise)
        self._iterations += 1

    def change(self, origin: Point, trial: Point, ceiling: float = np.inf) -> float:
        rows = np.flatnonzero(origin.constraints.row_equality)
        if not rows.size:
            return trial.objective - origin.objective
        after, before = self._signs[rows] * trial.rows[rows], origin.rows[rows]
        if not ((after > -np.inf) & (after <= ROUNDING * origin.rounding(trial.x)[rows])).all():
            return np.inf
        return trial.objective - origin.objective + self._penalty * float((np.abs(after) - np.abs(before)).sum())


def _least_squares_multipliers(point: Point) -> Vector:
    """The u that minimises |grad f + N'u|^2 + sum of (g_j u_j)^2 over the inequalities."""
    count, size = point.constraints.count, point.x.size
    normals, slack = point.normals(np.arange(count)), np.where(point.constraints.equality, 0.0, point.values)
    if is_sparse(normals) or count > TALL * size:
        rows = sp.hstack([sp.csr_array(normals), sp.diags_array(slack)], format="csr")
    else:
        rows = np.hstack([normals, np.diag(slack)])
    system = KKTSystem(LowRankMetric(np.ones(size + count)), rows)
    return system.solve(np.append(point.gradient, np.zeros(count)), np.zeros(count))[1]

"""Large quadratic programmes on which the active-set method fails, by the interior-point solver PIQP.

Schwan, Jiang, Kuhn and Jones, IEEE Conference on Decision and Control (2023).
"""

import numpy as np
import scipy.sparse as sp

from feasframe.linalg.arrays import Mask, Matrix, Vector, is_finite, largest, row_norms, scale_columns, scale_rows
from feasframe.linalg.metric import LowRankMetric, SparseMetric
from feasframe.linalg.qp_data import Box, Solution

TOLERANCE = 1e-11  # of the programme scaled to a step of order one
NEGLIGIBLE = 1e-10  # an eigenvalue of the low-rank term's Gram matrix below this share adds no direction


def solve_interior(
    metric: LowRankMetric | SparseMetric,
    normals: Matrix,
    equality: Mask,
    gradient: Vector | None,
    limits: Vector,
    box: Box | None,
) -> Solution | None:
    """The multipliers of rows and bounds that are not active come back as exact zeros."""
    import piqp

    if isinstance(metric, SparseMetric):
        units = metric.matrix.diagonal() ** -0.5
        matrix, ties = scale_rows(scale_columns(metric.matrix, units), units), sp.csr_array((0, units.size))
    else:
        units = metric.diagonal**-0.5
        matrix, ties = _lifted(metric, units)
    count, extra = units.size, ties.shape[0]
    rows = scale_columns(sp.csr_array(normals), units)
    norms = row_norms(rows)
    norms[norms == 0] = 1.0
    rows = scale_rows(rows, 1 / norms)
    rows.resize(rows.shape[0], count + extra)
    pull = np.zeros(count) if gradient is None else gradient * units
    upper = limits / norms
    size = max(largest(pull), largest(np.where(equality, upper, np.minimum(upper, 0)))) or 1.0
    unbounded = np.full(count + extra, np.inf)
    low, high = -unbounded, unbounded
    if box is not None:
        low[:count], high[:count] = box[0] / (units * size), box[1] / (units * size)

    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_rel = settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = TOLERANCE
    ranged = ~equality & np.isfinite(upper)
    solver.setup(
        sp.csc_matrix(matrix), np.append(pull / size, np.zeros(extra)),
        sp.csc_matrix(sp.vstack([rows[equality], ties])), np.append(upper[equality] / size, np.zeros(extra)),
        sp.csc_matrix(rows[ranged]), None, upper[ranged] / size, low, high,
    )  # fmt: skip
    result = solver.result if solver.solve() == piqp.PIQP_SOLVED else None
    if result is None or not is_finite(result.x):
        return None
    multipliers = np.zeros(limits.size)
    multipliers[equality] = result.y[: result.y.size - extra]
    multipliers[ranged] = _active(result.z_u, result.s_u)
    on_bounds = (_active(result.z_bu, result.s_bu) - _active(result.z_bl, result.s_bl))[:count] * size / units
    return Solution(result.x[:count] * units * size, multipliers * size / norms, None if box is None else on_bounds)


def _active(multipliers: Vector, slacks: Vector) -> Vector:
    return np.where(multipliers > slacks, multipliers, 0.0)


def _lifted(metric: LowRankMetric, units: Vector) -> tuple[Matrix, Matrix]:
    """A sparse convex form of the scaled metric, and the equalities that define its extra variables.

    With orthonormal Z the scaled metric is I + Z' diag(e) Z, so d'Bd = |d + Z' (sqrt(1 + e) - 1) v|^2 for v = Z d.
    """
    identity = sp.eye_array(units.size, format="csr")
    if not metric.rank:
        return identity, sp.csr_array((0, units.size))
    basis = metric.basis * units
    lengths = row_norms(basis)
    basis /= lengths[:, None]
    spread, axes = np.linalg.eigh(basis @ basis.T)
    kept = spread > NEGLIGIBLE * spread[-1]
    coordinates = lengths[:, None] * axes[:, kept] * np.sqrt(spread[kept])
    change, turn = np.linalg.eigh(-coordinates.T @ metric.solve_middle(coordinates))
    directions = (axes[:, kept] / np.sqrt(spread[kept]) @ turn).T @ basis
    stretch = np.sqrt(np.maximum(1 + change, NEGLIGIBLE)) - 1
    cross = sp.csr_array(stretch[:, None] * directions)
    matrix = sp.block_array([[identity, cross.T], [cross, sp.diags_array(stretch**2)]])
    return matrix, sp.hstack([sp.csr_array(directions), -sp.eye_array(stretch.size)])

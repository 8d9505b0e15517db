"""Corrections where an equality lies on an inequality, so that no move gains on one and keeps the other."""

import numpy as np

from feasframe.linalg import TINY, LowRankMetric, Mask, QuadraticProgram, Vector, largest, least_violation, scale_rows
from feasframe.stages import Model, Point

STEEPEST = 1e2  # a way in that is longer than this, for a unit gain on each row, counts as none
DAMPING = 1e-4  # weight of a move's squared length beside the equalities' squared distances


def is_pinched(model: Model, program: QuadraticProgram, trial: Point, near: Mask) -> bool:
    """Whether no move from the trial point, along the equalities, gains on all the `near` inequalities."""
    limits = np.where(program.equality, 0.0, np.where(near, -model.lengths[: near.size], np.inf))
    box = trial.box and (np.where(trial.box[0] < 0, -np.inf, 0.0), np.where(trial.box[1] > 0, np.inf, 0.0))
    way = QuadraticProgram(LowRankMetric(np.ones(trial.x.size)), model.jacobian, program.equality).solve(
        None, limits, box
    )
    return way is None or largest(way.step) > STEEPEST


def yielding_change(model: Model, trial: Point, limits: Vector) -> Vector | None:
    """The least move that meets `limits` on the inequalities, and as nearly as can be on the nonlinear equalities."""
    equality, lengths = model.equality[: limits.size], model.lengths[: limits.size]
    lengths = np.where(lengths > TINY, lengths, 1.0)
    soft, damping = equality & trial.constraints.nonlinear[: limits.size], np.full(trial.x.size, DAMPING)
    return least_violation(
        scale_rows(model.jacobian, 1 / lengths), equality, soft, limits / lengths, trial.box, damping
    )

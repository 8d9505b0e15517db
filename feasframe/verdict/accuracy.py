"""Whether a point is as accurate as the noise in its functions allows, or as the user's `ftol` asks."""

import numpy as np

from feasframe.linalg import Vector, largest
from feasframe.problem.evaluator import Evaluator
from feasframe.problem.point import Point
from feasframe.stages.limits import ACCEPTABLE
from feasframe.verdict.optimality import FEASIBLE, Assessment, Judge, complementarity, lagrangian_residual

DEVIATIONS = 3  # of the error in a differenced gradient, within which an entry counts as zero
SLACK = 30  # deviations of the noise that the room left at the constraints may cost; steps aim well inside them
LOUDEST = 1e-2  # share of a function's variation beyond which noise leaves nothing to claim
CURVED = 10  # most by which the rows may curve the Lagrangian beyond the objective's variation; multipliers may be wild
GIVEN = 0.01  # share of the gradient that values cannot resolve, down to which a given one still leads the way
LOOSEST = 1e-2  # KKT error beyond which no ftol ends a run; the objective may be tiny beside it


def is_within_noise(
    evaluator: Evaluator, judge: Judge, point: Point, multipliers: Vector, is_final: bool = False
) -> bool:
    """Whether r vanishes within the error of its differences.

    When no progress is possible, it is enough that the decrease r^2 / 2h is a few times the noise, with the measured
    variation as the curvature h.
    """
    if not evaluator.is_noisy:
        return False
    multipliers, residual = lagrangian_residual(point, multipliers)
    units, weights = judge.units(point), np.abs(multipliers[: point.constraints.row_count])
    level, curvature, variation = 0.0, 0.0, largest(point.gradient * units)
    if (noise := evaluator.objective_noise) is not None:
        level, variation = float(noise.levels[0]), max(variation, float(noise.variations[0]))
    if (noise := evaluator.row_noise) is not None:
        level += float(weights @ noise.levels)
        curvature = min(float(weights @ noise.variations), CURVED * variation)
    if not 0 < level <= LOUDEST * variation or judge.infeasibility(point) > FEASIBLE:
        return False
    unresolved = (level * max(variation, curvature)) ** 0.5 / units
    error = evaluator.gradient_error(point, multipliers) if evaluator.uses_differences else GIVEN * unresolved
    allowed = unresolved if is_final else np.minimum(error, unresolved)
    is_stationary = (np.abs(residual) <= DEVIATIONS * allowed).all()
    return bool(is_stationary and complementarity(point, multipliers) <= SLACK * level)


def decrease_left(judge: Judge, point: Point, assessment: Assessment) -> float:
    """An estimate of how far the objective is above its minimum; infinite if the KKT error is too large to tell."""
    if assessment.error > LOOSEST or (assessment.error > ACCEPTABLE and judge.infeasibility(point) > FEASIBLE):
        return np.inf
    multipliers, residual = lagrangian_residual(point, assessment.multipliers)
    if judge.has_unreduced(point, multipliers, residual):
        return np.inf
    return judge.scale.remaining_decrease(point, residual) + complementarity(point, multipliers)

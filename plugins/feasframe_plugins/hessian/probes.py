"""Small moves from a point, at which its derivatives may be called."""

import numpy as np

from feasframe.linalg import Vector
from feasframe.stages import Point

FINE, COARSE = 1e-7, 1e-4  # relative moves that measure a curvature, and that show whether there is any
SMALLEST = 1e-2  # size that a variable near zero is taken to have
CRAMPED = 1e-4  # share of a move below which rounding spoils its difference


def moves(point: Point, share: float) -> Vector:
    """A move of each variable, away from its nearer bound. Any of them together stay inside the bounds."""
    x, constraints = point.x, point.constraints
    below, above = x - constraints.lower, constraints.upper - x
    lengths = np.minimum(share * np.maximum(np.abs(x), SMALLEST), np.maximum(below, above) / 2)
    return np.where(above >= below, lengths, -lengths)


def inner_moves(point: Point, share: float) -> Vector | None:
    """Moves that also leave each inequality half its room, to first order. None if that leaves too little."""
    plain, count = moves(point, share), point.constraints.row_count
    if point.constraints.equalities.size == count:
        return plain
    jacobian = abs(point.jacobian)
    crowding = 2 * (jacobian @ np.abs(plain)) / np.maximum(point.room[:count], 0.0)
    tight = np.flatnonzero(crowding > 1)
    if not tight.size:
        return plain
    if not crowding[tight].max() * CRAMPED * FINE < share:
        return None
    rows, columns = jacobian[tight].nonzero()
    cuts = np.ones(plain.size)
    np.maximum.at(cuts, columns, crowding[tight][rows])
    return plain / cuts


def scattered(size: int) -> Vector:
    """Factors from a quarter to a half with no pattern, so that moves do not cancel."""
    return np.random.default_rng(size).uniform(0.25, 0.5, size)

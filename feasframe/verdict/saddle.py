"""Looks for a way down from a KKT point, along the directions of which the run has learnt nothing.

A symmetric start keeps every step inside a subspace, and a corner can hide a slope of higher order. On a plateau, as
where a blending model has no flow, the way down may begin some way off.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from feasframe.linalg import LowRankMetric, QuadraticProgram, Vector, dense, is_finite, largest, norm
from feasframe.problem.interior import near_constraints, unit_normals
from feasframe.problem.point import Point
from feasframe.verdict.face import TOUCHING, Face

PRODUCTS = 5  # most gradients spent on the curvature
EXPLORED = 1e-4  # share of the longest step, or of a tenth of x, from which a direction counts as travelled
SHORT, FIRST, LONGEST = 1e-3, 3e-2, 1.0  # relative lengths: for curvature, for the first value, and for the last
GROWTH = 3.0
FLAT = 1e-2  # share of a typical gradient below which curvature does not prove a minimum
EQUAL = 1e-7  # relative gap between two variables that only rounding has opened
LEAN = 0.02  # rate at which a probe leaves the weakly active constraints, to outrun their curvature


@dataclass(frozen=True)
class BlindSide:
    """A face with directions of which the run has learnt nothing: those orthogonal to the rows of `explored`."""

    face: Face
    explored: Vector
    is_trusted: bool  # whether the run has seen enough of the scale for an upward curvature to clear a direction


def lower_point(blind: BlindSide, uncertain: Vector | float) -> Point | None:
    """A point on the face that is clearly lower, or as low and on a slope; or None.

    Lanczos's method finds the least curvature, and the objective is called only along directions that are flat or
    curve down. `uncertain` bounds each entry of the Lagrangian's gradient.
    """
    for direction, curves_down in _suspects(blind.face, blind.explored, blind.is_trusted):
        if (lower := _descend(blind.face, direction, curves_down, uncertain)) is not None:
            return lower
    return None


def blind_side(face: Face, steps: Sequence[Vector], is_trusted: bool) -> BlindSide | None:
    """None if the steps span the face."""
    size = face.units.size
    if not steps:
        return BlindSide(face, np.empty((0, size)), is_trusted)
    active = np.union1d(face.held, face.weak) if face.weak.size else face.held
    normals = _basis(dense(unit_normals(face.point, active, face.units)[0]), 1e-6)
    moves = np.array(steps) / face.units
    explored = _basis(moves - moves @ normals.T @ normals, EXPLORED * max(np.abs(moves).max(), 0.1))
    return BlindSide(face, explored, is_trusted) if face.weak.size or len(normals) + len(explored) < size else None


def looks_symmetric(point: Point) -> bool:
    """Whether a variable that is off its bounds is zero, or many of them are equal. It is a cheap sign for large n."""
    constraints = point.constraints
    sizes = np.sort(np.abs(point.x[(point.x > constraints.lower) & (point.x < constraints.upper)]))
    if not sizes.size:
        return False
    is_zero = sizes[0] <= EQUAL * sizes[sizes.size // 2]
    return bool(is_zero or np.count_nonzero(np.diff(sizes) <= EQUAL * sizes[1:]) > sizes.size / 20)


def _basis(rows: Vector, least: float) -> Vector:
    if not rows.size:
        return rows
    _, sizes, basis = np.linalg.svd(rows, full_matrices=False)
    return np.asarray(basis[sizes > least])


def _suspects(face: Face, explored: Vector, is_trusted: bool) -> Iterator[tuple[Vector, bool]]:
    """Allowed directions of unit length that may lead down, and whether the curvature says that they do."""
    size = face.units.size
    inward = face.allowed(np.zeros(size), 1.0) if face.weak.size else None
    if inward is not None and not largest(inward):
        inward = None
    curvature = _Curvature(face, inward)

    def flat(direction: Vector) -> float:
        return FLAT * face.gradient_scale * norm(face.units * direction) if is_trusted else np.inf

    if inward is not None:
        unit = inward / norm(inward)
        if not (along := curvature.inward) > flat(unit):
            yield unit, along < 0
    least, direction = _least_curvature(curvature.times, lambda v: _fresh(face, explored, v), size)
    if direction is None or least > flat(direction):
        return
    for side in (direction, -direction):
        if (allowed := face.allowed(side, LEAN)) is None:  # at a degenerate vertex a weak constraint cannot be left
            allowed = face.allowed(side, 0.0)
        if allowed is not None and norm(allowed) > 10 * LEAN:
            yield allowed / norm(allowed), least < 0


def _fresh(face: Face, explored: Vector, direction: Vector) -> Vector:
    tangent = face.tangent(direction)
    return np.asarray(tangent - explored @ tangent @ explored)


class _Curvature:
    """Products with the Hessian of the Lagrangian, from gradients about a point clear of the weak constraints."""

    def __init__(self, face: Face, inward: Vector | None) -> None:
        self._face, self._shift = face, 0.0 if inward is None else 1.1 * SHORT * inward
        here = face.units * face.point.lagrangian_gradient(face.multipliers)
        self._base = here if inward is None else self._gradient(1.1 * SHORT * inward)
        self.inward = np.nan if inward is None else float((self._base - here) @ inward / (self._shift @ inward))

    def _gradient(self, step: Vector) -> Vector:
        face = self._face
        trial = face.reach(step)
        if trial is None or not is_finite(trial.gradient):
            return np.full(step.size, np.nan)
        return face.units * trial.lagrangian_gradient(face.multipliers)

    def times(self, direction: Vector) -> Vector:
        return (self._gradient(self._shift + SHORT * direction) - self._base) / SHORT


def _least_curvature(
    times: Callable[[Vector], Vector], project: Callable[[Vector], Vector], size: int
) -> tuple[float, Vector | None]:
    """The least Ritz value and its vector, on the Krylov space of a random direction."""
    basis, products = np.empty((0, size)), np.empty((0, size))
    following = np.random.default_rng(0).normal(size=size)
    least, direction = np.inf, None
    while len(basis) < PRODUCTS and least >= 0:
        fresh = project(following)
        fresh -= basis @ fresh @ basis
        if not norm(fresh) > SHORT * norm(following):
            break
        fresh /= norm(fresh)
        if not is_finite(following := times(fresh)):
            return (least, direction) if len(basis) else (0.0, fresh)
        basis, products = np.vstack([basis, fresh]), np.vstack([products, following])
        values, vectors = np.linalg.eigh((basis @ products.T + products @ basis.T) / 2)
        least, direction = float(values[0]), vectors[:, 0] @ basis
    return least, direction


def _descend(face: Face, direction: Vector, curves_down: bool, uncertain: Vector | float) -> Point | None:
    """Lengthen the step while the Lagrangian falls, or while its change is too small to tell."""

    def look(length: float) -> tuple[Point | None, float]:
        """The point, and the change in the Lagrangian: zero if rounding or the KKT error could explain it."""
        if (trial := face.reach(length * direction)) is None:
            return None, np.inf
        doubt = 2 * float(np.sum(uncertain * np.abs(trial.x - face.point.x))) + 10 * face.noise
        change = face.rise(trial) + face.push(trial, face.weak)
        return trial, 0.0 if abs(change) <= doubt else change

    length = FIRST
    best, deepest = look(length)
    if deepest > 0 and (curves_down or best is None):  # the dip may be narrow
        best, deepest = look(length := SHORT)
    while deepest <= 0 and (length := GROWTH * length) <= LONGEST:
        trial, change = look(length)
        if not change <= deepest:
            break
        best, deepest = trial, change
    if best is None or deepest > 0:
        return None
    return best if (deepest < 0 or _ends_plateau(face, best)) and best.usable else None


def _ends_plateau(face: Face, point: Point) -> bool:
    """Whether a feasible direction leads down from this point, far more steeply than the way here has risen."""
    if not point.usable:
        return False
    units, equality = face.units, point.constraints.equality
    near = np.union1d(equality.nonzero()[0], near_constraints(point, TOUCHING, units))
    cone = QuadraticProgram(LowRankMetric(np.ones(units.size)), unit_normals(point, near, units)[0], equality[near])
    if (descent := cone.solve(units * point.gradient, np.zeros(near.size))) is None:
        return False
    is_slope = largest(descent.step / units) > FLAT * max(face.gradient_scale, largest(point.gradient))
    rise = abs(point.objective - face.point.objective) + 10 * face.noise
    return is_slope and rise < FLAT * norm(descent.step) * norm((point.x - face.point.x) / units)

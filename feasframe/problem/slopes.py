"""Differences of the objective that stay inside the inequalities. Each variable is measured in units of its step."""

from __future__ import annotations

import numpy as np

from feasframe.linalg import EPS, Indices, KKTSystem, LowRankMetric, Vector, dense, is_finite, largest
from feasframe.linalg.lazy import lazy
from feasframe.problem.interior import near_constraints, tilted, unit_normals, way_in
from feasframe.problem.point import Point

FLAT = EPS**0.5  # extent of a region along a direction that counts as none
SHORTENINGS = (1.0, 1e-1, 1e-2, 1e-3, 1e-4)  # for a region too narrow for the full step
DEPTHS = (0.0, 1e-3, 1e-2, 1e-1, 1.0)  # steps by which a tangent is moved inside, until both its ends are
REACH = 8  # steps within which a constraint is near
MOST_TURNED = 1000  # variables up to which the axes are turned, which takes a dense matrix
INDEPENDENT = 1e-6  # singular value of unit normals below which a direction is tangent to all of them


def along_axes(point: Point, steps: Vector, central: bool, variables: Indices) -> Vector:
    """These entries of the gradient."""
    stencil = _Stencil(point, steps, central)
    return np.array([stencil.slope(axis(steps.size, index)) / steps[index] for index in variables])


def gradient(point: Point, steps: Vector, central: bool) -> Vector:
    """Along the axes; but at a boundary, for accuracy, along its tangents and its normals.

    An objective such as room^1.5 spoils every difference that changes the room. Along a tangent that error cancels, and
    along a normal it changes only a multiplier. Where the region has no interior the normal part is left at zero.
    """
    constraints, everything = point.constraints, np.arange(steps.size)
    if not (central or constraints.thin is not None) or not constraints.row_count:
        return along_axes(point, steps, central, everything)
    near = near_constraints(point, REACH, steps)
    normals = unit_normals(point, near[near < constraints.row_count], steps)[0]
    is_turned = np.ones(normals.shape[0]) @ abs(normals) > 0
    is_turned[constraints.bound_variables[near[near >= constraints.row_count] - constraints.row_count]] = False
    turned = np.flatnonzero(is_turned)
    if not (0 < turned.size <= MOST_TURNED and is_finite(normals)):
        return along_axes(point, steps, central, everything)
    normals = dense(normals[:, turned])
    _, sizes, basis = np.linalg.svd(normals, full_matrices=normals.shape[0] < turned.size)
    stencil, rank = _Stencil(point, steps, central), np.count_nonzero(sizes > INDEPENDENT)
    slopes = np.zeros(steps.size)
    for place, entries in enumerate(basis):
        direction = np.bincount(turned, entries, steps.size).astype(float, copy=False)
        slopes += direction * (stencil.tangent_slope if central and place >= rank else stencil.slope)(direction)
    slopes[~is_turned] = [stencil.slope(axis(steps.size, index)) for index in everything[~is_turned]]
    return slopes / steps


def axis(size: int, index: int, length: float = 1.0) -> Vector:
    vector = np.zeros(size)
    vector[index] = length
    return vector


class _Stencil:
    def __init__(self, point: Point, steps: Vector, central: bool) -> None:
        self._point, self._steps, self._central = point, steps, central
        self._cones = [_Cone(point, steps, central, length) for length in SHORTENINGS]

    def slope(self, direction: Vector) -> float:
        slope = _slope(self._point, self._steps * direction, self._central)
        for cone in self._cones:
            if slope == slope:
                break
            slope = cone.slope(direction)
        return slope

    def tangent_slope(self, direction: Vector) -> float:
        """A central difference about a point just inside, so that both ends have the same room."""
        for depth in DEPTHS:
            if (inward := self._cones[0].way[0] if depth else 0.0) is None:
                break
            ends = [self._point.moved(self._steps * (depth * inward + side * direction)) for side in (1, -1)]
            if all(end.inside for end in ends) and all(end.objective < np.inf for end in ends):
                return (ends[0].objective - ends[1].objective) / 2
        return self.slope(direction)


class _Cone:
    """Slopes along directions that leave the region both ways: tilt each toward one way in, and subtract that."""

    def __init__(self, point: Point, steps: Vector, central: bool, length: float) -> None:
        self._point, self._steps, self._central, self._length = point, steps, central, length

    @lazy
    def way(self) -> tuple[Vector | None, Vector, Vector]:
        return way_in(self._point, REACH * self._length, self._steps)  # type: ignore[return-value]

    @lazy
    def _level(self) -> KKTSystem:
        _, normals, level = self.way
        return KKTSystem(LowRankMetric(np.ones(self._steps.size)), normals[np.flatnonzero(level)])

    @lazy
    def _inward_slope(self) -> float:
        inward = np.asarray(self.way[0])
        return self._straight(inward, largest(inward)) if largest(inward) else 0.0

    def _straight(self, direction: Vector, extent: float) -> float:
        scale = self._length / extent
        return _slope(self._point, scale * self._steps * direction, self._central) / scale

    def slope(self, direction: Vector) -> float:
        inward, normals, level = self.way
        if inward is None:
            return np.nan
        along = self._level.solve(-direction, np.zeros(np.count_nonzero(level)))[0]
        leaning, tilt = tilted(along, inward, normals)
        if (extent := largest(leaning)) < FLAT:  # the region has no extent along this direction
            return 0.0
        return self._straight(leaning, max(extent, 1.0)) - tilt * self._inward_slope


def _slope(point: Point, step: Vector, central: bool) -> float:
    """The objective's derivative along `step`, from whichever sides may be visited; NaN if neither may."""

    def change(multiple: float) -> float:
        return point.moved(multiple * step).objective - point.objective

    ahead = change(1.0)
    if ahead < np.inf and not central:
        return ahead
    behind = change(-1.0)
    if ahead < np.inf and behind < np.inf:
        return (ahead - behind) / 2
    side, near = (1.0, ahead) if ahead < np.inf else (-1.0, behind)
    if near == np.inf:
        return np.nan
    far = change(2 * side) if central else np.inf
    if far < np.inf:
        return side * (2 * near - far / 2)
    return np.nan if central else side * near

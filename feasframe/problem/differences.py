"""Finite differences that keep the objective inside the inequalities, and the constraints inside the bounds."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from feasframe.linalg import EPS, TINY, Indices, KKTSystem, LowRankMetric, Matrix, Vector, largest
from feasframe.problem.forms import NonlinearBlock
from feasframe.problem.functions import Functions
from feasframe.problem.guard import Guard
from feasframe.problem.interior import tilted, way_in
from feasframe.problem.point import Point

FLAT = EPS**0.5  # extent of a region along an axis that counts as none
COMPLEX_STEP = 1e-30  # a complex step has no rounding error to balance
SHORTENINGS = (1.0, 1e-1, 1e-2, 1e-3, 1e-4)  # for a region too narrow for the full step
LEAST_UNIT = 1e-4  # a start that is all but zero says little about a variable's size


class Differences:
    """Forward differences until `sharpen` is called, then differences of second order."""

    def __init__(self, functions: Functions, guard: Guard, start: Point) -> None:
        self._functions, self._guard = functions, guard
        self._central = False
        self._stretch = 1.0
        self._steepest = 0.0
        self._groups: dict[str, Indices] = {}
        constraints = start.constraints
        hinted = np.where(start.x == 0, 1.0, np.clip(100 * np.abs(start.x), LEAST_UNIT, 1.0))
        self._least_units = np.minimum(hinted, constraints.upper - constraints.lower)

    def sharpen(self, point: Point) -> None:
        """Go over to second order, with steps long enough for an objective that is large beside its changes."""
        self._central = True
        self._stretch = float(np.clip(abs(point.objective) / (self._steepest * point.size + TINY), 1, 1e9)) ** (1 / 3)

    def noise(self, point: Point) -> float:
        """The rounding error of an entry of the objective's gradient."""
        shortest = self._step(self._functions.problem.jac) * float(self._units(point).min(initial=np.inf))
        return point.noise / shortest

    def _units(self, point: Point) -> Vector:
        return np.maximum(np.abs(point.x), self._least_units)

    def _is_central(self, scheme: object) -> bool:
        return self._central or scheme == "3-point"

    def _step(self, scheme: object) -> float:
        return _balanced(self._functions.precision, self._is_central(scheme)) * self._stretch

    def _whole(self, derivatives: Matrix) -> Matrix:
        """A fixed variable is never moved, so its derivative is not known."""
        free = self._functions.free
        if free is None:
            return derivatives
        if sp.issparse(derivatives):
            shape = (derivatives.shape[0], self._functions.size)
            return sp.csr_array((derivatives.data, free[derivatives.indices], derivatives.indptr), shape=shape)
        whole = np.full((*derivatives.shape[:-1], self._functions.size), np.nan)
        whole[..., free] = derivatives
        return whole

    def gradient(self, point: Point) -> Vector:
        scheme, size = self._functions.problem.jac, point.x.size
        if point.objective == np.inf:
            gradient = np.full(size, np.nan)
        elif scheme == "cs":
            gradient = np.array([self._complex_slope(point, index) for index in range(size)])
        else:
            units, step, central = self._units(point), self._step(scheme), self._is_central(scheme)
            widths = point.constraints.upper - point.constraints.lower
            steps = np.maximum(np.minimum(step * units, widths / 4), np.spacing(np.abs(point.x)))
            steps = (point.x + steps) - point.x  # exactly representable
            gradient = np.array([_slope(point, _axis(size, i, steps[i]), central) for i in range(size)]) / steps
            if (blocked := np.flatnonzero(np.isnan(gradient))).size:
                gradient[blocked] = _tilted_slopes(point, blocked, units, step, central) / units[blocked]
        self._steepest = max(self._steepest, largest(np.nan_to_num(gradient)))
        return np.asarray(self._whole(gradient))

    def _complex_slope(self, point: Point, index: int) -> float:
        return self._guard.complex_objective(point, _axis(point.x.size, index, COMPLEX_STEP)) / COMPLEX_STEP

    def jacobian(self, block: NonlinearBlock, point: Point, value: Vector) -> Matrix:
        size, constraints = point.x.size, point.constraints
        if not self._guard.admits_constraints(point):
            return self._guard.jacobian(block, block.fun, point, value.size)  # NaN, with no call
        above, below = constraints.upper - point.x, point.x - constraints.lower
        steps = _balanced(self._functions.row_precision, self._is_central(block.jac)) * self._units(point)
        steps = np.minimum(steps, np.maximum(above, below) / 4)
        steps = (point.x + np.where(above > 2 * steps, steps, -steps)) - point.x
        second = np.where(np.minimum(above, below) > 2 * np.abs(steps), -1.0, 2.0)  # opposite, or twice as far
        if block.sparsity is None:
            columns = [self._column(block, point, value, _axis(size, i, steps[i]), second[i]) for i in range(size)]
            return self._whole(np.reshape(columns, (size, value.size)).T / steps)
        pattern = self._functions.reduced(block.sparsity).tocoo()
        if block.label not in self._groups:
            self._groups[block.label] = _column_groups(pattern.tocsc())
        groups, entries = 2 * self._groups[block.label] + (second > 0), np.zeros(pattern.nnz)
        for group in np.unique(groups):
            moved = groups == group
            change = self._column(block, point, value, steps * moved, second[moved][0])
            entries[moved[pattern.col]] = change[pattern.row[moved[pattern.col]]]
        return self._whole(
            sp.csr_array((entries / steps[pattern.col], (pattern.row, pattern.col)), shape=pattern.shape)
        )

    def _column(self, block: NonlinearBlock, point: Point, value: Vector, step: Vector, second: float) -> Vector:
        """The change in a constraint over `step`, to the order of its scheme."""

        def change(multiple: float) -> Vector:
            return self._guard.constraint(block, point.clipped(multiple * step), value.size) - value

        if block.jac == "cs":
            return self._guard.constraint(block, point, value.size, COMPLEX_STEP * step) / COMPLEX_STEP
        first = change(1.0)
        if not np.isfinite(first).all() and second < 0:  # the function ends here, though no bound says so
            return -change(-1.0)
        if not self._is_central(block.jac):
            return first
        sharp = (first - change(-1.0)) / 2 if second < 0 else 2 * first - change(2.0) / 2
        return np.where(np.isfinite(sharp), sharp, first)


def _balanced(precision: float, central: bool) -> float:
    """The relative step that balances truncation against rounding."""
    return float(precision ** (1 / 3 if central else 1 / 2))


def _axis(size: int, index: int, length: float) -> Vector:
    axis = np.zeros(size)
    axis[index] = length
    return axis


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


def _tilted_slopes(point: Point, blocked: Indices, units: Vector, step: float, central: bool) -> Vector:
    """Slopes along axes that leave the region both ways: tilt each toward one inward direction, and subtract that.

    Where the region has no interior only the part of an axis that runs along it can be measured. The rest of the
    gradient is left at zero, which changes the multipliers of those constraints and nothing else.
    """
    slopes = np.full(blocked.size, np.nan)
    for length in (step * shortening for shortening in SHORTENINGS):
        direction, normals, level = way_in(point, 8 * length, units)
        if direction is None:
            continue
        reach = largest(direction)
        along = KKTSystem(LowRankMetric(np.ones(units.size)), normals[np.flatnonzero(level)])
        inward_slope = _slope(point, length / reach * units * direction, central) * reach / length if reach else 0.0
        for place in np.flatnonzero(np.isnan(slopes)):
            axis = along.solve(_axis(units.size, blocked[place], -1.0), np.zeros(np.count_nonzero(level)))[0]
            leaning, tilt = tilted(axis, direction, normals)
            if (extent := largest(leaning)) < FLAT:  # the region has no extent along this axis
                slopes[place] = 0.0
                continue
            scale = length / max(extent, 1.0)
            slopes[place] = _slope(point, scale * units * leaning, central) / scale - tilt * inward_slope
        if not np.isnan(slopes).any():
            break
    return slopes


def _column_groups(pattern: Matrix) -> Indices:
    """Greedy groups of columns that share no row, so one difference serves each: Curtis, Powell and Reid (1974)."""
    starts, rows = pattern.indptr.tolist(), pattern.indices.tolist()
    used, groups = [0] * pattern.shape[0], []  # for each row, a bit for every group that has an entry in it
    for column in range(pattern.shape[1]):
        own, taken = rows[starts[column] : starts[column + 1]], 0
        for row in own:
            taken |= used[row]
        lowest_free = ~taken & (taken + 1)
        for row in own:
            used[row] |= lowest_free
        groups.append(lowest_free.bit_length() - 1)
    return np.array(groups, dtype=np.intp)

"""Finds the way into the feasible region from its boundary, and the constraints that leave it no interior."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

from feasframe.linalg import (
    Indices,
    KKTSystem,
    LowRankMetric,
    Mask,
    Matrix,
    QuadraticProgram,
    Vector,
    is_finite,
    largest,
    row_norms,
    scale_rows,
)
from feasframe.linalg.arrays import scale_columns
from feasframe.problem.point import Point

WIDENING = 5e-11  # relative room given to a row that leaves no interior; the promise is 1e-9
TOUCHING = 4 * WIDENING  # relative gap up to which a constraint counts as touched
STEEPEST = 1e4  # a way in that is longer than this, for a unit gain on each constraint, is a matter of rounding
LEAN = 0.1  # the least gain on a near constraint, which outweighs its curvature over a short step
EXCURSION = 0.05  # relative distance at which to look for an interior that a tangency hides
ATTEMPTS = (1.1, 2.0, 10.0, 1e3)  # multiples of the distance to the boundary at which to look for the inside


def unit_normals(point: Point, indices: Indices, units: Vector) -> tuple[Matrix, Vector]:
    """These constraints' normals in variables divided by `units`, at unit length, and their lengths before."""
    normals = scale_columns(point.normals(indices), units)
    lengths = row_norms(normals)
    return scale_rows(normals, 1 / np.where(lengths > 0, lengths, 1.0)), lengths


def inward(normals: Matrix, level: Mask, steepest: float = STEEPEST) -> Vector | None:
    """The shortest d with a'd <= -1 for each unit normal, but a'd = 0 for the `level` ones."""
    program = QuadraticProgram(LowRankMetric(np.ones(normals.shape[1])), normals, level)
    solution = program.solve(None, np.where(level | (row_norms(normals) == 0), 0.0, -1.0))
    return solution.step if solution is not None and largest(solution.step) <= steepest else None


def normal_lengths(point: Point, units: Vector) -> Vector:
    """The length of each constraint's normal, in variables divided by `units`."""
    return np.concatenate([row_norms(scale_columns(point.jacobian, units)), units[point.constraints.bound_variables]])


def near_constraints(point: Point, reach: float, units: Vector) -> Indices:
    """The inequalities and bounds that a scaled step of this length could cross."""
    return np.flatnonzero(~point.constraints.equality & (point.values >= -reach * normal_lengths(point, units)))


def way_in(point: Point, reach: float, units: Vector) -> tuple[Vector | None, Matrix, Mask]:
    """A scaled direction away from every inequality within `reach`, their unit normals, and which have no interior."""
    constraints, near = point.constraints, near_constraints(point, reach, units)
    normals, none = unit_normals(point, near, units)[0], np.zeros(near.size, dtype=bool)
    if not is_finite(normals):
        return None, normals, none
    if constraints.thin is None:
        return inward(normals, none), normals, none
    # Rows that only the equalities pinch do have an interior, since a point may be off the equalities.
    if constraints.has_equalities and (direction := inward(normals, none)) is not None:
        return direction, normals, none
    return inward(normals, constraints.thin[near]), normals, constraints.thin[near]


def tilted(step: Vector, direction: Vector, normals: Matrix) -> tuple[Vector, float]:
    """A step of order one plus as much of the way in as it takes to leave every near constraint, and that amount."""
    tilt = float((normals @ step).max(initial=0.0)) + LEAN
    return step + tilt * direction, tilt


def off_bounds(point: Point, step: Vector) -> Vector:
    """The step, turned round in each variable that it would take across a bound."""
    end = point.x + step
    return np.where((end < point.constraints.lower) | (end > point.constraints.upper), -step, step)


def heading_inside(point: Point, step: Vector, length: float, units: Vector) -> Vector | None:
    """A scaled direction, as nearly along `step` as can be, that leaves every inequality within a few lengths."""
    direction, normals, level = way_in(point, 8 * length, units)
    if direction is None:
        return None
    along = KKTSystem(LowRankMetric(np.ones(step.size)), normals[np.flatnonzero(level)])
    leaning = tilted(along.solve(-step, np.zeros(np.count_nonzero(level)))[0], direction, normals)[0]
    return leaning / max(1.0, largest(leaning))


def step_inside(point: Point, step: Vector, length: float, units: Vector) -> Point | None:
    """A point inside the inequalities, about `length` away in scaled variables and as nearly along `step` as can be."""
    if (trial := point.clipped(length * units * step)).inside and np.count_nonzero(trial.x != point.x):
        return trial
    if (heading := heading_inside(point, step, length, units)) is None:
        return None
    trial = point.clipped(length * units * heading)
    return trial if trial.inside and np.count_nonzero(trial.x != point.x) else None


def survey(point: Point, is_differenced: bool) -> tuple[Point, Mask | None, Vector]:
    """The point to go on from, the constraints that leave no interior (if any), and the room to give each row."""
    constraints, count = point.constraints, point.constraints.row_count
    widening, sizes = np.zeros(count), np.maximum(1.0, constraints.row_limits)
    inequality = ~constraints.row_equality
    if not np.count_nonzero(inequality & (point.rows >= -TOUCHING * sizes * point.size)) or not point.in_bounds:
        return point, None, widening
    if not is_finite(point.jacobian):
        return point, None, widening
    sizes = np.maximum(sizes, 1e3 * point.rounding(point.x) / TOUCHING)
    if np.count_nonzero(inequality & (point.rows > WIDENING * sizes)):
        return point, None, widening

    # A row of small scale is measured by its gradient, lest all of it count as touched.
    reach = np.concatenate([np.minimum(sizes, point.row_norms * point.size), np.ones(constraints.bound_count)])
    touched = ~constraints.equality & (point.values >= -TOUCHING * reach) & (reach > 0)
    near = np.flatnonzero(touched | (constraints.equality & ~constraints.nonlinear))
    normals, lengths = unit_normals(point, near, np.ones(point.x.size))
    level, thin = constraints.equality[near], np.zeros(constraints.count, dtype=bool)
    # A long chain of exact rows needs a long way in; only differenced normals are blurred enough to fake one.
    direction = inward(normals, level, STEEPEST if is_differenced else STEEPEST**2.5)
    if direction is None:
        thin[near] = _pinched(normals, level)
        if wider := _beyond_tangency(point, thin, reach[:count]):
            return wider, None, widening
        widening = np.where(thin[:count], np.maximum(WIDENING * reach[:count], 2 * point.rows), 0.0)
        direction = inward(normals, level | thin[near])
    missed = inequality & (point.rows > widening)
    if not point.inside and missed.any():
        distance = float((np.maximum(point.values[near], 0.0) / np.where(lengths > 0, lengths, np.inf)).max(initial=0))
        distance = max(distance, float(np.spacing(largest(point.x))))
        for multiple in ATTEMPTS if direction is not None else ():
            trial = point.clipped(multiple * distance * np.asarray(direction))
            if not np.count_nonzero(inequality & (trial.rows > widening)):
                point = trial
                break
        else:  # such as x^2 <= 0, whose linearisation promises an interior that is not there
            thin[:count] |= missed
            widening = np.where(missed, 2 * WIDENING * sizes, widening)
    return point, thin if thin.any() else None, widening


def _beyond_tangency(point: Point, thin: Mask, sizes: Vector) -> Point | None:
    """A point well inside, if the pinched constraints only touch here, as at the tip of a horn."""
    constraints = point.constraints
    if not (thin & constraints.nonlinear).any():
        return None
    equality, metric = (
        constraints.row_equality & ~constraints.nonlinear[: sizes.size],
        LowRankMetric(np.ones(point.x.size)),
    )
    room = np.where(thin[: sizes.size], TOUCHING * sizes, 0.0)
    for move in np.random.default_rng(0).uniform(-1, 1, (2, point.x.size)):
        for trial in (point.clipped(off_bounds(point, sign * EXCURSION * point.size * move)) for sign in (1, -1)):
            for _ in range(4):
                if not (is_finite(trial.rows) and is_finite(trial.jacobian)):
                    break
                limits = np.where(constraints.row_equality & ~equality, np.inf, -trial.rows - 1e3 * room)
                change = QuadraticProgram(metric, trial.jacobian, equality).solve(None, limits, trial.box, insist=False)
                if change is None or largest(change.step) > point.size:
                    break
                trial = trial.clipped(change.step)
                if trial.inside and (trial.rows <= -room)[thin[: sizes.size]].all():
                    return trial
    return None


def _pinched(normals: Matrix, level: Mask) -> Mask:
    """The inequalities from which no direction gains: maximise the sum of the gains, each counted up to 1."""
    rows, size = sp.csr_array(normals), normals.shape[1]
    gains = np.count_nonzero(~level)
    result = linprog(
        np.append(np.zeros(size), -np.ones(gains)),
        A_ub=sp.hstack([rows[~level], sp.eye_array(gains)]),
        b_ub=np.zeros(gains),
        A_eq=sp.hstack([rows[level], sp.csr_array((level.size - gains, gains))]),
        b_eq=np.zeros(level.size - gains),
        bounds=np.repeat([[-STEEPEST, STEEPEST], [0, 1]], [size, gains], axis=0),
    )
    pinched = np.zeros(level.size, dtype=bool)
    if result.success:
        pinched[~level] = result.x[size:] < 0.5
    return pinched

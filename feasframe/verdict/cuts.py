"""A bundle: the tangent planes of the objective and of the nonlinear inequalities, sampled around a centre."""

from dataclasses import dataclass

import numpy as np

from feasframe.linalg import EPS, DenseMetric, Mask, QuadraticProgram, Vector, dense, largest
from feasframe.problem.point import Point

OBJECTIVE = -1  # in place of a row's number
CONCAVITY = 10.0  # downward curvature, in units of a cut's slope, that does not contradict the cut
LOCALITY = 0.03  # downward curvature, in the same units, that the objective is assumed to have in any case
STALE = 20  # solves, beyond twice the number of variables, after which a cut that none has used is dropped


@dataclass
class Cut:
    row: int
    x: Vector
    value: float
    slope: Vector
    idle: int = 0

    def at(self, x: Vector) -> float:
        return self.value + float(self.slope @ (x - self.x))


@dataclass(frozen=True)
class Aggregate:
    """The solution of the bundle's programme. For convex functions f(y) >= f(x) - gap - |residual| |y - x|."""

    step: Vector
    decrease: float  # that the cuts predict
    residual: float  # the largest scaled entry of the Lagrangian's gradient, averaged over the cuts
    gap: float  # the cuts' errors at the centre and the constraints' slacks, under the same weights
    multipliers: Vector  # over all constraints
    used: list[Cut]


@dataclass(frozen=True)
class Sides:
    """The rows as the bundle poses them: a kinked equality is an inequality on the side that the objective presses."""

    signs: Vector
    equality: Mask

    @classmethod
    def of(cls, point: Point, kinked: list[int], multipliers: Vector) -> "Sides":
        signs, equality = np.ones(point.constraints.row_count), point.constraints.row_equality.copy()
        for row in kinked:
            if equality[row] and multipliers[row]:
                signs[row], equality[row] = np.sign(multipliers[row]), False
        return cls(signs, equality)

    def rows(self, point: Point) -> Vector:
        return self.signs * point.rows

    def excess(self, point: Point) -> Vector:
        return np.where(self.equality, np.abs(point.rows), np.maximum(self.rows(point), 0.0))


class Bundle:
    def __init__(self, units: Vector, sides: Sides) -> None:
        self.units, self.sides = units, sides
        self.cuts: list[Cut] = []

    def distance(self, one: Vector, other: Vector) -> float:
        return largest((one - other) / self.units)

    @property
    def steepest(self) -> float:
        """The largest scaled entry of the objective's gradients."""
        return max(largest(cut.slope * self.units) for cut in self.cuts if cut.row == OBJECTIVE)

    def model(self, row: int, x: Vector) -> float:
        return max((cut.at(x) for cut in self.cuts if cut.row == row), default=-np.inf)

    def value(self, row: int, point: Point) -> float:
        return point.objective if row == OBJECTIVE else float(self.sides.signs[row] * point.rows[row])

    def error(self, cut: Cut, centre: Point) -> float:
        """By how much the cut is taken to pass below the centre's value. A far one may meet it by mere chance."""
        error = abs(self.value(cut.row, centre) - cut.at(centre.x))
        if cut.row != OBJECTIVE:
            return error
        return max(error, LOCALITY * largest(cut.slope * self.units) * self.distance(cut.x, centre.x) ** 2)

    def add(self, row: int, point: Point) -> None:
        slope = point.gradient if row == OBJECTIVE else self.sides.signs[row] * dense(point.jacobian[[row]])[0]
        value = self.value(row, point)
        self.prune(row, point.x, value)
        self.cuts.append(Cut(row, point.x, value, slope))

    def prune(self, row: int, x: Vector, value: float) -> bool:
        """Drop the cuts that pass above this value, as those from beyond a concave kink do. True if any did."""

        def holds(cut: Cut) -> bool:
            distance, slope = self.distance(x, cut.x), float(np.abs(cut.slope) @ self.units)
            rounding = 100 * EPS * (abs(value) + slope) + 1e-5 * slope * distance
            return cut.at(x) <= value + CONCAVITY * slope * distance * distance + rounding

        before = len(self.cuts)
        self.cuts = [cut for cut in self.cuts if cut.row != row or holds(cut)]
        return len(self.cuts) < before

    def solve(self, centre: Point, jacobian: Vector, weight: float, shifts: Vector) -> Aggregate | None:
        """min v + weight |d|^2 / 2, with each of the objective's cuts at most v above f(x), and each row's at most 0.

        A cut is lowered to pass below the centre's value by its error there. Linear rows and equalities enter through
        `jacobian`, and each row is moved by its entry in `shifts`.
        """
        constraints, units, size, scale = centre.constraints, self.units, self.units.size, self.steepest or 1.0
        plain = np.flatnonzero(self.sides.equality | ~constraints.nonlinear[: constraints.row_count])
        rows = np.array([cut.row for cut in self.cuts] + list(plain), dtype=int)
        values = np.append(self.sides.rows(centre), centre.objective)[rows]
        errors = np.append([self.error(cut, centre) for cut in self.cuts], 0.0 * plain)
        is_objective, equality = rows == OBJECTIVE, np.append(self.sides.equality, False)[rows]
        may_be_off = np.append(constraints.row_equality | (not centre.inside), False)[rows]
        limits = errors + np.where(is_objective, 0.0, np.where(may_be_off, -values, np.maximum(-values, 0.0)))
        normals = np.vstack([*(cut.slope for cut in self.cuts), jacobian[plain]]) * units
        metric = DenseMetric(np.diag(np.append(np.full(size, weight), 1.0)))
        program = QuadraticProgram(metric, np.column_stack([normals, -scale * is_objective]), equality)
        box = centre.box and (np.append(centre.box[0] / units, -np.inf), np.append(centre.box[1] / units, np.inf))
        solution = program.solve(np.eye(size + 1)[size], limits - np.append(shifts, 0.0)[rows], box)
        if solution is None or not (total := solution.multipliers[is_objective].sum()) > 0:
            return None
        weights, step = solution.multipliers / total, solution.step[:size]
        on_bounds = np.zeros(size) if solution.bound_multipliers is None else solution.bound_multipliers[:size] / total
        on_rows = np.bincount(rows[~is_objective], weights[~is_objective], constraints.row_count).astype(float)
        for cut, used in zip(self.cuts, weights, strict=False):
            cut.idle = 0 if used else cut.idle + 1
        aggregate = Aggregate(
            step * units,
            -scale * float(solution.step[size]),
            largest(weights @ normals + on_bounds),
            float(np.abs(weights) @ np.abs(limits) + np.abs(on_bounds) @ np.abs(step)),
            constraints.join(self.sides.signs * on_rows, on_bounds / units),
            [cut for cut in self.cuts if not cut.idle],
        )
        self.cuts = [cut for cut in self.cuts if cut.idle <= 2 * size + STALE]
        return aggregate

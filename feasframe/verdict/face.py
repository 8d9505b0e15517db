"""The face of the feasible region on which a KKT point lies, and the way along it."""

import numpy as np

from feasframe.linalg import Indices, KKTSystem, LowRankMetric, Mask, QuadraticProgram, Vector, largest
from feasframe.linalg.lazy import lazy
from feasframe.problem.interior import normal_lengths, unit_normals
from feasframe.problem.point import Point

TOUCHING = 1e-3  # relative distance within which a constraint is in the way of a probe
FIRM = 1e-4  # share of a typical gradient from which a constraint's force holds the point on it
PASSES = 12  # chord steps back to the face
MARGIN = 1e-4  # share of a step's squared length by which it may end beside the face


class Face:
    """`held` are the equalities and the strongly active constraints; `weak` are active with no multiplier to speak of.

    Directions are in variables divided by `units`.
    """

    def __init__(self, point: Point, multipliers: Vector, units: Vector, gradient_scale: float) -> None:
        self.point, self.multipliers, self.units, self.gradient_scale = point, multipliers, units, gradient_scale
        constraints = point.constraints
        self._lengths = normal_lengths(point, units)
        forces = np.abs(multipliers)
        forces[: constraints.row_count] *= point.row_norms
        held = constraints.equality | (forces > FIRM * gradient_scale)
        if constraints.thin is not None:
            held |= constraints.thin
        self.held: Indices = held.nonzero()[0]
        self.weak: Indices = (~held & (point.values >= -TOUCHING * self._lengths)).nonzero()[0]
        self._rows = self.held[self.held < constraints.row_count]

    @lazy
    def _system(self) -> KKTSystem:
        constraints, free = self.point.constraints, np.ones(self.units.size, dtype=bool)
        free[constraints.bound_variables[self.held[self._rows.size :] - constraints.row_count]] = False
        normals = unit_normals(self.point, self._rows, self.units)[0]
        return KKTSystem(LowRankMetric(np.ones(free.size)), normals, None if free.all() else free)

    def tangent(self, direction: Vector) -> Vector:
        """The part of a direction that keeps the held constraints as they are."""
        return self._system.solve(-direction, np.zeros(self._rows.size))[0]

    @lazy
    def _cone(self) -> tuple[QuadraticProgram, Mask]:
        indices = np.union1d(self.held, self.weak)
        is_held, normals = np.isin(indices, self.held), unit_normals(self.point, indices, self.units)[0]
        program = QuadraticProgram(LowRankMetric(np.ones(self.units.size)), normals, is_held)
        return program, ~is_held & (self._lengths[indices] > 0)

    def allowed(self, direction: Vector, lean: float) -> Vector | None:
        """The nearest tangent that leaves each weak constraint at the rate `lean`, or None if there is none."""
        if not self.weak.size:
            return self.tangent(direction)
        program, is_left = self._cone
        solution = program.solve(-direction, np.where(is_left, -lean, 0.0))
        return None if solution is None or largest(solution.step) > 1e3 * max(lean, 1.0) else solution.step

    def reach(self, step: Vector) -> Point | None:
        """x + step, brought back to the face and inside; None if that fails. It calls the constraints only."""
        point, rows, constraints = self.point, self._rows, self.point.constraints
        trial, lengths = point.clipped(self.units * step), np.where(self._lengths[rows] > 0, self._lengths[rows], 1.0)
        slack = MARGIN * float(step @ step) * lengths + 8 * point.rounding(trial.x)[rows]
        target = np.minimum(point.rows[rows], -np.minimum(slack, constraints.row_widths[rows] / 4))
        for _ in range(PASSES):
            miss = trial.rows[rows] - target
            if not largest(miss / lengths) <= max(largest(step), largest(slack / lengths)):  # the passes diverge
                break
            if trial.inside and (np.abs(miss) <= 2 * slack).all():
                return trial
            if (np.abs(miss) <= slack / 2).all() and (trial.rows[rows] <= 0)[~constraints.row_equality[rows]].all():
                break  # another constraint is in the way
            trial = trial.clipped(self.units * self._system.solve(None, -miss / lengths)[0])
        return None

    def rise(self, trial: Point) -> float:
        """The change in the Lagrangian on the way to the trial point, beyond its first-order term."""
        point = self.point
        return trial.objective - point.objective - float(point.gradient @ (trial.x - point.x)) + self.rows_rise(trial)

    def push(self, trial: Point, indices: Indices) -> float:
        """What leaving these constraints on the way to the trial point adds to the objective, to first order."""
        return -float(self.multipliers[indices] @ (trial.values - self.point.values)[indices])

    def rows_rise(self, trial: Point) -> float:
        """The constraints' part of `rise`."""
        point = self.point
        weights = self.multipliers[: point.constraints.nonlinear_count]
        beyond = (trial.rows - point.rows - point.jacobian @ (trial.x - point.x))[: weights.size]
        return float(weights[weights != 0] @ beyond[weights != 0])

    @lazy
    def noise(self) -> float:
        """One rounding error of the Lagrangian."""
        point = self.point
        return point.noise + float(np.abs(self.multipliers[: point.constraints.row_count]) @ point.rounding(point.x))

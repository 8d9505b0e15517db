"""The primal-dual Newton system at one iterate, and the step that it proposes."""

from dataclasses import dataclass

import numpy as np

from feasframe.linalg import IndefiniteSystem, Vector
from feasframe.stages import Point, Proposal

DRIFT = 1e10  # factor by which a multiplier may differ from mu / room


def near_central(multipliers: Vector, central: Vector) -> Vector:
    return np.minimum(np.maximum(multipliers, central / DRIFT), central * DRIFT)


@dataclass(frozen=True, slots=True)
class Move:
    """A solution of the Newton system, and the shares of it that keep the room and the multipliers positive."""

    step: Vector
    loss: Vector  # of room, over all constraints
    change: Vector  # in the multipliers
    primal: float
    dual: float


@dataclass(frozen=True, eq=False, kw_only=True)
class NewtonStep(Proposal):
    """A step in x and in the multipliers. Those of the inequalities go their own length, whatever t is."""

    before: Vector
    move: Move

    def multipliers_after(self, t: float, point: Point) -> Vector:
        move, rows = self.move, point.constraints.equality
        moved = near_central(self.before + move.dual * move.change, self.model.barrier / point.room)
        if point.constraints.has_equalities:
            np.copyto(moved, self.before + t * move.primal * move.change, where=rows)
        return moved


class NewtonSystem:
    """With the room s of each inequality and its multiplier z, and any targets for the products s z:

        (H + sum (z / s) a a') d + A'y = -g - sum (target / s) a        A d = -h

    The sum over the bounds goes on the diagonal. An inequality row stays a row, with the damping s / z.
    `room` is infinite for an equality. A step takes at most the share `most` of any room and of any z.
    """

    def __init__(self, point: Point, room: Vector, multipliers: Vector, most: float) -> None:
        constraints = point.constraints
        self._point, self._room, self._multipliers, self._most = point, room, multipliers, most
        self._stiffness = stiffness = multipliers / room
        self.damping = 1 / stiffness[: constraints.row_count]
        self.damping[constraints.equalities] = 0.0
        self.diagonal = np.bincount(constraints.bound_variables, stiffness[constraints.row_count :], point.x.size)
        self._positive = multipliers.copy()
        self._positive[constraints.equalities] = np.inf
        # A row's room may be a slack that the point does not have yet. The step then makes up the difference.
        self._owed = None if room is point.room else np.where(constraints.equality, 0.0, room - point.room)

    def solve(self, system: IndefiniteSystem, pull: Vector, target: Vector | float, refine: bool = True) -> Move:
        """`pull` is the gradient of the Lagrangian without the bounds."""
        point, room, most = self._point, self._room, self._most
        constraints, count, central = point.constraints, self.damping.size, target / room
        gradient = pull + constraints.bound_force(central)
        residual = -point.rows - central[:count] * self.damping
        step, on_rows = system.solve(gradient, residual, refine)
        on_bounds = constraints.bound_signs * step[constraints.bound_variables]
        loss = np.concatenate([residual + self.damping * on_rows, on_bounds])  # point.along(step), without a product
        if self._owed is not None:
            loss += self._owed
        change = central - self._multipliers + self._stiffness * loss
        change[:count] = on_rows
        primal = most / np.maximum.reduce(loss / room, initial=most)
        dual = -most / np.minimum.reduce(change / self._positive, initial=-most)
        return Move(step, loss, change, float(primal), float(dual))

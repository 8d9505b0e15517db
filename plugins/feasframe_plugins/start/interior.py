"""Phase I for an interior method: a point strictly inside, by calling the constraints alone."""

import numpy as np
from pydantic import Field, PrivateAttr

from feasframe.linalg import IndefiniteSystem, Vector, is_finite, norm, row_norms, scale_columns
from feasframe.stages import Point, Start
from feasframe_plugins.direction.newton_step import Move, NewtonSystem, near_central

PUSH, NEAR = 1e-2, 1e-5  # relative distances from a bound: that to which a variable is moved, and that from which
MOST = 0.99  # of any room that one step takes
FIRST_MU = 1e-3
WAITING = 1e-6  # weight of the equalities while an interior is sought
LEAST_DAMPING, MOST_DAMPING = 1e-10, 1e4
HALVINGS = 8
GAIN, PATIENCE = 0.99, 15  # this many steps that together leave this share of the violation end a descent


class Interior(Start):
    """Move off the bounds, then take damped Newton steps on the rows, with a slack for each inequality.

    It stops as soon as the inequalities hold strictly. The equalities, linear ones too, are left to the run.
    """

    name = "interior"
    stage_provides = frozenset({"interior"})
    max_iterations: int = Field(100, ge=1, description="Most steps of one descent.")
    escapes: int = Field(10, ge=0, description="Times that a run stuck off its equalities is restored.")

    _escaped: int = PrivateAttr(0)
    _system: IndefiniteSystem | None = PrivateAttr(None)
    _is_thin: bool = PrivateAttr(False)

    def enforces_linear_equalities(self) -> bool:
        return False

    def advice(self) -> str | None:
        return "No point was found strictly inside the inequalities, which method=auto can do without." * self._is_thin

    def enter(self, point: Point) -> Point:
        x, lower, upper = point.x, point.constraints.lower, point.constraints.upper
        unit = np.minimum(np.maximum(1.0, np.abs(x)), upper - lower)
        pushed = np.clip(x, lower + PUSH * unit, upper - PUSH * unit)
        is_near = np.minimum(x - lower, upper - x) < NEAR * unit
        point = self._descend(point.at(np.where(is_near, pushed, x)) if is_near.any() else point, np.inf)
        self._is_thin = not point.strictly_inside
        return point

    def escape(self, point: Point) -> Point | None:
        self._escaped += 1
        if self._escaped > self.escapes:
            return None
        moved = self._descend(point, point.off_equalities / 20)
        return moved if _is_ready(moved, 0.9 * point.off_equalities) else None

    def _descend(self, point: Point, goal: float) -> Point:
        """Until the point is strictly inside, and off its equalities by at most `goal`."""
        if _is_ready(point, goal) or not (is_finite(point.rows) and is_finite(point.jacobian)):
            return point
        self._system = self._system or IndefiniteSystem(point.x.size, point.constraints.row_count)
        descent = _Descent(point, self._system, goal)
        for _ in range(self.max_iterations):
            descent.step()
            if descent.is_stuck or _is_ready(descent.point, goal):
                break
        return descent.point


class _Descent:
    """The shortest steps onto the rows, with a weak barrier. Damping as Levenberg and Marquardt's on the equalities."""

    def __init__(self, point: Point, system: IndefiniteSystem, goal: float) -> None:
        self.point, self._system, self._goal = point, system, goal
        self._lengths = lengths = row_norms(scale_columns(point.jacobian, np.maximum(1.0, np.abs(point.x))))
        lengths[lengths == 0] = 1.0
        self._weights = np.where(point.constraints.row_equality & (goal == np.inf), WAITING, 1.0) / lengths
        self._slack, room = point.room.copy(), point.room[: lengths.size]
        self._slack[: lengths.size] = np.where(room > 0, room, 1e-4 * lengths - 0.1 * room)
        self._mu, self.damping = FIRST_MU, LEAST_DAMPING
        self._multipliers = self._mu / self._slack
        self._idle, self._least = 0, np.inf

    @property
    def is_stuck(self) -> bool:
        return self.damping > MOST_DAMPING or self._idle >= PATIENCE

    def step(self) -> None:
        missed = self._missed(self.point, self._slack)
        self._idle, self._least = (0, missed) if missed < GAIN * self._least else (self._idle + 1, self._least)
        if (move := self._newton()) is None:
            self.damping *= 100
            return
        t, trial, slack = self._search(move)
        self.damping = self.damping / 10 if t == move.primal else max(self.damping * 10, 1e-8)
        # A stronger barrier helps where limits block the step, and a weaker one where its own push spoils it.
        factor = 0.1 if t < move.primal / 2 else 10.0 if t == move.primal < 0.5 and self._mu < 1 else 1.0
        self._mu, self._multipliers = factor * self._mu, factor * self._multipliers
        if trial is not None:
            moved = self._multipliers + min(factor, 1.0) * move.dual * move.change
            self.point, self._slack, self._multipliers = trial, slack, near_central(moved, self._mu / slack)

    def _newton(self) -> Move | None:
        point, system, mu = self.point, self._system, self._mu
        newton = NewtonSystem(point, self._slack, self._multipliers, MOST)
        diagonal = np.maximum(1.0, np.abs(point.x)) ** -2
        units = np.concatenate([diagonal, self._lengths**2])
        soft = point.constraints.row_equality * max(self.damping, LEAST_DAMPING) / self._weights**2
        if not system.factor(None, diagonal + newton.diagonal, point.jacobian, newton.damping + soft, units):
            return None
        pull = self._multipliers[: soft.size] @ point.jacobian
        move = newton.solve(system, pull, mu)
        if move.primal < 1 and (bent := newton.solve(system, pull, mu + move.loss * move.change)).primal > move.primal:
            return bent
        return move

    def _search(self, move: Move) -> tuple[float, Point | None, Vector]:
        t, before, count = move.primal, self._missed(self.point, self._slack), self._lengths.size
        for _ in range(HALVINGS):
            trial = self.point.moved(t * move.step)
            slack = np.maximum(self._slack - t * move.loss, trial.room)
            slack[count:] = trial.room[count:]
            if is_finite(trial.rows) and (
                _is_ready(trial, self._goal) or (self._missed(trial, slack) <= before and is_finite(trial.jacobian))
            ):
                return t, trial, slack
            t /= 2
        return t, None, self._slack

    def _missed(self, point: Point, slack: Vector) -> float:
        rows = point.rows
        return norm(self._weights * np.where(point.constraints.row_equality, rows, rows + slack[: rows.size]))


def _is_ready(point: Point, goal: float) -> bool:
    return point.strictly_inside and point.off_equalities <= goal

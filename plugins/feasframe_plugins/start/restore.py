"""Phase I: find a feasible point by calling the constraints alone."""

from contextlib import suppress

import numpy as np
from pydantic import Field, PrivateAttr

from feasframe.linalg import Mask, Vector, is_finite, largest, least_violation, norm, scale_rows
from feasframe.stages import Point, Start
from feasframe_plugins.start.project_linear import project

FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING = 1e-6, 1e-10, 1e8
CAUTIOUS_DAMPING = 1.0  # a first full step onto equalities can land far away, on a point where they are singular
LINEAR_WEIGHT = 1e-6  # share of the damping for a variable in which the rows prove linear, such as a minimax bound
AIM = 1e-3  # share of its violation by which a row is aimed inside its limit
SLOW, PATIENCE = 1e-3, 8  # this many steps that each gain less than this share end a descent
SEARCHABLE = 20_000  # restarts times variables; in many dimensions a random restart is dear and seldom helps
FAR, FARTHEST = 10.0, 100.0  # multiples of its size by which a restart may move a variable
VANISHED = 1e-4  # share of its size at the start at which a variable counts as zero
MOST_RECENTRED = 200  # variables up to which a corner is worth a second search
MET = 1e-9  # relative distance at which an equality counts as met
NEARLY_MET = 1e-6  # and that at which a restart is not worth its calls


class Restore(Start):
    """Project onto the linear rows, then apply Levenberg-Marquardt to the violated nonlinear ones.

    Each step solves min mu |d|^2 + |s|^2, where s is what the linearised rows still miss, each in units of its
    gradient's length; bounds and linear rows hold throughout. A descent that stalls restarts from seeded, growing
    perturbations.
    """

    name = "restore"
    max_iterations: int = Field(200, ge=1, description="Most steps of one descent.")
    restarts: int = Field(20, ge=0, description="Perturbed starts to try before the problem is called infeasible.")
    escapes: int = Field(10, ge=0, description="Times that a run stuck off its equalities is moved and restored.")
    equalities: bool = Field(False, description="Also approach the nonlinear equalities before the first iteration.")
    corners: bool = Field(True, description="Accept a point at which the search has driven several variables to zero.")

    _escaped: int = PrivateAttr(0)

    def enter(self, point: Point) -> Point:
        found = self._restored(point)
        if not self.corners and (aside := self._off_corner(point, found)):
            self.count("corner_avoided")
            return aside
        return found

    def _restored(self, point: Point) -> Point:
        point = self._feasible(point)
        return self._onto_equalities(point) if self.equalities else point

    def _off_corner(self, start: Point, found: Point) -> Point | None:
        """Search again, with each variable's move measured by its size at the start. A product vanishes in a corner."""
        if start.x.size > MOST_RECENTRED or not (_is_cornered(start, found) and found.inside):
            return None
        units = np.where(start.x == 0, start.size, np.abs(start.x))
        weights = np.minimum((largest(units) / units) ** 2, 1 / LEAST_DAMPING)
        constraints = start.constraints
        everything = np.ones(constraints.row_count, dtype=bool)
        point = project(start, everything, weights)
        if self.equalities and constraints.nonlinear_equalities.size:
            point = self._descend(point, everything, weights)
        point = self._descend(point, ~constraints.row_equality, weights)
        is_feasible = (
            point.inside
            and _meets_linear_rows(point)
            and point.violation <= max(found.violation, NEARLY_MET * point.size)
        )
        return point if is_feasible and not _is_cornered(start, point) else None

    def escape(self, point: Point) -> Point | None:
        while self._escaped < self.escapes:
            self._escaped += 1
            moved = self._feasible(_perturbed(point, self._escaped, self.escapes, stream=1))
            if moved.inside:
                near = self._onto_equalities(moved)
                return (self._escaped == self.escapes and not _is_met(near) and self._far_off(point)) or near
        return None

    def _far_off(self, point: Point) -> Point | None:
        """The last try before a run gives up: a point on the equalities, from starts that are farther off still."""
        restarts, everything = self._restarts(point), np.ones(point.constraints.row_count, dtype=bool)
        for attempt in range(1, restarts + 1):
            self.count("start_perturbed")
            with suppress(ArithmeticError, ValueError):  # a function need not be defined out there
                far = project(_perturbed(point, attempt, restarts, stream=2, widest=FARTHEST), everything)
                if _is_met(found := self._onto_equalities(self._descend(far, ~point.constraints.row_equality))):
                    return found
        return None

    def _restarts(self, point: Point) -> int:
        return min(self.restarts, max(2, SEARCHABLE // point.x.size))

    def _feasible(self, point: Point) -> Point:
        constraints = point.constraints
        everything = np.ones(constraints.row_count, dtype=bool)
        origin = best = project(point, everything)
        restarts = self._restarts(point)
        for attempt in range(restarts + 1):
            if attempt:
                if not _meets_linear_rows(origin):
                    break
                self.count("start_perturbed")
                point = project(_perturbed(best if attempt % 2 else origin, attempt, restarts), everything)
            point = self._descend(point if attempt else origin, ~constraints.row_equality)
            if entered := (point if point.inside else point.admitted()):
                return entered
            best = min(best, point, key=_infeasibility)
        return best

    def _onto_equalities(self, point: Point) -> Point:
        if not (point.inside and point.constraints.nonlinear_equalities.size):
            return point
        near = self._descend(point, np.ones(point.constraints.row_count, dtype=bool))
        near = self._descend(near, ~point.constraints.row_equality)
        return near if near.inside else point

    def _descend(self, point: Point, wanted: Mask, stiffness: Vector | float = 1.0) -> Point:
        """Reduce the violation of the nonlinear rows among `wanted`. `stiffness` multiplies each variable's damping."""
        constraints = point.constraints
        linear = ~constraints.nonlinear[: wanted.size]
        rows = np.flatnonzero(wanted | linear)
        soft, equality = ~linear[rows], constraints.row_equality[rows]
        with_equalities = bool(np.count_nonzero(soft & equality))
        damping, slow, weights = CAUTIOUS_DAMPING if with_equalities else FIRST_DAMPING, 0, np.ones(point.x.size)

        def missed(trial: Point) -> Vector:
            return np.where(soft, np.where(equality, np.abs(trial.rows[rows]), np.maximum(trial.rows[rows], 0.0)), 0.0)

        for _ in range(self.max_iterations):
            if (point.inside and not with_equalities) or not (is_finite(point.rows) and is_finite(point.jacobian)):
                break
            lengths = np.where(point.row_norms[rows] > 0, point.row_norms[rows], 1.0)
            excess = missed(point)
            if with_equalities and largest(excess / lengths) <= MET * point.size:
                break
            margin = AIM * np.minimum(excess, lengths) + 8 * point.rounding(point.x)[rows]
            margin = np.where(equality, 0.0, np.minimum(margin, constraints.row_widths[rows] / 4))
            margin[~soft & (point.rows[rows] <= 0)] = 0.0
            normals = scale_rows(point.jacobian[rows], 1 / lengths)
            limits, before = (-point.rows[rows] - margin) / lengths, norm(excess / lengths)
            while damping <= MOST_DAMPING:
                step = least_violation(normals, equality, soft, limits, point.box, damping * weights * stiffness)
                trial = point if step is None else point.clipped(step)
                if (after := norm(missed(trial) / lengths)) < before or (trial.inside and not with_equalities):
                    break
                damping *= 10
            else:
                break
            if damping > FIRST_DAMPING and not (trial.inside or with_equalities):
                weights = np.where(np.ones(wanted.size) @ abs(trial.jacobian - point.jacobian) == 0, LINEAR_WEIGHT, 1.0)
            point, damping = trial, max(damping / 10, LEAST_DAMPING)
            slow = slow + 1 if after > (1 - SLOW) * before else 0
            if slow >= PATIENCE:
                break
        return point if point.inside else project(point, linear)


def _perturbed(point: Point, attempt: int, attempts: int, stream: int = 0, widest: float = FAR) -> Point:
    """A move that grows a thousandfold, to `widest` times the size of each variable, reflected at the bounds."""
    reach = widest / 1000 * 1000 ** np.sqrt(attempt / attempts) * np.maximum(1.0, np.abs(point.x))
    step = reach * np.random.default_rng([stream, attempt]).uniform(-1, 1, point.x.size)
    return point.clipped(np.where(point.clipped(step).x == point.x, -step, step))


def _is_cornered(start: Point, point: Point) -> bool:
    """Whether several variables have been driven to zero."""
    return point is not start and int(np.count_nonzero(np.abs(point.x) < VANISHED * np.abs(start.x))) > 1


def _is_met(point: Point) -> bool:
    return point.inside and point.violation <= NEARLY_MET * point.size


def _infeasibility(point: Point) -> float:
    return float(point.rows[~point.constraints.row_equality].max(initial=0.0))


def _meets_linear_rows(point: Point) -> bool:
    """False if the projection failed, which no restart can mend."""
    first = point.constraints.nonlinear_count
    values = np.where(point.constraints.row_equality[first:], np.abs(point.linear_rows), point.linear_rows)
    return not np.count_nonzero(values > NEARLY_MET * np.maximum(point.size, point.constraints.row_limits[first:]))

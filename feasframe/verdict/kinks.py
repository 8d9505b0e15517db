"""Recognises a kink, such as that of abs, max or min, by a jump in the gradient that does not fade with distance."""

from collections.abc import Callable
from functools import partial

import numpy as np

from feasframe.linalg import EPS, Vector, dense, is_finite, largest
from feasframe.problem.differences import is_differenced
from feasframe.problem.evaluator import Evaluator
from feasframe.problem.interior import off_bounds, step_inside
from feasframe.problem.point import Point
from feasframe.verdict.cuts import OBJECTIVE
from feasframe.verdict.face import Face

NEAREST, FARTHEST = 1e-5, 2e-4  # relative distances between which the two sides are sampled
BEYOND = 4.0  # each side is sampled again this much further out
SHARP = 10  # a jump is a kink if it is this many times what the gradient changes further out; a smooth one has 1/3
SHARPER = 100  # the same for a jump from the point itself, which log x has too beside its bound
FAINT = 1e-4  # share of the gradient below which a jump does not matter
ROUGHLY = 1e-2  # relative error of a differenced gradient that is good enough to show a jump
HAIR = 1e-8  # relative distance over which a smooth gradient hardly changes
TRIES = 4  # places at which to take a difference, since one may straddle a kink
MOST_ROWS = 1000  # active rows that are examined


class Sampler:
    """Gradients that each belong to one smooth piece. They are taken a hair's breadth from where they are asked for."""

    def __init__(self, evaluator: Evaluator, units: Vector, tolerance: float = FAINT) -> None:
        self._tolerance = tolerance
        self._evaluator, self.units, self.rng = evaluator, units, np.random.default_rng(0)
        self._checks_objective = is_differenced(evaluator.functions.problem.jac)
        self._checks_rows = any(is_differenced(block.jac) for block, _ in evaluator.rows.nonlinear)

    def direction(self) -> Vector:
        return np.asarray(self.rng.uniform(0.5, 1, self.units.size) * self.rng.choice([-1, 1], self.units.size))

    def sample(self, place: Callable[[int], Point | None], of_objective: bool) -> Point | None:
        """The first `place(attempt)` with a sound gradient of its objective, or of its rows; None if all fail."""
        with self._evaluator.differences.shortened():
            for attempt in range(TRIES):
                point = place(attempt)
                if point is not None and self._is_sound(point, of_objective):
                    return point
        return None

    def _is_sound(self, point: Point, of_objective: bool) -> bool:
        """Whether the derivative is finite and, if it is differenced, predicts a step in one more direction."""
        if not (point.usable if of_objective else is_finite(point.rows) and is_finite(point.jacobian)):
            return False
        if not (self._checks_objective if of_objective else self._checks_rows):
            return True
        steps = self._evaluator.differences.spacing.plain_units(point) * EPS**0.5 / 4
        other = point.clipped(off_bounds(point, steps * self.direction()))
        step = other.x - point.x
        if of_objective:
            missed = abs(other.objective - point.objective - point.gradient @ step) if other.inside else 0.0
            return bool(missed <= self._tolerance * np.abs(point.gradient) @ steps + 10 * steps.size**0.5 * point.noise)
        missed = np.abs(other.rows - point.rows - point.jacobian @ step)
        rounding = 10 * steps.size**0.5 * (point.rounding(point.x) + EPS * np.abs(point.rows))
        return bool((missed <= self._tolerance * point.row_norms * largest(steps) + rounding).all())


def is_abrupt(evaluator: Evaluator, face: Face) -> bool:
    """Whether the given derivatives change at once, as sign(x) does at zero. It costs one call of each."""
    point, units = face.point, face.units
    trial = step_inside(point, Sampler(evaluator, units).direction(), HAIR, units)
    if trial is None:
        return False
    change = trial.gradient - point.gradient if point.has_gradient else np.zeros(units.size)
    if point.has_jacobian and point.constraints.nonlinear_count:
        change = change + face.multipliers[: point.constraints.row_count] @ (trial.jacobian - point.jacobian)
    return largest(change) > FAINT * face.gradient_scale


def kinked_function(evaluator: Evaluator, point: Point, units: Vector, last_step: Vector) -> int | None:
    """A row that has a kink beside the point, or `OBJECTIVE`, or None. It costs up to four gradients of each.

    It looks along the last step, which a kink is likely to have cut short, and a little in every other direction.
    """
    sampler, moved = Sampler(evaluator, units, ROUGHLY), largest(last_step / units)
    radius, count = min(max(10 * moved, NEAREST), FARTHEST), point.constraints.nonlinear_count
    direction = last_step / units / moved + 0.2 * sampler.direction() if moved else sampler.direction()

    def place(length: float, of_objective: bool, attempt: int) -> Point | None:
        """On one ray, along which the gradient of a cone such as |x| is constant; then beside that."""
        step = off_bounds(point, length * units * (direction + 0.02 * attempt * sampler.direction()))
        return (
            step_inside(point, step / units / abs(length), abs(length), units) if of_objective else point.clipped(step)
        )

    def samples(of_objective: bool) -> list[Point] | None:
        found = []
        for length in (radius, -radius, BEYOND * radius, -BEYOND * radius):
            if (sample := sampler.sample(partial(place, length, of_objective), of_objective)) is None:
                return None
            found.append(sample)
        return found

    is_near = point.rows[:count] >= -10 * BEYOND * radius * point.row_norms[:count] * largest(units)
    rows = np.flatnonzero(is_near | point.constraints.row_equality[:count])[: MOST_ROWS**2 // units.size][:MOST_ROWS]
    if rows.size and (around := samples(False)):
        is_given = not any(is_differenced(block.jac) for block, _ in evaluator.rows.nonlinear)
        jumps = _jumps([dense(p.jacobian[rows]) * units for p in (*around, point)], is_given)
        if jumps.any():
            return int(rows[np.argmax(jumps)])
    if around := samples(True):
        is_given = not is_differenced(evaluator.functions.problem.jac)
        if _jumps([p.gradient[None] * units for p in (*around, point)], is_given).any():
            return OBJECTIVE
    return None


def _jumps(gradients: list[Vector], is_given: bool) -> Vector:
    """For each function, whether an entry of its gradient jumps. A difference at the point itself proves nothing."""
    ahead, behind, far_ahead, far_behind, here = gradients
    drift = np.abs(far_ahead - ahead) + np.abs(far_behind - behind)
    least = FAINT * np.maximum(np.abs(ahead), np.abs(behind)).max(axis=1, keepdims=True)
    jumps = np.abs(ahead - behind) > SHARP * drift + least
    if is_given:
        jumps |= np.abs(ahead - here) > SHARPER * drift + least
    return np.asarray(jumps.any(axis=1))

"""Compares the user's derivatives with directional differences, to explain a run that stalls."""

from dataclasses import dataclass

import numpy as np

from feasframe.linalg import Mask, Vector, norm
from feasframe.problem.evaluator import Evaluator
from feasframe.problem.guard import Halt
from feasframe.problem.interior import step_inside
from feasframe.problem.point import Point

LENGTHS = (1e-4, 1e-6)  # relative steps; a derivative is blamed only if it disagrees alike at both
DISAGREES = 1e-2  # relative difference that truncation does not explain
NOISE = 1e3  # rounding errors by which a difference may be off
RUNAWAY = 1e4  # growth of x beyond which a relative step may skip over all that a function does
DIRECTIONS = 3
MOST_AXES = 50  # variables up to which each is tried alone, so that the message can name one


class WrongDerivative(Halt):
    """Ends the run whatever its handover says: another recipe could only converge on the same wrong slopes."""

    def __init__(self, sentence: str) -> None:
        super().__init__("stalled", sentence)


@dataclass(frozen=True)
class Comparison:
    """Slopes along one unit direction: the objective's first, then each nonlinear row's."""

    direction: Vector
    claimed: Vector
    measured: Vector
    wrong: Mask


def wrong_derivative(evaluator: Evaluator, point: Point, objective: bool = True) -> str | None:
    """A sentence about the first of the user's derivatives that a difference contradicts, or None."""
    size, jac = point.x.size, evaluator.functions.problem.jac
    objective = objective and (callable(jac) or jac is True)
    given = np.zeros(point.constraints.nonlinear_count + 1, dtype=bool)
    given[0] = objective
    for (block, _), (_, span) in zip(evaluator.rows.nonlinear, evaluator.rows.spans(), strict=False):
        given[1:][span] = callable(block.jac)
    if not (size and given.any()) or point.size > RUNAWAY * evaluator.start.size:
        return None
    mixed = np.random.default_rng(0).uniform(-1, 1, (DIRECTIONS, size))
    found = next((both for direction in mixed if (both := _both_ways(point, direction, given))), None)
    if found is None:
        return None
    place, along, unit = int(np.argmax(found.wrong)), "along a test direction", 1.0
    for index, axis in enumerate(np.eye(size) if size <= MOST_AXES else ()):
        alone = _both_ways(point, axis, given)
        if alone and alone.wrong[place] and np.count_nonzero(alone.direction) == 1:
            free = evaluator.functions.free
            name = evaluator.functions.problem._variable(index if free is None else free[index])
            found, along, unit = alone, f"for {name}", alone.direction[index]
            break
    what = f"The jac of {evaluator.rows.label(place - 1)}" if place else "The objective's gradient (jac)"
    unit *= evaluator.rows.sign(place - 1) if place else evaluator.functions.problem._sign
    return (
        f"{what} looks wrong: {along} it gives the slope {found.claimed[place] / unit:.4g}, but a finite difference "
        f"gives {found.measured[place] / unit:.4g}."
    )


def _both_ways(point: Point, direction: Vector, given: Mask) -> Comparison | None:
    """At a kink one side disagrees with any gradient. A wrong derivative is off by the same amount on both."""
    ahead, behind = (_compare(point, sign * direction, bool(given[0])) for sign in (1.0, -1.0))
    first = ahead or behind
    if first is None:
        return None
    wrong = given & first.wrong
    if ahead and behind and ahead.direction @ behind.direction < -0.999:
        wrong &= behind.wrong & (np.abs(ahead.measured + behind.measured) < np.abs(ahead.measured - ahead.claimed) / 2)
    elif ahead and behind and np.count_nonzero(behind.direction) == 1 < np.count_nonzero(ahead.direction):
        first, wrong = behind, given & behind.wrong  # only this side runs along the axis
    return Comparison(first.direction, first.claimed, first.measured, wrong) if wrong.any() else None


def _compare(point: Point, direction: Vector, objective: bool) -> Comparison | None:
    count, units = point.constraints.nonlinear_count, np.maximum(np.abs(point.x), 1e-2)
    noise = NOISE * np.append(point.noise if objective else 0.0, point.rounding(point.x)[:count])
    wrong, errors = np.ones(count + 1, dtype=bool), []
    for length in LENGTHS:
        trial = step_inside(point, direction, length, units) if objective else point.clipped(length * units * direction)
        if trial is None or not (distance := norm(step := trial.x - point.x)):
            return None
        before, after = (np.append(p.objective if objective else 0.0, p.rows[:count]) for p in (point, trial))
        claimed = np.append(point.gradient @ step if objective else 0.0, (point.jacobian @ step)[:count]) / distance
        measured = (after - before) / distance
        wrong &= (
            np.abs(measured - claimed) > DISAGREES * np.maximum(np.abs(claimed), np.abs(measured)) + noise / distance
        )
        errors.append(measured - claimed)
    is_steady = np.abs(errors[0] - errors[1]) < np.abs(errors[1]) / 2  # truncation would shrink with the step
    return Comparison(step / distance, claimed, measured, wrong & is_steady)

"""Spend calls of the constraints until the trial point is feasible, so that none of the objective is wasted."""

from functools import partial

import numpy as np
from pydantic import Field, PrivateAttr

from feasframe.linalg import TINY, QuadraticProgram, Solution, Vector, largest, norm
from feasframe.stages import Correction, Model, Path, Point, Proposal

ROUNDING = 8  # rounding errors by which an inequality is aimed inside
RESOLUTION = 1e-12  # share of a step's length that a QP's solution may be off by
FIRST_MARGIN, MOST_MARGIN = 0.02, 0.5  # shares of its violation by which a row is aimed inside
DIVERGING = 0.9  # a pass that leaves more than this share of the violation ends the attempt ...
REMNANT = 1e-2  # ... unless no more than this share of the first violation is left
EQUALITY_SHARE = 0.1  # of the predicted decrease, that the equalities' error may cost
LONGEST = 2.0  # a correction longer than this many steps is no correction
THIN_PASSES = 5  # times as many passes for a region without an interior, which is met only by converging on it


class Iterated(Correction):
    """Correct x + t d until the inequalities hold, and the equalities are near what the step predicts for them.

    Each pass solves the direction's QP again, scaled by t and with each row shifted by its curvature. Without such a
    QP it takes the least change in the metric. The Jacobian, and with it the factorisation, stays the one at x.
    Violated rows are aimed inside by as much as earlier passes fell short, so that one pass is usually enough.
    """

    name = "iterated"
    passes: int = Field(8, ge=1, description="Most corrections of one trial point.")
    equality_passes: int = Field(3, ge=0, description="Most corrections made for the equalities alone.")

    _shortfall: float = PrivateAttr(0.0)  # share of the violation that a first pass leaves, for each unit of length

    def bend(self, proposal: Proposal) -> Path:
        model = proposal.model
        if proposal.solved:
            return partial(self._trial, proposal, proposal.solved[0])
        equality = model.equality[: model.point.constraints.row_count]
        return partial(self._trial, proposal, QuadraticProgram(proposal.metric, model.jacobian, equality))

    def _trial(self, proposal: Proposal, program: QuadraticProgram, t: float) -> Point:
        model, origin = proposal.model, proposal.model.point
        constraints, equality = origin.constraints, program.equality
        trial = origin.clipped(proposal.step if t == 1 else t * proposal.step)
        if not constraints.nonlinear_equalities.size and model.one_sided is None and trial.inside:
            return trial
        target, length, lengths = _target(proposal, t), t * norm(proposal.step), model.lengths[: equality.size] + TINY
        guess, fallback = proposal.solved[1] if proposal.solved else None, None
        share, first, previous = min(self._shortfall * length, MOST_MARGIN) or FIRST_MARGIN, np.inf, np.inf
        passes = self.passes if constraints.thin is None else THIN_PASSES * self.passes
        for number in range(passes + 1):
            miss = model.rows_at(trial) - target
            holds = _holds(model, trial, miss)
            if holds and (number >= self.equality_passes or _equalities_are_near(proposal, trial, miss, t)):
                if number == 1:
                    self._shortfall *= 0.8
                return trial
            excess = np.maximum(miss, -miss * equality) if constraints.has_equalities else np.maximum(miss, 0.0)
            distance = largest(excess / lengths)
            if holds and distance < previous:
                fallback = trial
            if number == passes or not distance < min(max(DIVERGING * previous, REMNANT * first), LONGEST * length):
                break
            if number == 0:
                first, margin = (
                    distance,
                    share * excess + ROUNDING * _rounding(model, trial) + RESOLUTION * length * lengths,
                )
            elif not holds:  # a correction of one row disturbs the others, so all of them make room
                margin = margin + min(distance, MOST_MARGIN * first) * lengths * constraints.nonlinear[: equality.size]
                margin += share * excess
                if number == 1:
                    self._shortfall = 1.5 * (share + distance / first) / length
            previous, limits = distance, -miss - np.minimum(margin, constraints.row_widths / 4)
            if model.one_sided is not None:
                limits -= margin * model.one_sided[: equality.size]
            change, guess = _change(proposal, program, trial, limits, guess, t)
            if change is None or norm(change) > LONGEST * length:
                break
            trial = trial.clipped(change)
        return fallback or trial


def _change(
    proposal: Proposal, program: QuadraticProgram, trial: Point, limits: Vector, guess: Solution | None, t: float
) -> tuple[Vector | None, Solution | None]:
    """A move from the trial point that meets `limits`, and the QP's solution if it came from solving that again."""
    model, origin = proposal.model, proposal.model.point
    if guess is not None:
        moved = trial.x - origin.x
        shifted, gradient, box = limits + model.jacobian @ moved, model.gradient, origin.box
        if t != 1:  # with its gradient, its box and its active rows' room scaled, the QP has the solution t d
            active = (guess.multipliers > 0) & ~program.equality
            shifted += (1 - min(t, 1.0)) * np.minimum(model.rows_at(origin), 0.0) * active
            gradient, box = t * gradient, box and (min(t, 1.0) * box[0], min(t, 1.0) * box[1])
        if again := program.solve(gradient, shifted, box, guess, insist=False):
            return again.step - moved, again
    least = program.solve(None, limits, trial.box, insist=not proposal.solved)
    return None if least is None else least.step, None


def _target(proposal: Proposal, t: float) -> Vector | float:
    """The rows' values to reach: the prediction for an equality, or for an inequality that the iterate violates."""
    model, origin = proposal.model, proposal.model.point
    if origin.inside and not origin.constraints.has_equalities:
        return 0.0
    start = model.rows_at(origin)
    predicted = start + t * (model.jacobian @ proposal.step)
    beyond = 0.0 if origin.inside else np.maximum(predicted, 0.0) * (start > 0)
    return np.where(model.equality[: start.size], predicted, beyond)


def _rounding(model: Model, trial: Point) -> Vector:
    rounding = model.point.rounding(trial.x)
    return rounding if model.scale is None else rounding * np.abs(model.scale[: rounding.size])


def _holds(model: Model, trial: Point, miss: Vector) -> bool:
    if not model.point.inside:
        return not np.count_nonzero((miss > 0) & ~model.equality[: miss.size])
    return trial.inside and (model.one_sided is None or not np.count_nonzero(miss[model.one_sided[: miss.size]] > 0))


def _equalities_are_near(proposal: Proposal, trial: Point, miss: Vector, t: float) -> bool:
    """Whether their error costs the merit little beside the decrease that the step predicts."""
    origin = proposal.model.point
    rows = origin.constraints.nonlinear_equalities
    if not rows.size or proposal.model.one_sided is not None:
        return True
    errors, before = np.abs(miss[rows]), np.abs(origin.rows[rows])
    if proposal.multipliers is None:
        return norm(errors) <= EQUALITY_SHARE * t * norm(before)
    weights = np.abs(proposal.multipliers[rows])
    return bool(weights @ errors <= EQUALITY_SHARE * t * abs(weights @ before - proposal.slope))

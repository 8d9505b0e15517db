"""Spend calls of the constraints until the trial point is feasible, so that none of the objective is wasted."""

from functools import partial

import numpy as np
from pydantic import Field

from feasframe.linalg import TINY, QuadraticProgram, Vector, largest, norm
from feasframe.stages import Correction, Path, Point, Proposal

ROUNDING = 8  # rounding errors by which an inequality is aimed inside
CONTRACTION = 0.9  # a pass that leaves more than this share of the violation is diverging
EQUALITY_SHARE = 0.1  # of the predicted decrease, that the equalities' error may cost
LONGEST = 2.0  # a correction longer than this many steps is no correction


class Iterated(Correction):
    """Correct x + t d by chord steps, with the Jacobian at x, until the inequalities hold.

    Each pass aims the violated rows a little inside their limits, and the equalities at what the step predicts for
    them. At t = 1 it solves the direction's QP again with shifted rows; otherwise it takes the least change in the
    metric.
    """

    name = "iterated"
    passes: int = Field(8, ge=1, description="Most corrections of one trial point.")
    equality_passes: int = Field(3, ge=0, description="Most corrections made for the equalities alone.")
    margin: float = Field(0.02, ge=0, le=1, description="Share of its violation by which a row is first aimed inside.")

    def bend(self, proposal: Proposal) -> Path:
        model = proposal.model
        if proposal.solved:
            return partial(self._trial, proposal, proposal.solved[0])
        equality = model.equality[: model.point.constraints.row_count]
        return partial(self._trial, proposal, QuadraticProgram(proposal.metric, model.jacobian, equality))

    def _trial(self, proposal: Proposal, program: QuadraticProgram, t: float) -> Point:
        model, origin = proposal.model, proposal.model.point
        constraints, equality = origin.constraints, program.equality
        trial = origin.clipped(t * proposal.step)
        curved = constraints.nonlinear_equalities
        if not curved.size and proposal.solved and trial.inside:
            return trial
        start = model.rows_at(origin)
        target: Vector | float = 0.0
        if constraints.has_equalities or not origin.inside:
            predicted = start + t * (model.jacobian @ proposal.step)
            target = np.where(equality, predicted, 0.0 if origin.inside else np.maximum(predicted, 0.0) * (start > 0))
        length, lengths = t * norm(proposal.step), model.lengths[: start.size] + TINY
        guess = proposal.solved[1] if proposal.solved and t == 1 else None
        previous, fallback = np.inf, None
        # A region without an interior is met only by converging on it.
        for number in range((self.passes if constraints.thin is None else 5 * self.passes) + 1):
            miss = model.rows_at(trial) - target
            excess = np.where(equality, np.abs(miss), np.maximum(miss, 0.0))
            distance = largest(excess / lengths)
            if not distance < CONTRACTION * previous:
                break
            if self._holds(proposal, trial, miss):
                if number >= self.equality_passes or _equalities_are_near(proposal, trial, excess, t):
                    return trial
                fallback = trial
            previous = distance
            margin = self.margin * min(1.0, length / origin.size) * 4.0 ** min(number, 8) * excess
            margin += (
                ROUNDING * origin.rounding(trial.x) * (1.0 if model.scale is None else abs(model.scale[: miss.size]))
            )
            limits = -miss - np.where(equality, 0.0, np.minimum(margin, constraints.row_widths / 4))
            moved, change = trial.x - origin.x, None
            if guess is not None:
                guess = program.solve(model.gradient, limits + model.jacobian @ moved, origin.box, guess)
                change = None if guess is None else guess.step - moved
            if change is None and (least := program.solve(None, limits, trial.box)):
                change = least.step
            if change is None or norm(change) > LONGEST * length:
                break
            trial = trial.clipped(change)
        return fallback or trial

    @staticmethod
    def _holds(proposal: Proposal, trial: Point, miss: Vector) -> bool:
        model = proposal.model
        if not model.point.inside:
            return not np.count_nonzero((miss > 0) & ~model.equality[: miss.size])
        return trial.inside and (
            model.one_sided is None or not np.count_nonzero(miss[model.one_sided[: miss.size]] > 0)
        )


def _equalities_are_near(proposal: Proposal, trial: Point, excess: Vector, t: float) -> bool:
    origin = proposal.model.point
    rows = origin.constraints.row_equality
    if not origin.constraints.has_equalities:
        return True
    errors, before = excess[rows], np.abs(origin.rows[rows])
    if proposal.multipliers is None:
        return norm(errors) <= EQUALITY_SHARE * t * norm(before)
    weights = np.abs(proposal.multipliers[: rows.size][rows])
    return bool(weights @ errors <= EQUALITY_SHARE * t * abs(1.5 * (weights @ before) - proposal.slope))

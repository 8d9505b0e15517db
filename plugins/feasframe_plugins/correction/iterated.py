"""Spend calls of the constraints until the trial point is feasible, so that none of the objective is wasted."""

from functools import partial

import numpy as np
from pydantic import Field, PrivateAttr

from feasframe.linalg import TINY, QuadraticProgram, Solution, Vector, is_finite, largest, norm
from feasframe.stages import Correction, Model, Path, Point, Proposal
from feasframe_plugins.correction import pinch
from feasframe_plugins.correction.aim import Aim

FIRST_MARGIN, MOST_MARGIN = 0.02, 0.5  # shares of its violation by which a row is aimed inside
SLOW, DIVERGING = 0.5, 0.9  # a chord pass, or a Newton pass, that leaves more than this share is the last ...
REMNANT = 1e-2  # ... unless no more than this share of the first violation is left
LONGEST = 2.0  # a correction longer than this many steps is no correction
NEAR = 1e-2  # share of the step within which it ends on a row
FAR = 0.5  # a row that is missed by more than this share of the step has a useless gradient at x


class Iterated(Correction):
    """Correct x + t d until the inequalities hold, and the equalities are near what the step predicts for them.

    Each pass solves the direction's QP again, scaled by t and with each row shifted by its curvature. Without such a
    QP it takes the least change in the metric. The Jacobian, and with it the factorisation, stays the one at x.
    Where those passes fail on the full step, Newton's method with fresh Jacobians has a try.
    Violated rows are aimed inside by as much as earlier passes fell short, so that one pass is usually enough.
    """

    name = "iterated"
    passes: int = Field(8, ge=1, description="Most corrections of one trial point.")
    equality_passes: int = Field(3, ge=0, description="Most corrections made for the equalities alone.")

    _shortfall: float = PrivateAttr(0.0)  # share of the violation that a first pass leaves, for each unit of length
    _examined: Proposal | None = PrivateAttr(None)  # the last one that was examined for a pinch ...
    _is_pinched: bool = PrivateAttr(False)  # ... and what was found

    def bend(self, proposal: Proposal) -> Path:
        model = proposal.model
        if proposal.solved:
            return partial(self._trial, proposal, proposal.solved[0])
        equality = model.equality[: model.point.constraints.row_count]
        return partial(self._trial, proposal, QuadraticProgram(proposal.metric, model.jacobian, equality))

    def _trial(self, proposal: Proposal, program: QuadraticProgram, t: float) -> Point:
        origin = proposal.model.point
        straight = origin.clipped(proposal.step if t == 1 else t * proposal.step)
        if not origin.constraints.nonlinear_equalities.size and proposal.model.one_sided is None and straight.inside:
            return straight
        aim, was_pinched = Aim(proposal, t), self._is_pinched
        corrected = None if self._is_pinched else self._chord(aim, program, straight)
        if corrected is None and not straight.inside and self._finds_pinch(aim, program, straight):
            self.count("equalities_yielded")
            corrected = self._chord(aim, None, straight)
        elif corrected is None and was_pinched:
            corrected = self._chord(aim, program, straight)
        if corrected is None and (t == 1 or origin.constraints.thin is not None):
            self.count("newton_correction")
            corrected = self._newton(aim, straight)
        if corrected is None:
            self.count("correction_dropped")
        return corrected or straight

    def _finds_pinch(self, aim: Aim, program: QuadraticProgram, straight: Point) -> bool:
        proposal, origin = aim.proposal, aim.proposal.model.point
        if not (origin.constraints.nonlinear_equalities.size and origin.inside and proposal.model.one_sided is None):
            return False
        if self._examined is not proposal:
            model = proposal.model
            predicted = model.rows_at(origin) + model.jacobian @ proposal.step
            near = predicted >= -NEAR * norm(proposal.step) * model.lengths[: predicted.size]
            self._examined = proposal
            self._is_pinched = pinch.is_pinched(model, program, origin.clipped(proposal.step), near)
        return self._is_pinched

    def _chord(self, aim: Aim, program: QuadraticProgram | None, trial: Point) -> Point | None:
        """Passes that keep the Jacobian at x. Without a programme, the nonlinear equalities give way."""
        proposal, t, length = aim.proposal, aim.t, aim.length
        lengths = proposal.model.lengths[: trial.constraints.row_count] + TINY
        guess, fallback = proposal.solved[1] if proposal.solved else None, None
        share, first, previous = min(self._shortfall * length, MOST_MARGIN) or FIRST_MARGIN, np.inf, np.inf
        for number in range(self.passes + 1):
            miss, holds = aim.check(trial)
            if holds and (number >= self.equality_passes or aim.equalities_are_near(miss)):
                if number == 1:
                    self._shortfall *= 0.8
                return trial
            excess = aim.excess(miss)
            distance = largest(excess / lengths)
            if holds and number and distance < previous:
                fallback = trial
            if number == self.passes or not distance < min(
                max(SLOW * previous, REMNANT * first), FAR * t * largest(proposal.step)
            ):
                break
            if number == 0:
                first, margin = distance, share * excess + aim.rounding(trial, lengths)
            elif not holds:  # a correction of one row disturbs the others, so all of them make room
                margin = margin + share * excess + distance * lengths * trial.constraints.nonlinear[: miss.size]
                if number == 1:
                    self._shortfall = 1.5 * (share + distance / first) / length
            previous, had_qp, limits = distance, guess is not None, aim.limits(miss, margin)
            if program is None:
                change = pinch.yielding_change(proposal.model, trial, limits)
            else:
                change, guess = _change(proposal, program, trial, limits, guess, t)
            if had_qp and guess is None:
                self.count("least_change_correction")
            if change is None or norm(change) > LONGEST * length:
                break
            trial = trial.clipped(change)
        if fallback is not None:
            self.count("correction_cut_short")
        return fallback

    def _newton(self, aim: Aim, straight: Point) -> Point | None:
        """Least changes under a fresh Jacobian at each pass."""
        model, trial, previous = aim.proposal.model, straight, np.inf
        # Variables that the full step puts on their bounds keep pressing on them, so that few come loose.
        on_bounds = aim.proposal.solved[1].bound_multipliers if aim.proposal.solved and aim.t == 1 else None
        pressure = None if on_bounds is None else -on_bounds
        for number in range(self.passes + 1):
            miss, holds = aim.check(trial)
            if holds and (number >= self.equality_passes or aim.equalities_are_near(miss)):
                return trial
            if number == self.passes or not (is_finite(miss) and is_finite(trial.jacobian)):
                break
            here, excess = Model(trial, model.gradient, model.scale), aim.excess(miss)
            lengths = here.lengths[: miss.size] + TINY
            if not (distance := largest(excess / lengths)) < DIVERGING * previous:
                break
            margin = min(FIRST_MARGIN * 4**number, MOST_MARGIN) * excess + aim.rounding(trial, lengths)
            program = QuadraticProgram(aim.proposal.metric, here.jacobian, model.equality[: miss.size])
            guess = Solution(trial.x, excess, on_bounds)
            if not (least := program.solve(pressure, aim.limits(miss, margin), trial.box, guess, insist=False)):
                break
            trial, previous = trial.clipped(least.step), distance
            if norm(trial.x - straight.x) > aim.length:
                break
        return None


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
        near = program.shift(guess, shifted, box) if t == 1 else None
        if again := near or program.solve(gradient, shifted, box, guess, insist=False):
            return again.step - moved, again
    least = program.solve(None, limits, trial.box, insist=not proposal.solved)
    return None if least is None else least.step, None

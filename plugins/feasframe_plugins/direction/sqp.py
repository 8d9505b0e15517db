"""Sequential quadratic programming."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from pydantic import Field, PrivateAttr

from feasframe.linalg import Mask, Metric, QuadraticProgram, Solution, Vector, largest, least_violation, norm
from feasframe.stages import Direction, Model, Point, Proposal, WorkingSet
from feasframe_plugins.direction import degenerate
from feasframe_plugins.direction.lean import leaning

LEAST_GAIN = 1e-6  # a relaxed step that removes less than this share of the violation is at its local minimum
SHARE = 0.9  # of the attainable gain that a relaxed step asks for, which leaves room to reduce the objective
FUTILE = 5  # vain searches in a row for dependent rows, after which large multipliers count as genuine
JAMMED, JAMS = 0.1, 3  # this many steps in a row, cut to this share at the boundary, show that nothing bends them


class Sqp(Direction):
    """Solve min g'd + d'Bd / 2 under the linearised constraints.

    Every row and bound enters, so a working set only seeds the QP solver's first guess. If the linearised
    equalities contradict each other or need a huge step, ask them only for what a damped least-squares step attains.
    Rows that are all but dependent get some leeway, lest their errors act as another constraint.
    The step is tangent to a curved boundary; if no correction makes it follow one, it learns to lean inward.
    """

    name = "sqp"
    longest: float = Field(100.0, gt=0, description="Length, in units of max(1, |x|), beyond which a step is relaxed.")

    _last: tuple[Vector, Solution] | None = PrivateAttr(None)
    _jams: int = PrivateAttr(0)
    _futile: int = PrivateAttr(0)

    def propose(self, model: Model, working_set: WorkingSet, metric: Metric) -> Iterator[Proposal]:
        point, constraints, last = model.point, model.point.constraints, self._last
        values, equality = model.rows_at(point), model.equality[: constraints.row_count]
        program = QuadraticProgram(metric, model.jacobian, equality)
        # An inequality that holds only to rounding must not make the zero step infeasible.
        limits = np.maximum(-values, constraints.least_multipliers[: values.size]) if point.inside else -values
        if model.one_sided is not None:
            limits = np.where(equality, limits, np.maximum(limits, 0.0))
        guess = last[1] if last else _guess(working_set, values.size)
        solution = program.solve(model.gradient, limits, point.box, guess)
        if loose := self._with_leeway(model, program, limits, solution):
            self.count("leeway_step")
            yield replace(_proposal(model, program, loose), solved=None)
        soft = equality & constraints.nonlinear[: values.size] if point.inside else equality | (values > 0)
        is_off = bool(np.count_nonzero(values[soft]))
        is_modest = solution and not (is_off and largest(solution.step) > self.longest * point.size)
        if solution and is_modest:
            self._last, proposal = (point.x, solution), _proposal(model, program, solution)
            if last and self._is_jammed(point, solution.step, *last):
                self.count("leaning_step")
                proposal = leaning(proposal)
            yield proposal
        if is_off and (relaxed := _relaxed(model, program, limits, soft)):
            self.count("relaxed_step")
            yield _proposal(model, program, relaxed, is_relaxed=True)
        elif solution and not is_modest:
            yield _proposal(model, program, solution)

    def _with_leeway(
        self, model: Model, program: QuadraticProgram, limits: Vector, solution: Solution | None
    ) -> Solution | None:
        """The step for rows that are nearly dependent, if they are."""
        point = model.point
        if self._futile >= FUTILE or not (point.constraints.nonlinear_count and point.inside):
            return None
        if (cancellation := degenerate.cancellation(model, solution, program)) < degenerate.CANCELLING:
            return None
        loose = degenerate.with_leeway(model, program, limits, cancellation)
        if loose and largest(loose.step) > self.longest * point.size:
            loose = None
        self._futile = 0 if loose else self._futile + 1
        return loose

    def _is_jammed(self, point: Point, step: Vector, last_x: Vector, last: Solution) -> bool:
        jams = self._jams
        if jams < JAMS and point.constraints.nonlinear_count:
            was_cut = largest(point.x - last_x) < JAMMED * largest(last.step)
            self._jams = jams = jams + 1 if was_cut and not point.clipped(JAMMED * step).inside else 0
        return jams >= JAMS


def _guess(working_set: WorkingSet, rows: int) -> Solution | None:
    if not working_set.independent:
        return None
    held = np.zeros(rows)
    held[working_set.indices[working_set.indices < rows]] = 1.0
    return Solution(np.empty(0), held, None)


def _relaxed(model: Model, program: QuadraticProgram, limits: Vector, soft: Mask) -> Solution | None:
    point, violation = model.point, norm(limits[soft])
    lengths = model.lengths[: soft.size][soft]
    damping = max(1e-3 * (violation / point.size) * (violation / point.size), 1e-12 * float(lengths @ lengths))
    best = least_violation(model.jacobian, program.equality, soft, limits, point.box, np.full(point.x.size, damping))
    if best is None:
        return None
    attained = SHARE * (model.jacobian @ best)
    left = np.where(program.equality, attained - limits, np.maximum(attained - limits, 0.0))
    if violation - norm(left[soft]) < LEAST_GAIN * violation:
        return None
    asked = np.where(program.equality, attained, np.maximum(attained, limits))
    # The step gives no multipliers to improve the metric with, so only a box keeps it within reason.
    radius = np.full(best.size, max(point.size, largest(best)))
    lower, upper = point.box or (-radius, radius)
    return program.solve(model.gradient, asked, (np.maximum(lower, -radius), np.minimum(upper, radius)))


def _proposal(model: Model, program: QuadraticProgram, solution: Solution, is_relaxed: bool = False) -> Proposal:
    constraints, step = model.point.constraints, solution.step
    multipliers = constraints.join(solution.multipliers, solution.bound_multipliers)
    working = np.logical_or(constraints.equality, multipliers).nonzero()[0]
    if model.barrier:
        multipliers = model.multipliers(multipliers)
    elif model.scale is not None:  # the QP takes the bounds as they are, so only the rows are scaled back
        rows = constraints.row_count
        multipliers = np.concatenate([model.multipliers(multipliers)[:rows], multipliers[rows:]])
    estimate, slope = None if is_relaxed else multipliers, float(model.gradient @ step)
    return Proposal(model, program.metric, step, slope, estimate, working, solved=(program, solution))

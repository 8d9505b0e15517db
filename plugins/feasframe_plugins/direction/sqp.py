"""Sequential quadratic programming."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field, PrivateAttr

from feasframe.linalg import Mask, Metric, QuadraticProgram, Solution, Vector, largest, least_violation, norm
from feasframe.stages import Direction, Model, Proposal, WorkingSet

LEAST_GAIN = 1e-6  # a relaxed step that removes less than this share of the violation is at its local minimum
SHARE = 0.9  # of the attainable gain that a relaxed step asks for, which leaves room to reduce the objective


class Sqp(Direction):
    """Solve min g'd + d'Bd / 2 under the linearised constraints.

    Every row and bound enters, so a working set only seeds the QP solver's first guess. If the linearised
    equalities contradict each other or need a huge step, ask them only for what a damped least-squares step attains.
    """

    name = "sqp"
    longest: float = Field(100.0, gt=0, description="Length, in units of max(1, |x|), beyond which a step is relaxed.")

    _last: Solution | None = PrivateAttr(None)

    def propose(self, model: Model, working_set: WorkingSet, metric: Metric) -> Iterator[Proposal]:
        point, constraints = model.point, model.point.constraints
        values, equality = model.rows_at(point), model.equality[: constraints.row_count]
        program = QuadraticProgram(metric, model.jacobian, equality)
        # An inequality that holds only to rounding must not make the zero step infeasible.
        limits = np.where(equality, -values, np.maximum(-values, 0.0)) if point.inside else -values
        solution = program.solve(model.gradient, limits, point.box, self._last or _guess(working_set, values.size))
        soft = equality & constraints.nonlinear[: values.size] if point.inside else equality | (values > 0)
        if solution and (largest(solution.step) <= self.longest * point.size or not np.count_nonzero(values[soft])):
            self._last = solution
            yield _proposal(model, program, solution, relaxed=False)
        if np.count_nonzero(values[soft]) and (relaxed := _relaxed(model, program, limits, soft)):
            yield _proposal(model, program, relaxed, relaxed=True)
        elif solution and solution is not self._last:
            yield _proposal(model, program, solution, relaxed=False)


def _guess(working_set: WorkingSet, rows: int) -> Solution | None:
    if not working_set.independent:
        return None
    held = np.zeros(rows)
    held[working_set.indices[working_set.indices < rows]] = 1.0
    return Solution(np.empty(0), held, None)


def _relaxed(model: Model, program: QuadraticProgram, limits: Vector, soft: Mask) -> Solution | None:
    point, violation = model.point, norm(limits[soft])
    lengths = model.lengths[: soft.size][soft]
    damping = max(1e-3 * (violation / point.size) ** 2, 1e-12 * float(lengths @ lengths))
    best = least_violation(model.jacobian, program.equality, soft, limits, point.box, np.full(point.x.size, damping))
    if best is None:
        return None
    attained = SHARE * (model.jacobian @ best)
    left = np.where(program.equality, attained - limits, np.maximum(attained - limits, 0.0))
    if violation - norm(left[soft]) < LEAST_GAIN * violation:
        return None
    asked = np.where(program.equality, attained, np.maximum(attained, limits))
    return program.solve(model.gradient, asked, point.box)


def _proposal(model: Model, program: QuadraticProgram, solution: Solution, relaxed: bool) -> Proposal:
    constraints = model.point.constraints
    multipliers = constraints.join(solution.multipliers, solution.bound_multipliers)
    working = (constraints.equality | (multipliers != 0)).nonzero()[0]
    if model.scale is not None:  # the QP takes the bounds as they are
        multipliers = np.concatenate(
            [model.multipliers(multipliers)[: constraints.row_count], multipliers[constraints.row_count :]]
        )
    slope = float(model.gradient @ solution.step)
    return Proposal(
        model,
        program.metric,
        solution.step,
        slope,
        None if relaxed else multipliers,
        working,
        solved=(program, solution),
    )

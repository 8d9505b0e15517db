"""The Newton step of a primal-dual interior method."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from pydantic import Field, PrivateAttr

from feasframe.linalg import Curvature, IndefiniteSystem, Metric, Vector, largest
from feasframe.stages import Direction, Model, Point, Proposal, Step, WorkingSet
from feasframe_plugins.direction.inertia import FIRST_SHIFT, ShiftedSystem
from feasframe_plugins.direction.newton_step import Move, NewtonStep, NewtonSystem

FIRST_MULTIPLIER = 10.0  # of each inequality, in units of mu
PROPOSALS, RETRIES = 3, 3  # most steps offered at one iterate, and most that are dropped there for their length
CORRECTIONS = 2  # a third saves fewer iterations than its solves cost
SHORTEST = 1e-3  # t below which a step with a larger shift does better
CUT = 0.1  # a step that is cut below this t sets a radius for the next
FIRST_RADIUS = 1e3  # relative length; with no curvature at the start, a step would be endless
ARRIVED = 1e-7  # relative length of a step whose multipliers belong to the iterate as well
FAR = 0.5  # relative distance after which the sizes of the variables are measured again


class PrimalDual(Direction):
    """Newton's method on the KKT conditions, with each product of room and multiplier set to mu.

    A shift of the Hessian makes the step a minimum on the rows, and keeps it within a few times the length that the
    last search allowed. Waechter and Biegler, Mathematical Programming 106 (2006).
    """

    name = "primal_dual"
    stage_needs = frozenset({"barrier"})
    takes_indefinite = True
    corrector: bool = Field(True, description="Solve again for the products' second-order terms, as Mehrotra does.")

    _shifted: ShiftedSystem | None = PrivateAttr(None)
    _multipliers: Vector | None = PrivateAttr(None)
    _radius: float = PrivateAttr(FIRST_RADIUS)
    _travelled: float = PrivateAttr(0.0)

    def observe(self, step: Step | None) -> None:
        if step is None or self._shifted is None:
            return
        self._multipliers = step.multipliers
        length = largest(step.change / np.maximum(1.0, np.abs(step.origin.x)))
        if step.length < 1:
            self._radius = max(4 * length, self._radius if step.length >= CUT else 0.0)
        else:
            self._radius = max(4 * self._radius, 100 * length)
        self._travelled += length
        if self._travelled > FAR:
            self._travelled = 0.0
            self._shifted.measure(step.point)

    def propose(self, model: Model, working_set: WorkingSet, metric: Metric) -> Iterator[Proposal]:
        point, mu = model.point, model.barrier
        if not point.strictly_inside:
            return
        shifted = self._shifted = self._shifted or ShiftedSystem(point)
        if (multipliers := self._multipliers) is None:
            multipliers = np.where(point.constraints.equality, 0.0, FIRST_MULTIPLIER * mu)
        newton = NewtonSystem(point, point.room, multipliers, min(max(0.99, 1 - mu / shifted.unit), 0.999))
        curvature, pull = Curvature.of(metric, point.x.size), point.lagrangian_gradient(multipliers)
        is_corrected = self.corrector and point.constraints.inequalities.size > 0
        shift, proposals, retries = 0.0, 0, 0
        while proposals < PROPOSALS:
            if shift := shifted.factor(point, curvature, newton, shift):
                self.count("inertia_shift")
                self.note("shift", shift)
            move = newton.solve(shifted.system, pull, mu, refine=not is_corrected)
            length = move.primal * largest(move.step / shifted.sizes)
            if length > self._radius and retries < RETRIES and length > 4 * (least := _least(point, shifted, move)):
                self.count("long_step")
                factor = min(max(length / max(self._radius, least), 8), 1e3)
                shift, retries = max(shift * factor, shifted.last / 3 or FIRST_SHIFT / 100), retries + 1
                continue
            if is_corrected:
                move = _corrected(partial(newton.solve, shifted.system, pull), move, model)
            if not shifted.system.is_minimum:  # a more stable factorisation has taken the verdict back
                continue
            yield self._proposal(model, metric, shifted.system, multipliers, move, shift)
            if length < 4 * _least(point, shifted, move):
                return
            self._radius, shift, proposals = length / 100, max(shift * 100, FIRST_SHIFT), proposals + 1

    def _proposal(
        self, model: Model, metric: Metric, system: IndefiniteSystem, before: Vector, move: Move, shift: float
    ) -> Proposal:
        point, step = model.point, move.primal * move.step
        self.note("share", move.primal)
        estimate = before + move.change if largest(move.step) < ARRIVED * point.size else before
        if not largest(point.gradient):  # only equations are solved
            estimate = np.zeros(before.size)
        rows, slope = np.arange(point.constraints.row_count), float(model.gradient @ step)
        is_convex = isinstance(metric, Curvature) and metric.is_true and not shift
        return NewtonStep(
            model, metric, step, slope, estimate, rows, shortest=SHORTEST, share=move.primal, factored=system,
            proves_minimum=is_convex, shifted=shift > 0, before=before, move=move,
        )  # fmt: skip


def _least(point: Point, shifted: ShiftedSystem, move: Move) -> float:
    """The length of the part of the step that the equalities ask for, which no shift can shorten."""
    normal = shifted.system.solve(None, -point.rows * point.constraints.row_equality)[0]
    return move.primal * largest(normal / shifted.sizes)


def _corrected(solve: Callable[[Vector | float, bool], Move], plain: Move, model: Model) -> Move:
    """Aim each product past mu by the second-order term of the last solution, unless that shortens the step.

    A step that a limit cuts short never meets its whole term, so the term counts by the share that can be taken.
    """
    move = plain
    target: Vector | float = model.barrier
    for left in reversed(range(CORRECTIONS)):
        aim = model.barrier + min(move.primal, move.dual) * move.loss * move.change
        if not _is_better(bent := solve(aim, not left), plain, model):
            return solve(target, True)
        move, target = bent, aim
    return move


def _is_better(bent: Move, plain: Move, model: Model) -> bool:
    slope = float(model.gradient @ plain.step)
    is_longer = bent.primal * bent.dual >= plain.primal * plain.dual
    return is_longer and float(model.gradient @ bent.step) <= max(0.1 * slope, 2 * slope)

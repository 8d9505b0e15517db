"""Which recipe runs next, and from where, in a run whose recipe has a `handover`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from feasframe.errors import InputError
from feasframe.linalg import Metric
from feasframe.problem.guard import Halt
from feasframe.problem.point import Point
from feasframe.recipes import parameters, refusal, registry
from feasframe.recipes.handover import Handover
from feasframe.recipes.recipe import Recipe, resolve
from feasframe.solver.monitor import Monitor
from feasframe.stages import Hessian
from feasframe.stages.limits import ACCEPTABLE
from feasframe.verdict import conflict
from feasframe.verdict.derivative_check import WrongDerivative

DUE = "handover"  # the reason that ends a leg which is to be handed over, or back
FAILURES = ("stalled", "infeasible")


class Leg(NamedTuple):
    recipe: Recipe
    point: Point
    metric: Metric | None = None  # if there is one, the point is an iterate of this recipe already
    failure: Halt | None = None  # if there is one, the recipe has had its turn, and ended so at the point


class Legs:
    """A run alternates between the recipe's own stages, which keep their memory, and fresh ones of the other.

    There is at most one trial, a handover that the event `unless` may undo, and one handover that counts.
    """

    def __init__(self, own: Recipe, monitor: Monitor) -> None:
        self._own, self._monitor, self._start = _fresh(own), monitor, monitor.evaluator.start
        self._rule = rule = own.handover
        self._other = None if rule is None else _target(rule)  # now, lest a fault in its file end a long run
        self._is_large = rule is not None and self._start.x.size >= rule.from_variables
        self._is_tried = self._is_spent = self._is_trial = False
        self._left: Leg | None = None  # while the other recipe runs: where the own stages stopped
        self._failed: Leg | None = None  # if the own start stage found no first iterate
        self._since = 0  # the iteration of the handover

    def first(self) -> Leg:
        rule, start = self._rule, self._start
        own = Leg(self._own, start)
        if rule is None:
            return own
        if rule.second_derivatives and start.has_hessians:
            return self._hand_over(own, is_trial=False) if self._is_large else self._with_hessian(rule)
        has_many = rule.equalities is not None and start.constraints.nonlinear_equalities.size >= rule.equalities
        return self._hand_over(own, is_trial=True) if has_many and self._is_large else own

    def _with_hessian(self, rule: Handover) -> Leg:
        """For the first leg only: a problem that comes back has the recipe's own Hessian left to try."""
        if not rule.hessian:
            return Leg(self._own, self._start)
        self._monitor.journal.count("hessian_swapped")
        stage = parameters.build(registry.option("hessian", rule.hessian), "hessian", {})
        assert isinstance(stage, Hessian)
        return Leg(replace(self._own, hessian=stage), self._start)

    def is_due(self) -> bool:
        rule, number = self._rule, self._monitor.number
        if rule is None or self._monitor.is_out_of_iterations:
            return False
        if self._left is not None:
            return self._is_undone(rule) or (rule.patience is not None and number - self._since >= rule.patience)
        if self._is_spent or not self._is_large:
            return False
        return self._has_event(rule) or (not self._is_tried and self._is_long(rule))

    def _is_long(self, rule: Handover) -> bool:
        """A run that is close to its end gets twice the iterations."""
        monitor = self._monitor
        if rule.iterations is None or monitor.number < rule.iterations:
            return False
        is_close = any(line.optimality <= ACCEPTABLE for line in monitor.history[-3:])
        return not is_close or monitor.number >= 2 * rule.iterations

    def _has_event(self, rule: Handover) -> bool:
        return self._monitor.journal.events.get(rule.event or "", 0) >= rule.event_count

    def _is_undone(self, rule: Handover) -> bool:
        """Only within a trial's first iteration."""
        monitor = self._monitor
        return self._is_trial and monitor.number <= self._since + 2 and rule.unless in monitor.journal.events

    @contextmanager
    def entering(self) -> Iterator[None]:
        """A start stage may take long, so an event can end the leg in the middle of it."""
        self._monitor.journal.listener = self._halt_if_due
        try:
            yield
        finally:
            self._monitor.journal.listener = None

    def _halt_if_due(self) -> None:
        if self.is_due():
            raise Halt(DUE)

    def after(self, halt: Halt, metric: Metric | None) -> Leg | None:
        """What follows a leg that ended so. One that was cut short has left this metric."""
        rule, monitor, reason = self._rule, self._monitor, halt.reason
        if rule is None or isinstance(halt, WrongDerivative) or (monitor.history and monitor.is_out_of_iterations):
            return None
        if self._left is not None:
            left, self._left = self._left, None
            if reason not in (*FAILURES, DUE, "evaluation_error"):
                return None
            monitor.journal.count("handback")
            if self._failed and not monitor.history:  # neither recipe has found a first iterate
                return self._failed
            self._is_spent = not self._is_undone(rule)
            return Leg(self._own, monitor.best[0]) if self._is_spent and monitor.best else left
        if self._is_spent or not (reason == DUE or (reason in FAILURES and rule.on_failure)):
            return None
        if reason != DUE and not monitor.history:
            if conflict.is_proven(monitor.point):
                return None
            self._failed = Leg(self._own, monitor.point, failure=halt)
        own = Leg(self._own, monitor.point if monitor.history else self._start, metric if reason == DUE else None)
        following = self._hand_over(own, is_trial=reason == DUE and not self._has_event(rule))
        return None if following is own and reason != DUE else following

    def _hand_over(self, own: Leg, is_trial: bool) -> Leg:
        """The other recipe's leg, or `own` if that recipe cannot take the problem."""
        other, self._is_spent = self._other, True
        if other is None or refusal.objection(other, self._start):
            return own
        self._monitor.journal.count("handover")
        self._left, self._since, self._is_trial, self._is_tried = own, self._monitor.number, is_trial, True
        return Leg(_fresh(other), own.point)


def _target(rule: Handover) -> Recipe:
    if not isinstance(other := resolve(rule.to), Recipe):
        raise InputError(f"handover.to is {other.name}, an outside solver, but it must be a recipe.")
    return other


def _fresh(recipe: Recipe) -> Recipe:
    return replace(recipe, **{kind: getattr(recipe, kind).fresh() for kind in registry.KINDS})

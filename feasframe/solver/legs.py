"""Which recipe runs next, and from where, in a run whose recipe has a `handover`."""

from feasframe.errors import InputError
from feasframe.problem.point import Point
from feasframe.recipes import refusal
from feasframe.recipes.recipe import Recipe, resolve
from feasframe.solver.monitor import Monitor

DUE = "handover"  # the reason that ends a leg which is to be handed over
FAILURES = ("stalled", "infeasible")


class Legs:
    """The recipe's own stages, the other recipe, and the own stages again: any run is a stretch of these three."""

    def __init__(self, own: Recipe, monitor: Monitor) -> None:
        self._own, self._monitor, self._start = own, monitor, monitor.evaluator.start
        rule = own.handover
        self._rule = rule if rule and self._start.x.size >= rule.from_variables else None
        self._left: Point | None = None  # where the own stages go on if the problem comes back

    def first(self) -> Recipe:
        rule, start = self._rule, self._start
        if rule is None:
            return self._own
        is_curved = rule.second_derivatives and start.has_hessians
        has_many = rule.equalities is not None and start.constraints.nonlinear_equalities.size >= rule.equalities
        if (is_curved or has_many) and (other := self._other()):
            self._left = start
            return other
        return self._own

    def is_due(self) -> bool:
        rule, monitor = self._rule, self._monitor
        if rule is None or not monitor.history:
            return False
        is_late = rule.iterations is not None and monitor.number >= rule.iterations
        return is_late or monitor.journal.events.get(rule.event or "", 0) >= rule.event_count

    def after(self, reason: str) -> tuple[Recipe, Point] | None:
        """What follows a leg that ended for this reason."""
        monitor = self._monitor
        if self._left is not None:
            left, self._left = self._left, None
            if reason not in (*FAILURES, "evaluation_error"):
                return None
            monitor.journal.count("handback")
            return self._own, monitor.best[0] if monitor.best else left
        if not (self._rule and (reason == DUE or (reason in FAILURES and self._rule.on_failure))):
            return None
        point = monitor.point if monitor.history else self._start
        if other := self._other():
            self._left = point
            return other, point
        return (self._own, point) if reason == DUE else None

    def _other(self) -> Recipe | None:
        """The other recipe, if it can take the problem. There is no second handover."""
        assert self._rule is not None
        other, self._rule = resolve(self._rule.to), None
        if not isinstance(other, Recipe):
            raise InputError(f"handover.to is {other.name}, an outside solver, but it must be a recipe.")
        if refusal.objection(other, self._start):
            return None
        self._monitor.journal.count("handover")
        return other

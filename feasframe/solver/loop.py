"""The one loop. Every recipe runs through it, and it knows none of them by name."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from feasframe import journal
from feasframe.linalg import Curvature, Metric
from feasframe.problem.point import Point
from feasframe.recipes.recipe import Recipe
from feasframe.solver.faults import Faults
from feasframe.solver.monitor import Monitor
from feasframe.stages import Arc, Model, Proposal, Step, WorkingSet
from feasframe.stages.stage import defines

RETREATS = 30  # halvings of an arc that ends where a derivative is not finite
SLIGHT = 1e-3  # a search that ends below this t has as good as failed


def iterate(
    recipe: Recipe, metric: Metric | None, monitor: Monitor, faults: Faults, is_due: Callable[[], bool]
) -> Metric | None:
    """Run from the monitor's iterate until it halts the run, or until a handover is due: then the metric comes back."""
    point, observers = monitor.point, _observers(recipe)
    while not is_due():
        model = faults.expect(recipe.merit, "recentre", recipe.merit.recentre(point), Model)
        metric = metric or faults.metric(recipe.hessian, recipe.hessian.initial(model), point, None)
        step = _step(recipe, model, metric, monitor, faults)
        has_progressed = step and monitor.advance(step, recipe.merit.change(point, step.point))
        for observe in observers:
            observe(step)
        if step and has_progressed and monitor.glance(step):
            point, metric = (
                step.point,
                faults.metric(recipe.hessian, recipe.hessian.update(metric, step), point, metric),
            )
        elif sharper := monitor.sharpen():
            point = sharper
        else:
            point, metric = monitor.recover(recipe.start), None
            recipe = replace(recipe, direction=recipe.direction.fresh())
            observers = _observers(recipe)
        del step, model  # they hold the last iterate, with its Jacobian
    return metric


def _step(recipe: Recipe, model: Model, metric: Metric, monitor: Monitor, faults: Faults) -> Step | None:
    direction = recipe.direction
    try:
        if isinstance(metric, Curvature) and not direction.takes_indefinite:
            metric = metric.definite
        working_set = faults.expect(recipe.active_set, "identify", recipe.active_set.identify(model), WorkingSet)
        for proposal in faults.proposals(direction, direction.propose(model, working_set, metric)):
            faults.proposal(direction, proposal, model.point)
            if not monitor.examine(proposal.multipliers, proposal.proves_minimum):
                break
            step = _search(recipe, proposal, faults)
            is_faulty = (step is None or step.length < SLIGHT) and faults.failed_search(direction, proposal)
            if step and not is_faulty:
                return step
    except np.linalg.LinAlgError as error:  # it fails one step; a reset may cure it
        if monitor.in_user_code:
            raise
        faults.exception(recipe.stages.values(), error)
    return None


def _search(recipe: Recipe, proposal: Proposal, faults: Faults) -> Step | None:
    slope = recipe.merit.slope(proposal)
    if slope is None:
        faults.expect(recipe.merit, "slope", slope, float)
    if not -np.inf < slope < np.inf:
        return None
    path = faults.expect(recipe.correction, "bend", recipe.correction.bend(proposal), Callable)  # type: ignore[arg-type]
    arc = Arc(proposal, lambda t: faults.expect(recipe.correction, "its path", path(t), Point), min(slope, 0.0))
    for _ in range(RETREATS):
        step = recipe.line_search.search(arc, recipe.merit)
        if step is None or not np.count_nonzero(faults.expect(recipe.line_search, "search", step, Step).change):
            break
        if step.point.usable:
            return step
        if not proposal.shortenable:
            break
        journal.count("retreat")
        arc = _shortened(arc, step.length / 2)
    return None


def _shortened(arc: Arc, factor: float) -> Arc:
    return Arc(arc.proposal, lambda t: arc(factor * t), factor * arc.slope)


def _observers(recipe: Recipe) -> list[Callable[[Step | None], None]]:
    return [stage.observe for stage in recipe.stages.values() if defines(type(stage), "observe", 1)]

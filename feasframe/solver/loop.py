"""The one loop. Every recipe runs through it, and it knows none of them by name."""

from dataclasses import replace
from typing import NoReturn

import numpy as np

from feasframe.linalg import Metric
from feasframe.problem.point import Point
from feasframe.recipes.recipe import Recipe
from feasframe.solver.monitor import Monitor
from feasframe.stages import Arc, Model, Proposal, Step

RETREATS = 30  # halvings of an arc that ends where a derivative is not finite


def iterate(recipe: Recipe, point: Point, monitor: Monitor) -> NoReturn:
    """Run from the first iterate until the monitor halts the run. The recipe's stages must be fresh."""
    metric: Metric | None = None
    while True:
        model = recipe.merit.recentre(point)
        metric = metric or recipe.hessian.initial(model)
        step = _step(recipe, model, metric, monitor)
        if step and monitor.advance(step, recipe.merit.change(point, step.point)):
            point, metric = step.point, recipe.hessian.update(metric, step)
        elif sharper := monitor.sharpen():
            point = sharper
        else:
            point, metric = monitor.recover(recipe.start), None
            recipe = replace(recipe, direction=recipe.direction.fresh())


def _step(recipe: Recipe, model: Model, metric: Metric, monitor: Monitor) -> Step | None:
    try:
        working_set = recipe.active_set.identify(model)
        for proposal in recipe.direction.propose(model, working_set, metric):
            if not monitor.examine(proposal.multipliers):
                break
            if step := _search(recipe, proposal):
                return step
    except np.linalg.LinAlgError:  # a singular system fails one step; a reset may cure it
        if monitor.evaluator.functions.in_user_code:
            raise
    return None


def _search(recipe: Recipe, proposal: Proposal) -> Step | None:
    slope = recipe.merit.slope(proposal)
    if not -np.inf < slope < np.inf:
        return None
    arc = Arc(proposal, recipe.correction.bend(proposal), min(slope, 0.0))
    for _ in range(RETREATS):
        step = recipe.line_search.search(arc, recipe.merit)
        if step is None or not np.count_nonzero(step.change):
            break
        if step.point.usable:
            return step
        if not proposal.shortenable:
            break
        arc = _shortened(arc, step.length / 2)
    return None


def _shortened(arc: Arc, factor: float) -> Arc:
    return Arc(arc.proposal, lambda t: arc(factor * t), factor * arc.slope)

"""A plugin with every hook, written against the first release. It stands for users' code: do not update it."""

from dataclasses import replace

import numpy as np
import scipy.optimize
from pydantic import Field, PrivateAttr

import feasframe
from feasframe import Problem, hookimpl
from feasframe.linalg import DenseMetric, KKTSystem, Metric, QuadraticProgram, dense
from feasframe.stages import (
    ActiveSet,
    Arc,
    Baseline,
    Correction,
    Direction,
    Hessian,
    Kind,
    Merit,
    Model,
    Proposal,
    Start,
    Step,
    WorkingSet,
)
from feasframe_plugins.line_search.armijo import Armijo

SEEN = {"iterations": [], "results": [], "observed": []}


class Borrowed(Start):
    """The default recipe's start."""

    name = "borrowed"

    def enter(self, point):
        return feasframe.recipe().start.fresh().enter(point)


class Everything(ActiveSet):
    """Every constraint."""

    name = "everything"

    def identify(self, model):
        return WorkingSet(model.within(np.inf), False)


class Plain(Direction):
    """An SQP step, with parameters whose names a later release might want."""

    name = "plain"
    handles = Kind.ALL & ~Kind.NONLINEAR_EQUALITIES
    note: str = Field("mine", description="A remark.")
    count: int = Field(2, ge=1, description="Proposals, each half as long as the last.")
    observe: bool = Field(True, description="Whether to keep the multipliers.")
    advice: str = Field("none", description="Another remark.")

    def propose(self, model, working_set, metric):
        rows = working_set.indices
        program = QuadraticProgram(metric, model.normals(rows), model.equality[rows])
        if found := program.solve(model.gradient, -model.values[rows]):
            multipliers = model.multipliers(found.multipliers, rows) if self.observe else None
            held = rows[model.equality[rows] | (found.multipliers > 0)]
            for step in (found.step / 2**k for k in range(self.count)):
                system = KKTSystem(metric, model.normals(held))
                flags = True, 1e-20, True, True, False, 0.0
                yield Proposal(model, metric, step, float(model.gradient @ step), multipliers, held, *flags, system)


class Wrapper(Direction):
    """A paper's direction inside another stage, which knows nothing of it but `propose`."""

    name = "wrapper"
    _inner = PrivateAttr(default_factory=lambda: feasframe.recipe("conjugate_projection").direction.fresh())

    def propose(self, model, working_set, metric):
        for proposal in self._inner.propose(model, working_set, metric):
            yield replace(proposal)


class Straight(Correction):
    """A straight line inside the bounds."""

    name = "straight"

    def bend(self, proposal):
        return lambda t: proposal.model.point.clipped(t * proposal.step)


class Doubled(Merit):
    """Twice the objective."""

    name = "doubled"
    handles = Kind.ALL & ~Kind.NONLINEAR_EQUALITIES

    def recentre(self, point):
        return Model(point, point.gradient, None, None, 0.0, None, 0.0, 1.0)

    def slope(self, proposal):
        return 2 * proposal.slope

    def change(self, origin, trial, ceiling=np.inf):
        return 2 * (trial.objective - origin.objective)


class Watchful(Armijo):
    """A built-in search, subclassed, with methods whose names a later release might want."""

    name = "watchful"

    def observe(self, arc, step):
        SEEN["observed"].append(step)

    def note(self):
        return self.name

    def search(self, arc, merit):
        step = super().search(Arc(arc.proposal, arc.path, arc.slope), merit)
        self.observe(arc, step)
        return step and Step(step.proposal, step.length, step.point)


class Multiple(Metric):
    def __init__(self, factor):
        self.factor = factor

    def dot(self, vector):
        return self.factor * vector

    def solve(self, vector):
        return vector / self.factor


class Spectral(Hessian):
    """A multiple of the identity, as a metric of its own kind."""

    name = "spectral"

    def initial(self, model):
        return DenseMetric(np.eye(model.point.x.size))

    def update(self, metric, step):
        s, y = step.change, step.gradient_change
        return Multiple(s @ y / (s @ s)) if y is not None and s @ y > 1e-8 * (s @ s) else metric


class Kraft(Baseline):
    """SLSQP on inequalities."""

    name = "kraft"

    def solve(self, start, limits, report):
        rows = {"type": "ineq", "fun": lambda x: -start.at(x).values, "jac": lambda x: -dense(start.at(x).jacobian)}
        found = scipy.optimize.minimize(
            lambda x: start.at(x).objective,
            start.x.copy(),
            jac=lambda x: start.at(x).gradient.copy(),
            constraints=rows,
            callback=lambda x: report(start.at(x)),
            options={"ftol": 1e-12, "maxiter": limits.max_iterations},
        )
        return start.at(found.x)


@hookimpl
def feasframe_start():
    return [Borrowed]


@hookimpl
def feasframe_active_set():
    return [Everything]


@hookimpl
def feasframe_direction():
    return [Plain, Wrapper]


@hookimpl
def feasframe_correction():
    return [Straight]


@hookimpl
def feasframe_merit():
    return [Doubled]


@hookimpl
def feasframe_line_search():
    return [Watchful]


@hookimpl
def feasframe_hessian():
    return [Spectral]


@hookimpl
def feasframe_baselines():
    return [Kraft]


@hookimpl
def feasframe_problem(name):
    if name != "rocket":  # later releases have a family of this name, and a suite of the next
        return None
    disc = {"type": "ineq", "fun": lambda x: 1 - x @ x, "jac": lambda x: -2 * x}
    return Problem(lambda x: (x - [3, 4]) @ (x - [3, 4]), [0, 0], constraints=disc, name=name, optimum=16)


@hookimpl
def feasframe_suite(name):
    return ["rocket", "hs035"] if name == "engineering" else None


@hookimpl
def feasframe_problem_names():
    return {"rocket": "The point of the unit disc nearest to (3, 4)"}


@hookimpl
def feasframe_suite_names():
    return {"engineering": "Two problems"}


@hookimpl
def feasframe_iteration(problem, iteration, x):
    SEEN["iterations"].append(iteration)


@hookimpl
def feasframe_result(problem, result):
    SEEN["results"].append(result)

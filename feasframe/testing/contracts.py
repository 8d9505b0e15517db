"""Each kind of stage's contract, as a stage that stands in for another and checks every answer that it gives."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Generic, Self, TypeVar

import numpy as np

from feasframe.linalg import Indices, Metric, dense, is_finite, norm
from feasframe.recipes.recipe import Recipe
from feasframe.stages import (
    ActiveSet,
    Arc,
    Correction,
    Direction,
    Hessian,
    LineSearch,
    Merit,
    Model,
    Path,
    Point,
    Proposal,
    Stage,
    Start,
    Step,
    WorkingSet,
)
from feasframe.stages.stage import defines

Inner = TypeVar("Inner", bound=Stage)

ROUNDING = 1e-9  # the problems are of order one, so anything below this may be rounding
VISIBLE = 1e-4  # length of a step whose slope, of the order of its square, stands out from rounding
EARLY = 1e-5  # a t at which an arc's curvature is negligible


def require(holds: object, promise: str) -> None:
    if not holds:
        raise AssertionError(f"{promise}.")


class Watched(Stage, Generic[Inner]):
    name = "watched"
    inner: Inner
    objective_calls: Callable[[], int]
    on_linear_equalities: bool  # whether the recipe's start puts the iterates on them

    def fresh(self) -> Self:
        return self.model_copy(update={"inner": self.inner.fresh()})

    def observe(self, step: Step | None) -> None:
        if defines(type(self.inner), "observe", 1):
            self.inner.observe(step)

    def keeps_linear_equalities(self, point: Point) -> bool:
        equality = point.constraints.row_equality[point.constraints.nonlinear_count :]
        is_on = (np.abs(point.linear_rows[equality]) <= ROUNDING * point.size).all()
        return bool(is_on) or not self.on_linear_equalities

    @contextmanager
    def without_objective(self) -> Iterator[None]:
        before = self.objective_calls()
        yield
        require(self.objective_calls() == before, f"A {self.kind} stage must not call the objective or its gradient")


class WatchedStart(Watched[Start], Start):
    def enforces_inequalities(self) -> bool:
        return self.inner.enforces_inequalities()

    def enforces_linear_equalities(self) -> bool:
        return self.inner.enforces_linear_equalities()

    def enter(self, point: Point) -> Point:
        with self.without_objective():
            return self._checked(self.inner.enter(point))

    def escape(self, point: Point) -> Point | None:
        with self.without_objective():
            other = self.inner.escape(point)
        return other and self._checked(other)

    def _checked(self, point: Point) -> Point:
        require(point.in_bounds, "A first iterate must lie inside the bounds")
        require(self.keeps_linear_equalities(point), "A first iterate must meet the linear equalities")
        require(point.admitted() or not self.enforces_inequalities(), "A first iterate must meet the inequalities")
        require(point.strictly_inside or "interior" not in self.stage_provides, "A first iterate must be interior")
        return point


class WatchedActiveSet(Watched[ActiveSet], ActiveSet):
    def identify(self, model: Model) -> WorkingSet:
        working_set = self.inner.identify(model)
        indices = working_set.indices
        _check_indices(indices, model, "A working set")
        require(np.isin(model.within(0.0), indices).all(), "A working set must hold every equality and every zero gap")
        if working_set.independent and indices.size:
            rank = np.linalg.matrix_rank(dense(model.normals(indices)))
            require(rank == indices.size, "A working set marked independent must have independent normals")
        return working_set


class WatchedDirection(Watched[Direction], Direction):
    def propose(self, model: Model, working_set: WorkingSet, metric: Metric) -> Iterator[Proposal]:
        point, constraints = model.point, model.point.constraints
        is_feasible = not constraints.nonlinear_equalities.size and (
            self.on_linear_equalities or point.off_equalities <= ROUNDING
        )
        for proposal in self.inner.propose(model, working_set, metric):
            step, multipliers = proposal.step, proposal.multipliers
            require(proposal.model is model, "A proposal must carry the model that it was made for")
            require(step.shape == point.x.shape and is_finite(step), "A step must be finite and shaped like x")
            require(
                multipliers is None or multipliers.shape == (constraints.count,),
                "Multipliers must run over all constraints: make them with model.multipliers",
            )
            _check_indices(proposal.working, model, "A proposal's working set")
            require(self.keeps_linear_equalities(point.moved(step)), "A step must keep the linear equalities")
            if norm(step) > VISIBLE and is_feasible:
                require(proposal.slope < 0, "The slope at a feasible point must be negative")
                require(model.gradient @ step < 0 or not proposal.shortenable, "A shortenable step must lead downhill")
            yield proposal


class WatchedCorrection(Watched[Correction], Correction):
    def bend(self, proposal: Proposal) -> Path:
        origin, step = proposal.model.point, proposal.step
        with self.without_objective():
            path = self.inner.bend(proposal)
            early, whole = path(EARLY), path(1.0)
        miss = norm(early.x - origin.x - EARLY * step)
        require(miss <= EARLY * norm(step) / 10 + ROUNDING, "An arc must be tangent to the step at t = 0")
        require(not whole.inside or self.keeps_linear_equalities(whole), "An arc must keep the linear equalities")
        return path


class WatchedMerit(Watched[Merit], Merit):
    def recentre(self, point: Point) -> Model:
        model = self.inner.recentre(point)
        require(model.point is point, "A model must be posed at the iterate")
        require(model.gradient.shape == point.x.shape, "A model's gradient must be shaped like x")
        require((model.gaps[~model.equality] <= ROUNDING).all(), "An iterate must lie inside its model's inequalities")
        return model

    def slope(self, proposal: Proposal) -> float:
        slope, origin = self.inner.slope(proposal), proposal.model.point
        require(abs(self.inner.change(origin, origin)) <= ROUNDING, "The change at the iterate itself must be zero")
        require(slope < 0 or norm(proposal.step) <= VISIBLE, "The slope of a descent step must be negative")
        if origin.constraints.bounded_above.size:
            outside = origin.at(np.minimum(origin.constraints.upper, origin.x + 1 / ROUNDING) + 1)
            require(self.inner.change(origin, outside) == np.inf, "The change outside the bounds must be infinite")
        return slope

    def change(self, origin: Point, trial: Point, ceiling: float = np.inf) -> float:
        change, exact = self.inner.change(origin, trial, ceiling), self.inner.change(origin, trial)
        require(not np.isnan(change), "A change must not be NaN: make it infinite")
        require(change == exact or min(change, exact) > ceiling, "A ceiling must alter only a change that exceeds it")
        return change

    def unpenalised(self, origin: Point, trial: Point) -> float:
        change = self.inner.unpenalised(origin, trial)
        require(not np.isnan(change), "A change must not be NaN: make it infinite")
        return change


class WatchedLineSearch(Watched[LineSearch], LineSearch):
    def search(self, arc: Arc, merit: Merit) -> Step | None:
        bold = replace(arc, proposal=replace(arc.proposal, shortenable=False))
        whole = self.inner.fresh().search(bold, merit)
        require(whole is None or whole.length == 1, "A step that is not shortenable must be tried at t = 1 only")
        walled = replace(arc, path=lambda t: arc.origin.at(np.full(arc.origin.x.size, np.nan)))
        require(self.inner.fresh().search(walled, merit) is None, "A search must fail where every change is infinite")
        arc = replace(arc, path=cache(arc.path))
        if step := self.inner.search(arc, merit):
            require(step.proposal is arc.proposal, "A step must be made by arc.step")
            require(np.array_equal(step.point.x, arc(step.length).x), "A step's point must be the arc's at its length")
            is_finite_merit = merit.unpenalised(arc.origin, step.point) < np.inf
            require(is_finite_merit, "An accepted point must have a finite merit")
        return step


class WatchedHessian(Watched[Hessian], Hessian):
    def initial(self, model: Model) -> Metric:
        return _checked_metric(self.inner.initial(model), model.point.x.size)

    def update(self, metric: Metric, step: Step) -> Metric:
        size = step.point.x.size
        before = metric.array(size).copy()
        updated = self.inner.update(metric, step)
        require(np.array_equal(metric.array(size), before), "An update must leave the old metric as it is")
        return _checked_metric(updated, size)


def _checked_metric(metric: Metric, size: int) -> Metric:
    matrix, vector = metric.array(size), np.arange(1.0, size + 1)
    require(is_finite(matrix) and norm((matrix - matrix.T).ravel()) <= VISIBLE * matrix.max(), "B must be symmetric")
    require(np.linalg.eigvalsh(matrix)[0] > 0, "B must be positive definite")
    require(np.allclose(metric.dot(vector), matrix @ vector), "A metric's dot must agree with its array")
    require(np.allclose(metric.dot(metric.solve(vector)), vector, rtol=VISIBLE), "A metric's solve must undo its dot")
    return metric


def _check_indices(indices: Indices, model: Model, what: str) -> None:
    valid = np.arange(model.point.constraints.count)
    require(
        indices.dtype.kind == "i" and np.array_equal(indices, np.intersect1d(indices, valid)),
        f"{what} must be an ascending integer array of constraint numbers",
    )


CONTRACTS: dict[str, type[Stage]] = {
    "start": WatchedStart,
    "active_set": WatchedActiveSet,
    "direction": WatchedDirection,
    "correction": WatchedCorrection,
    "merit": WatchedMerit,
    "line_search": WatchedLineSearch,
    "hessian": WatchedHessian,
}
DECLARATIONS = ("stage_needs", "stage_provides", "takes_indefinite", "starts_outside")


def watch(stage: Stage, host: Recipe, objective_calls: Callable[[], int]) -> Stage:
    """The stand-in for a stage of this recipe. It declares what the stage declares."""
    contract = CONTRACTS[stage.kind]
    declared = {name: getattr(type(stage), name) for name in DECLARATIONS if hasattr(contract, name)}
    option: Callable[..., Stage] = type(contract.__name__, (contract,), {"__module__": __name__, **declared})
    on_linear_equalities = host.start.enforces_linear_equalities()
    return option(inner=stage, objective_calls=objective_calls, on_linear_equalities=on_linear_equalities)

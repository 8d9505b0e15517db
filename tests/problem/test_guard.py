"""The core keeps its promise about where functions are called, whatever a stage tries."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import feasframe
from feasframe.problem.evaluator import Evaluator
from feasframe.stages import Direction, LineSearch, Proposal, Start


def in_box(x):
    return (np.abs(x) <= 0.9).all()


def inside(x):
    return in_box(x) and x @ x <= 1 and x[0] - x[1] <= 0.5 + 1e-14


def poke(point):
    """Ask for everything, at points all over the place."""
    for scale in (0.3, 1.0, 50.0, np.nan, np.inf):
        for far in (point.at(scale * np.array([0.8, -0.7])), point.moved(scale * np.ones(2)), point.clipped(scale)):
            _ = far.objective, far.gradient, far.rows, far.jacobian, far.usable, far.admitted()


class RecklessStart(Start):
    name = "reckless"

    def enter(self, point):
        poke(point)
        return point.at([0.1, 0.1])


class RecklessDirection(Direction):
    name = "reckless"

    def propose(self, model, working_set, metric):
        poke(model.point)
        lie = -100 * np.ones(model.point.constraints.count)
        yield Proposal(model, metric, -1e3 * model.gradient, -1.0, lie, working_set.indices)


class RecklessSearch(LineSearch):
    name = "reckless"

    def search(self, arc, merit):
        poke(arc.origin)
        return arc.step(1.0, arc.origin.moved(5 * arc.proposal.step))


@pytest.mark.parametrize(
    "stage", [RecklessStart(), RecklessDirection(), RecklessSearch()], ids=lambda stage: stage.kind
)
@pytest.mark.parametrize("differences", [False, True])
def test_a_reckless_stage_cannot_call_the_objective_outside(fence, stage, differences):
    objective, rows = fence(inside), fence(in_box)
    result = feasframe.minimize(
        objective(lambda x: -x[0] - 2 * x[1]),
        [3, -3],
        jac=None if differences else objective(lambda x: [-1, -2]),
        bounds=Bounds(-0.9, 0.9),
        constraints=[NonlinearConstraint(rows(lambda x: x @ x), -np.inf, 1), LinearConstraint([1, -1], ub=0.5)],
        method=feasframe.recipe(**{stage.kind: stage}),
        options={"maxiter": 15},
    )
    assert objective.calls > 0
    assert inside(result.x)
    assert not result.success or result.fun == pytest.approx(-np.sqrt(5))


def test_a_point_cannot_be_changed_after_its_check():
    point = Evaluator(feasframe.Problem(sum, [2.0], constraints=LinearConstraint([1], ub=1))).start
    with pytest.raises(AttributeError):
        point.inside = True
    for array in (point.x, point.rows, point.constraints.upper):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def smooth(x):
    return np.exp(x[0]) + np.sin(x[1]) * (2 + x[2])


def smooth_gradient(x):
    return [np.exp(x[0]), np.cos(x[1]) * (2 + x[2]), np.sin(x[1])]


CONE = np.array([[1.0, -1.1, 0], [-1.1, 1, 0], [1, 1, -4], [-3, -3, 10]])
REGIONS = {
    "the tip of a narrow cone": ([0, 0, 0], lambda x: CONE @ x),
    "the pole of a ball": ([0, 1, 0], lambda x: x @ x - 1),
    "the rim of a lens": ([0, 0.6, 0], lambda x: [x @ x - 0.36 + 1.6 * x[0], x @ x - 0.36 - 1.6 * x[0]]),
    "a narrow slab": ([0, 0, 0], lambda x: [x.sum() - 1e-7, -x.sum() - 1e-7]),
}


@pytest.mark.parametrize("region", REGIONS)
@pytest.mark.parametrize(("scheme", "accuracy"), [("2-point", 1e-4), ("3-point", 1e-6)])
def test_differences_stay_inside(fence, region, scheme, accuracy):
    x, rows = REGIONS[region]
    objective = fence(lambda x: np.max(rows(x)) <= 0)(smooth)
    point = Evaluator(
        feasframe.Problem(objective, x, jac=scheme, constraints=NonlinearConstraint(rows, -np.inf, 0))
    ).start
    assert_allclose(point.gradient, smooth_gradient(point.x), atol=accuracy)


@pytest.mark.parametrize("scheme", ["2-point", "3-point"])
def test_a_sparsity_pattern_makes_differences_cheap(fence, scheme):
    size, x = 5000, np.linspace(0, 1, 5000)
    rows, pattern = (
        fence(lambda x: ((x >= 0) & (x <= 1)).all()),
        sp.eye_array(size - 1, size) + sp.eye_array(size - 1, size, k=1),
    )
    chain = NonlinearConstraint(
        rows(lambda x: x[:-1] * x[1:]), -np.inf, 2, jac=scheme, finite_diff_jac_sparsity=pattern
    )
    jacobian = Evaluator(feasframe.Problem(sum, x, bounds=Bounds(0, 1), constraints=chain)).start.jacobian
    assert abs(jacobian - sp.diags_array([x[1:], x[:-1]], offsets=[0, 1], shape=pattern.shape)).max() < 1e-6
    assert rows.calls <= 9

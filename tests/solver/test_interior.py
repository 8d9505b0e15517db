"""The recipe `interior`, and the partitioned Hessian that it uses without second derivatives."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import feasframe
from feasframe import Problem, load_problem, minimize, solve
from feasframe.linalg import Curvature
from feasframe.problem.evaluator import Evaluator
from feasframe.solver.progress import Progress
from feasframe.stages import Model, Proposal, Step
from feasframe.verdict.scale import Scale
from feasframe_plugins.direction.inertia import LASTING, ShiftedSystem
from feasframe_plugins.direction.newton_step import NewtonSystem
from feasframe_plugins.merit.central_path import CentralPath

MODELS = ["rocket-100", "steering-50", "chain-100", "cam-100", "surface-15", "elliptic-10"]


def first_order(problem):
    return replace(problem, hess=None)


@pytest.mark.parametrize("name", MODELS)
def test_both_hessians_reach_the_same_answer_from_inside(name):
    problem = load_problem(name)
    exact, learnt = solve(problem, "interior"), solve(first_order(problem), "interior")
    assert exact.reason == learnt.reason == "converged"
    assert learnt.fun == pytest.approx(exact.fun, rel=1e-6)
    assert exact.nfev_outside == learnt.nfev_outside == learnt.nhev == 0
    assert exact.events["hessian_exact"] == learnt.events["hessian_partitioned"] == 1
    assert max(exact.nit, learnt.nit) <= 60


@pytest.mark.parametrize(
    ("name", "value"), [("rocket-400", -1.01283), ("steering-200", 0.554577), ("chain-400", 5.06862)]
)
def test_the_values_of_dolan_more_and_munson(name, value):
    assert solve(load_problem(name), "interior").fun == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize("family", ["rocket", "chain", "cam"])
def test_ten_times_the_mesh_takes_few_more_steps(family):
    coarse, fine = (solve(load_problem(f"{family}-{size}"), "interior") for size in (200, 2000))
    assert fine.success, fine.message
    assert fine.nit <= 2 * coarse.nit + 10


@pytest.mark.parametrize("start", [0.0, 0.7, 5.0], ids=["centre", "near the limit", "outside"])
@pytest.mark.parametrize("derivatives", [0, 1])
def test_the_objective_and_its_gradient_are_called_strictly_inside(fence, start, derivatives):
    size = 30
    target = np.linspace(0, 2, size)

    def pairs(x):
        return x[:-1] ** 2 + x[1:] ** 2

    def slopes(x):
        return sp.diags_array([2 * x[:-1], 2 * x[1:]], offsets=[0, 1], shape=(size - 1, size))

    inside = fence(lambda x: (pairs(x) <= 1).all() and (x >= 0).all())
    arguments = {
        "fun": inside(lambda x: (x - target) @ (x - target)),
        "x0": np.full(size, start),
        "jac": inside(lambda x: 2 * (x - target)) if derivatives else None,
        "bounds": Bounds(0, np.inf),
        "constraints": NonlinearConstraint(pairs, -np.inf, 1, jac=slopes if derivatives else "2-point"),
    }
    result = minimize(**arguments, method="interior")
    assert result.success, result.message
    assert result.fun == pytest.approx(minimize(**arguments).fun, rel=1e-5)


def test_the_multipliers_are_those_of_the_sqp_method():
    interior, sqp = (solve(load_problem("hs071"), method) for method in ("interior", "auto"))
    assert_allclose(np.concatenate(interior.multipliers), np.concatenate(sqp.multipliers), atol=1e-4)
    assert_allclose(interior.bound_multipliers, sqp.bound_multipliers, atol=1e-4)


def test_a_square_system_takes_newtons_few_steps():
    size = 2000
    bend = sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(size, size), format="csr")
    bend *= (size + 1) ** 2
    bratu = NonlinearConstraint(lambda x: bend @ x + np.exp(x), 0, 0, jac=lambda x: bend + sp.diags_array(np.exp(x)))
    result = minimize(lambda x: 0.0, np.zeros(size), jac=np.zeros_like, constraints=bratu)
    assert result.success, result.message
    assert result.nit <= 6
    assert result.x.max() == pytest.approx(0.140539, abs=1e-4)


def test_rows_with_huge_coefficients_are_not_called_infeasible():
    """A polynomial of high degree stays above data that lie far from zero."""
    places = np.linspace(1, 60, 80)
    data, powers = np.sqrt(places), np.vander(places, 7)
    rows = LinearConstraint(sp.hstack([sp.csr_array(powers), -sp.eye_array(80)]), data, data)
    gaps = np.arange(87) >= 7
    result = minimize(
        lambda x: x[7:] @ x[7:],
        np.zeros(87),
        jac=lambda x: 2 * x * gaps,
        hess=lambda x: sp.diags_array(2.0 * gaps),
        bounds=Bounds(np.where(gaps, 0, -np.inf), np.inf),
        constraints=rows,
    )
    assert result.success, result.message
    assert (powers @ result.x[:7] - data).min() >= -1e-6
    assert result.fun < 0.1


def test_a_region_without_an_interior_is_left_to_auto():
    pinned = [LinearConstraint([1, 1], ub=1), LinearConstraint([1, 1], lb=1)]
    result = minimize(lambda x: x @ x, [3, 0], jac=lambda x: 2 * x, constraints=pinned, method="interior")
    assert result.fun == pytest.approx(0.5, abs=1e-5) if result.success else "method=auto" in result.message


def test_a_partitioned_hessian_saves_steps_over_limited_memory():
    problem = first_order(load_problem("steering-50"))
    partitioned, limited = (solve(problem, feasframe.recipe("interior", hessian=h)) for h in ("partitioned", "lbfgs"))
    assert partitioned.events["rows_measured"]
    assert partitioned.nit < limited.nit


def test_a_partitioned_hessian_that_may_not_measure_learns_by_secants():
    problem = load_problem("steering-50")
    result = solve(problem, feasframe.recipe("interior", hessian={"name": "partitioned", "doubt": None}))
    assert result.fun == pytest.approx(solve(problem).fun, rel=1e-6)
    assert not {"rows_measured", "objective_measured"} & set(result.events)


def test_a_partitioned_hessian_serves_the_sqp_direction_too():
    problem = load_problem("control-200")
    result = solve(problem, feasframe.recipe("auto", hessian="partitioned"))
    assert result.success, result.message
    assert result.fun == pytest.approx(solve(problem).fun, rel=1e-6)


def test_a_linear_objective_from_the_centre_of_a_ball():
    """The first Newton system has no curvature and no gradient of the row."""
    ball = NonlinearConstraint(lambda x: x @ x, -np.inf, 9, jac=lambda x: 2 * x, hess=lambda x, v: 2 * v[0] * np.eye(4))
    pull = np.array([100.0, 200, 200, 400])
    result = minimize(
        lambda x: pull @ x,
        np.zeros(4),
        jac=lambda x: pull,
        hess=lambda x: np.zeros((4, 4)),
        constraints=ball,
        method="interior",
    )
    assert result.success, result.message
    assert result.fun == pytest.approx(-1500)


def test_a_jacobian_may_be_one_matrix_that_its_function_rewrites():
    """Both its entries and its pattern change in place, between any two calls."""
    size, calls = 200, itertools.count()
    kept, pairs = sp.csr_array((size - 1, size)), np.arange(size - 1)

    def slopes(x):
        return sp.diags_array([2 * x[:-1], 2 * x[1:]], offsets=[0, 1], shape=kept.shape, format="csr")

    def rewritten(x):
        if not kept.nnz:
            kept.data, kept.indices, kept.indptr = np.zeros(3 * size - 3), np.repeat(pairs, 3), 3 * np.arange(size)
        columns = np.column_stack([pairs, pairs + 1, (pairs + 2 + next(calls) % 2) % size])
        entries, order = np.column_stack([2 * x[:-1], 2 * x[1:], 0 * pairs]), columns.argsort(axis=1)
        kept.data[:], kept.indices[:] = (np.take_along_axis(a, order, 1).ravel() for a in (entries, columns))
        return kept

    plain, odd = (
        minimize(
            lambda x: -x.sum(),
            np.full(size, 0.1),
            jac=lambda x: -np.ones(size),
            constraints=NonlinearConstraint(lambda x: x[:-1] ** 2 + x[1:] ** 2, -np.inf, 1, jac=jac),
            method="interior",
        )
        for jac in (slopes, rewritten)
    )
    assert plain.reason == odd.reason == "converged"
    assert odd.fun == pytest.approx(plain.fun, rel=1e-6)


def test_the_barrier_falls_later_after_a_shifted_step():
    """Each product of room and multiplier is five times mu, at a point that solves the rest of the KKT conditions."""
    point = Evaluator(Problem(np.sum, np.ones(3), jac=np.ones_like, bounds=Bounds(0, np.inf))).start
    plain, shifted = (CentralPath(point, first=0.2, closeness=10, fall=0.2) for _ in range(2))
    plain.follow(point, np.ones(3), is_shifted=False)
    shifted.follow(point, np.ones(3), is_shifted=True)
    assert plain.mu < shifted.mu == pytest.approx(0.2)


def test_the_barrier_rises_at_once_when_limits_jam_the_way_to_the_equalities():
    """The sum must grow fourfold, and every tenth variable starts with almost no room."""
    size = 100
    start = np.where(np.arange(size) % 10, 0.0, 0.9999)
    result = minimize(
        lambda x: 100 * (x - start) @ (x - start),
        start,
        jac=lambda x: 200 * (x - start),
        hess=lambda x: 200 * sp.eye_array(size),
        constraints=[LinearConstraint(np.ones(size), 40, 40), LinearConstraint(sp.eye_array(size), -1, 1)],
        method="interior",
    )
    assert result.history[0].notes["direction.share"] < 0.01
    assert "barrier_raised" in result.history[1].events
    assert_allclose(result.x, np.where(start, 1, 1 / 3), atol=1e-4)


def test_a_lasting_shift_lets_a_large_variable_move():
    """Under a shift that suits the concave variable, the other would go one unit a step."""
    problem = Problem(lambda x: -(x[0] ** 2) - x[1], [0.5, 1e3], jac=lambda x: np.array([-2 * x[0], -1]))
    point = Evaluator(problem).start
    shifted, curvature = ShiftedSystem(point), Curvature(np.diag([-2.0, 0]), lambda: None)
    newton, strides = NewtonSystem(point, np.empty(0), np.empty(0), 0.99), []
    for _ in range(LASTING + 1):
        shifted.factor(point, curvature, newton, 0.0)
        strides.append(newton.solve(shifted.system, point.gradient, 0.0).step[1])
    assert max(strides[:-1]) < 1
    assert strides[-1] > 1e4


def test_huge_multipliers_near_a_limit_start_no_search_for_a_kink():
    """The first steps are cut short, and the Lagrangian's gradient changes by far more than the objective's."""
    scale, progress = Scale(start := Evaluator(load_problem("hs043")).start), Progress()
    proposal = Proposal(Model(start, start.gradient), None, np.full(4, 1e-5), -1.0, np.full(3, 1e8), np.arange(3))
    for _ in range(4):
        progress.note_step(Step(proposal, 0.5, start.moved(proposal.step)), -1.0, scale)
    assert not progress.looks_rough()

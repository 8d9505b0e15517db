"""The papers' stages, one call at a time, against their formulas."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint
from scipy.sparse import csr_array

import feasframe
from feasframe.linalg import DenseMetric, LowRankMetric, QuadraticProgram
from feasframe.problem.evaluator import Evaluator
from feasframe.stages import Arc, Model, Proposal, WorkingSet

SKEW = DenseMetric(np.diag([4.0, 3, 6, 2]) + 0.5)
ON_HS43 = [0, 1, 2, -1]  # its first and third constraints are active here


def stage(kind, name, **parameters):
    return feasframe.recipe(**{kind: {"name": name, **parameters}}).stages[kind].fresh()


def point_of(problem, x=None):
    evaluator = Evaluator(feasframe.load_problem(problem) if isinstance(problem, str) else problem)
    return evaluator.start if x is None else evaluator.at(x)


def identity(point):
    return LowRankMetric(np.ones(point.x.size))


def posed(seed):
    """HS43 on its boundary, under a random gradient, which gives multipliers of either sign."""
    return Model(point_of("hs043", ON_HS43), 5 * np.random.default_rng(seed).normal(size=4))


def proposals(name, model, rows=(0, 1, 2), **parameters):
    return list(stage("direction", name, **parameters).propose(model, WorkingSet(np.array(rows), True), SKEW))


def projected_multipliers(model, rows):
    normals = model.normals(np.array(rows))
    return -np.linalg.solve(normals @ SKEW.solve(normals.T), normals @ SKEW.solve(model.gradient))


@pytest.mark.parametrize("seed", range(6))
def test_gradient_projection_releases_by_the_multiplier_and_falls_back_inward(seed):
    model, rows = posed(seed), (0, 2)
    bold, safe = proposals("gradient_projection", model, rows, theta=0.1)
    normals = model.normals(np.array(rows))
    assert normals @ bold.step == pytest.approx(np.minimum(projected_multipliers(model, rows), 0))
    assert (bold.shortenable, safe.shortenable) == (False, True)
    assert safe.slope <= (0.1 - 1e-12) * bold.slope < 0
    assert (normals @ safe.step < 0).all()


@pytest.mark.parametrize("seed", range(6))
def test_conjugate_projection_solves_the_equality_qp_and_keeps_theta_of_the_slope(seed):
    model = posed(seed)
    bold, safe = proposals("conjugate_projection", model, delta=1e6, eta=1e6)
    assert model.jacobian @ bold.step == pytest.approx(-model.values)
    assert SKEW.dot(bold.step) + bold.multipliers @ model.jacobian == pytest.approx(-model.gradient)
    assert bold.slope == pytest.approx(model.gradient @ bold.step - bold.multipliers @ model.values)
    assert model.gradient @ safe.step <= (0.75 - 1e-12) * safe.slope < 0
    assert (model.jacobian[[0, 2]] @ safe.step < 0).all()
    assert len(proposals("conjugate_projection", model, delta=1e-6)) == 1


@pytest.mark.parametrize("seed", range(6))
def test_tilted_eqp_finds_the_minimum_of_the_tilted_qp(seed):
    model = posed(seed)
    (proposal,) = proposals("tilted_eqp", model)
    tilts = 0.1 * proposal.tilt * model.lengths / np.linalg.norm(model.gradient)
    tilted = QuadraticProgram(SKEW, model.jacobian - np.outer(tilts, model.gradient), np.zeros(3, dtype=bool))
    solution = tilted.solve(model.gradient, -model.values)
    assert proposal.step == pytest.approx(solution.step)
    assert proposal.multipliers == pytest.approx(solution.multipliers / (1 - tilts @ solution.multipliers))
    assert proposal.slope <= -(1 - 1e-12) * proposal.step @ SKEW.dot(proposal.step)


def test_the_first_direction_of_the_method_of_centres_on_hs22():
    point, merit = point_of("hs022"), stage("merit", "centres")
    point._source.guard.lenient = True
    model = merit.recentre(point)
    working_set = stage("active_set", "determinant", epsilon=0.1).identify(model)
    (proposal,) = stage("direction", "centres").propose(model, working_set, identity(point))
    assert model.credit == 2
    assert proposal.multipliers == pytest.approx([0.4, -1.6])
    assert proposal.step == pytest.approx([-1.149091, -2.523636], abs=1e-6)
    assert merit.slope(proposal) == pytest.approx(-2.072727, abs=1e-6)


@pytest.mark.parametrize(("name", "parameters"), [("prp", {}), ("prp", {"terms": 3}), ("ffr", {}), ("rosen", {})])
def test_a_conjugate_direction_stays_on_the_equalities_with_its_slope_whatever_the_step_length(name, parameters):
    point, direction = point_of("hs050"), stage("direction", name, **parameters)
    null = np.eye(5) - np.linalg.pinv(point.jacobian) @ point.jacobian
    for t in 1e-6, 3e-6, 1e-7, 2e-6:
        (proposal,) = direction.propose(Model(point, point.gradient), WorkingSet(np.arange(3)), identity(point))
        assert point.jacobian @ proposal.step == pytest.approx(0, abs=1e-12 * np.abs(proposal.step).max())
        assert point.gradient @ proposal.step == pytest.approx(-np.sum((null @ point.gradient) ** 2), rel=1e-10)
        point = point.moved(t * proposal.step)


@pytest.mark.parametrize("name", ["gradient_projection", "conjugate_projection", "tilted_eqp", "centres"])
@pytest.mark.parametrize("active_set", ["determinant", "rank", "residual", "all"])
def test_a_direction_leaves_a_vertex_where_more_constraints_meet_than_there_are_variables(name, active_set):
    pyramid = LinearConstraint([[1, 0, -1], [-1, 0, -1], [0, 1, -1], [0, -1, -1], [1, 0, -1]], ub=0)
    target = np.array([3, 2.5, 0.5])
    recipe = feasframe.recipe("luo_wang", direction=name, active_set=active_set)
    result = feasframe.minimize(
        lambda x: (x - target) @ (x - target), np.zeros(3), (), recipe, lambda x: 2 * (x - target), constraints=pyramid
    )
    assert result.success
    assert result.x == pytest.approx([2, 2, 2], abs=1e-3)


def near_two_walls(gap):
    """0.3 from a lower bound, and `gap` from a row parallel to it."""
    problem = feasframe.Problem(sum, [0.3, 5], bounds=Bounds(0), constraints=LinearConstraint([1, 0], lb=0.3 - gap))
    return Model(point_of(problem), np.ones(2))


@pytest.mark.parametrize("name", ["determinant", "rank"])
def test_the_threshold_shrinks_until_the_working_set_is_independent(name):
    found = stage("active_set", name).identify(near_two_walls(0.2))
    assert (found.indices.tolist(), found.independent) == ([0], True)


@pytest.mark.parametrize("name", ["determinant", "rank"])
def test_sparse_and_dense_normals_pass_the_same_test(name):
    test = stage("active_set", name).largest_threshold
    normals = np.random.default_rng(0).normal(size=(4, 6))
    expected = np.linalg.det(normals @ normals.T) if name == "determinant" else np.inf
    assert test(normals) == pytest.approx(expected)
    assert test(csr_array(normals)) == pytest.approx(expected)
    for extra in normals[0] - 3 * normals[2], np.zeros(6):
        dependent = np.vstack([normals, extra])
        assert test(dependent) == test(csr_array(dependent)) == 0


def test_a_threshold_can_carry_over():
    kept, reset = (stage("active_set", "determinant", carry_over=choice) for choice in (True, False))
    for active_set in kept, reset:
        active_set.identify(near_two_walls(0.2))
    assert kept.identify(near_two_walls(1)).indices.tolist() == []
    assert reset.identify(near_two_walls(1)).indices.tolist() == [1]


def test_the_residual_identifies_the_active_constraints_near_a_solution_before_they_are_reached():
    point = point_of("hs043", 0.9999 * np.array(ON_HS43))
    assert stage("active_set", "residual").identify(Model(point, point.gradient)).indices.tolist() == [0, 2]


@pytest.mark.parametrize("name", ["basic", "projected"])
def test_a_correction_brings_a_tangent_step_inside(name):
    model, rows = posed(0), np.array([0, 2])
    step = 1e-3 * np.linalg.svd(model.normals(rows))[2][-1]
    tangent, correction = Proposal(model, SKEW, step, -1.0, None, rows), stage("correction", name)
    assert not stage("correction", "none").bend(tangent)(1).inside
    assert all(correction.bend(tangent)(t).inside for t in (1, 0.1))
    bold = correction.bend(replace(tangent, shortenable=False))(1)
    assert bold.values[rows] == pytest.approx(-(1e-3**2.25), rel=0.05)
    assert np.count_nonzero(np.abs(bold.x - model.point.x - step) > 1e-12) == {"basic": 2, "projected": 4}[name]


def test_the_one_sided_penalty_keeps_the_side_of_the_start():
    point, merit = point_of("hs042@luo_wang"), feasframe.recipe("luo_wang").merit.fresh()
    model = merit.recentre(point)
    assert model.penalty == 1002
    assert merit.change(point, point.at([2, 0.4, 1, 1])) < 0
    assert merit.change(point, point.at([2, 0.4, 1, 1.01])) == np.inf


def along_a_parabola(x, step, **traits):
    """The arc from x on f = (x - 3)^2."""
    point = point_of(feasframe.Problem(lambda x: (x[0] - 3) ** 2, [x], jac=lambda x: 2 * (x - 3)))
    slope = float(point.gradient[0] * step)
    proposal = Proposal(Model(point, point.gradient), identity(point), np.array([step]), slope, None, np.arange(0))
    return Arc(replace(proposal, **traits), lambda t: point.moved(t * proposal.step), slope)


@pytest.mark.parametrize(
    ("name", "parameters", "step", "traits", "length"),
    [
        ("armijo", {}, 10.0, {}, 0.25),
        ("armijo", {"beta": 0.1}, 10.0, {}, 0.1),
        ("armijo", {}, 10.0, {"natural_length": False}, 0.3),
        ("armijo", {"alpha_bold": 0.6}, 3.0, {"shortenable": False}, 0),
        ("quadratic_decrease", {}, 0.1, {"natural_length": False}, 30),
        ("quadratic_decrease", {"delta": 2}, 0.1, {"natural_length": False}, 15),
        ("golden_section", {"width": 1e-3}, 0.1, {}, 30),
        ("golden_section", {"width": 1e-3, "limit": 2}, 0.1, {}, 2),
    ],
)
def test_a_line_search_finds_its_length(name, parameters, step, traits, length):
    search = stage("line_search", name, **parameters).search
    found = search(along_a_parabola(0, step, **traits), stage("merit", "objective"))
    assert (found.length if found else 0) == pytest.approx(length, rel=2e-3)


def test_long_steps_do_not_magnify_the_rounding_of_the_linear_equalities():
    problem = feasframe.load_problem("hs050")
    flat = replace(problem, fun=lambda x: 1e-6 * problem.fun(x), jac=lambda x: 1e-6 * problem.jac(x))
    recipe = feasframe.recipe("shi_zhou_hu", line_search="golden_section", stop={"max_iterations": 20})
    result = feasframe.solve(flat, recipe)
    assert max(iteration.step_length for iteration in result.history) > 100
    assert max(iteration.violation for iteration in result.history) < 1e-9
    assert result.events["drift_refused"] > 0


@pytest.mark.parametrize(("memory", "length"), [(1, 0.25), (2, 1)])
def test_the_nonmonotone_search_accepts_a_rise_below_a_remembered_value(memory, length):
    search, merit = stage("line_search", "nonmonotone", memory=memory).search, stage("merit", "objective")
    assert search(along_a_parabola(0, 2.5), merit).length == 1
    assert search(along_a_parabola(2.5, 2.5), merit).length == length

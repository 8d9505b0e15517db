"""What real models do to a solver. Each case runs with the user's gradient and with finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der

from feasframe import minimize

TARGET = np.array([3.0, 4.0])
DISC = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, jac=lambda x: 2 * x)


@pytest.fixture(params=["gradient", "differences"])
def solve(request):
    def run(fun, jac, x0, **arguments):
        result = minimize(fun, x0, jac=jac if request.param == "gradient" else None, **arguments)
        assert result.success, result.message
        return result

    return run


def distance_to(target):
    target = np.asarray(target, dtype=float)
    return lambda x: (x - target) @ (x - target), lambda x: 2 * (x - target)


@pytest.mark.parametrize("start", [[5, -7], [1e6, 1e6], [0, 0], [0.6, -0.8]])
def test_the_objective_is_not_called_at_an_infeasible_start(solve, fence, start):
    inside = fence(lambda x: x @ x <= 1)
    result = solve(*map(inside, distance_to(TARGET)), start, constraints=DISC)
    assert_allclose(result.x, TARGET / 5, atol=1e-5)


def test_no_constraints(solve):
    assert_allclose(solve(rosen, rosen_der, [-1.2, 1, 0.5]).x, 1, atol=1e-4)


@pytest.mark.parametrize("scale", [1e-10, 1e10])
@pytest.mark.parametrize("offset", [0, 5])
@pytest.mark.parametrize("constraints", [(), DISC], ids=["interior", "boundary"])
def test_the_scale_of_the_objective_does_not_change_the_answer(solve, scale, offset, constraints):
    plain = solve(rosen, rosen_der, [-0.5, 0.5], constraints=constraints)
    scaled = solve(
        lambda x: scale * (rosen(x) + offset), lambda x: scale * rosen_der(x), [-0.5, 0.5], constraints=constraints
    )
    assert_allclose(scaled.x, plain.x, atol=1e-4)


@pytest.mark.parametrize("scale", [1e-10, 1, 1e10])
def test_a_huge_gradient_at_a_far_start_does_not_loosen_the_test(solve, scale):
    result = solve(lambda x: scale * np.cosh(x - 2).sum(), lambda x: scale * np.sinh(x - 2), [35.0, -20.0])
    assert_allclose(result.x, 2, atol=1e-4)


@pytest.mark.parametrize("scale", [1e-10, 1, 1e10])
def test_a_flat_minimum(solve, scale):
    result = solve(lambda x: scale * ((x - 1) ** 4).sum(), lambda x: scale * 4 * (x - 1) ** 3, [3.0, -2.0])
    assert_allclose(result.x, 1, atol=2e-2)


@pytest.mark.parametrize("sizes", [(1e-6, 1, 1e6), (1e-3, 1e4, 1e8), (1e-6, 1e-7, 1e-5), (1e7, 1e6, 1e8)])
@pytest.mark.parametrize("start", [0.3, 3.0])
@pytest.mark.parametrize("limit", [np.inf, 4.0])
def test_variables_of_very_different_sizes(solve, sizes, start, limit):
    sizes, (fun, jac) = np.array(sizes), distance_to([1, 2, 4])
    budget = LinearConstraint(1 / sizes, ub=limit)
    result = solve(lambda x: fun(x / sizes), lambda x: jac(x / sizes) / sizes, start * sizes, constraints=budget)
    assert_allclose(result.x / sizes, np.array([1, 2, 4]) - (limit < np.inf), atol=1e-4)


@pytest.mark.parametrize("sizes", [(1e-6, 1e6), (1e-3, 1e8), (1e4, 1e-4)])
@pytest.mark.parametrize("start", [(0, 0), (-1.2, 1)])
def test_a_curved_valley_in_variables_of_very_different_sizes(sizes, start):
    sizes = np.array(sizes)
    result = minimize(lambda x: rosen(x / sizes), start * sizes, jac=lambda x: rosen_der(x / sizes) / sizes)
    assert result.success
    assert_allclose(result.x / sizes, 1, atol=1e-3)


@pytest.mark.parametrize("sizes", [(1e-6, 1e6), (1e-4, 1e4), (1, 1e9), (1e-8, 1)])
@pytest.mark.parametrize("start", [0, 1])
def test_sizes_that_the_start_does_not_show(sizes, start):
    sizes, (fun, jac) = np.array(sizes), distance_to([2, 3])
    result = minimize(lambda x: fun(x / sizes), [start, start], jac=lambda x: jac(x / sizes) / sizes)
    assert result.success
    assert_allclose(result.x / sizes, [2, 3], atol=1e-3)


@pytest.mark.parametrize("scale", [1e-10, 1e10])
@pytest.mark.parametrize("lower", [-np.inf, 1])
def test_a_constraint_of_extreme_scale(solve, scale, lower):
    circle = NonlinearConstraint(lambda x: scale * (x @ x), scale * lower, scale, jac=lambda x: 2 * scale * x)
    assert_allclose(solve(*distance_to(TARGET), [2, -1], constraints=circle).x, TARGET / 5, atol=1e-5)


def test_a_large_constant_in_the_objective(solve):
    fun, jac = distance_to(TARGET)
    assert_allclose(solve(lambda x: 1e7 + fun(x), jac, [0, 0]).x, TARGET, atol=1e-3)


@pytest.mark.parametrize("linear", [True, False])
@pytest.mark.parametrize(
    ("rows", "values", "answer"),
    [
        ([[1, 1], [1, 1], [2, 2]], [1, 1, 2], [0, 1]),
        ([[1, 0], [0, 1], [1, 1], [1, -1]], [2, 1, 3, 1], [2, 1]),
        ([[0, 0], [1, 1]], [0, 1], [0, 1]),
    ],
    ids=["repeated", "surplus", "vacuous"],
)
def test_dependent_equalities(solve, linear, rows, values, answer):
    rows = np.array(rows, dtype=float)
    equalities = (
        LinearConstraint(rows, values, values) if linear else {"type": "eq", "fun": lambda x: rows @ x - values}
    )
    assert_allclose(solve(*distance_to(TARGET), [7, -3], constraints=equalities).x, answer, atol=1e-5)


def test_a_repeated_curved_equality(solve):
    circle = {"type": "eq", "fun": lambda x: x @ x - 1}
    assert_allclose(solve(*distance_to(TARGET), [2, -1], constraints=[circle] * 3).x, TARGET / 5, atol=1e-5)


@pytest.mark.parametrize("start", [[0, 0], [1, 0], [30, -20]])
@pytest.mark.parametrize("form", ["linear", "dict", "curved"])
def test_an_equality_written_as_two_inequalities(solve, fence, form, start):
    value = (lambda x: x @ x - 1) if form == "curved" else (lambda x: 0.3 * x[0] + 0.7 * x[1] - 0.3)
    pair = [{"type": "ineq", "fun": value}, {"type": "ineq", "fun": lambda x: -value(x)}]
    if form == "linear":
        pair = [LinearConstraint([0.3, 0.7], lb=0.3), LinearConstraint([0.3, 0.7], ub=0.3)]
    near = fence(lambda x: abs(value(x)) <= 1e-9)
    result = solve(*map(near, distance_to(TARGET)), start, constraints=pair)
    answer = TARGET / 5 if form == "curved" else TARGET - np.array([0.3, 0.7]) * 3.4 / 0.58
    assert_allclose(result.x, answer, atol=1e-5)


def test_a_start_at_the_tip_of_a_horn_is_no_excuse_to_leave_it(solve, fence):
    def horn(x):
        return np.array([x[1] - x[0] ** 2, 2 * x[0] ** 2 - x[1]])

    inside = fence(lambda x: (horn(x) >= 0).all())
    walls = {"type": "ineq", "fun": horn}
    result = solve(*map(inside, distance_to([3, 0])), [0, 0], bounds=Bounds(0, np.inf), constraints=walls)
    assert_allclose(result.x, [1, 1], atol=1e-5)


def test_a_row_that_pins_variables_to_their_bounds(solve, fence):
    inside = fence(lambda x: (x >= 0).all() and x[0] + x[1] <= 1e-9)
    pinned = {"type": "ineq", "fun": lambda x: -x[0] - x[1]}
    result = solve(*map(inside, distance_to([1, 2, 3])), [1, 1, 1], bounds=Bounds(0, np.inf), constraints=pinned)
    assert_allclose(result.x, [0, 0, 3], atol=1e-5)


def test_some_variables_fixed(solve, fence):
    inside = fence(lambda x: x[1] == 0.6 and x @ x <= 1)
    result = solve(*map(inside, distance_to(TARGET)), [0, 0], bounds=[(None, None), (0.6, 0.6)], constraints=DISC)
    assert_allclose(result.x, [0.8, 0.6], atol=1e-6)


def test_bounds_closer_than_a_difference_step(solve):
    assert_allclose(solve(*distance_to(TARGET), [1, 1], bounds=[(1, 1 + 1e-12), (0, 9)]).x, [1, 4], atol=1e-6)


def test_all_variables_fixed(solve):
    result = solve(*distance_to(TARGET), [9, 9], bounds=[(0.5, 0.5), (0, 0)], constraints=DISC)
    assert (list(result.x), result.fun, result.nit) == ([0.5, 0], 22.25, 0)
    assert minimize(rosen, [9, 9], bounds=[(2, 2), (0, 0)], constraints=DISC).reason == "infeasible"


@pytest.mark.parametrize("upper", [1, np.inf], ids=["equality", "inequality"])
def test_a_zero_constraint_gradient_at_the_start(solve, upper):
    ring = NonlinearConstraint(lambda x: x @ x, 1, upper, jac=lambda x: 2 * x)
    assert_allclose(solve(*distance_to(TARGET / 10), [0, 0], constraints=ring).x, TARGET / 5, atol=1e-5)


@pytest.mark.parametrize("undefined", [np.nan, np.inf, -np.inf])
def test_an_objective_that_is_undefined_where_no_constraint_says_so(solve, undefined):
    result = solve(
        lambda x: 50 * x.sum() - np.log(x).sum() if (x > 0).all() else undefined, lambda x: 50 - 1 / x, [4, 9]
    )
    assert_allclose(result.x, 0.02, rtol=1e-4)


@pytest.mark.parametrize("start", [[4, 4], [-1, 4]])
def test_a_constraint_that_is_undefined_in_places(solve, start):
    product = {"type": "ineq", "fun": lambda x: np.log(x).sum() if (x > 0).all() else np.nan}
    assert_allclose(
        solve(lambda x: x[0] + 4 * x[1], lambda x: [1, 4], start, constraints=product).x, [2, 0.5], atol=1e-4
    )


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("start", [[1, 0, 0], [0.2, 0.3, 0.5]])
def test_an_objective_that_fails_on_its_bounds(solve, start):
    simplex = {"bounds": Bounds(0, 1), "constraints": LinearConstraint(np.ones(3), 1, 1)}
    weights = np.array([0, 2.0, 6.0])
    result = solve(lambda x: x @ (np.log(x) + weights), lambda x: np.log(x) + 1 + weights, start, **simplex)
    assert_allclose(result.x, np.exp(-weights) / np.exp(-weights).sum(), atol=1e-5)


def test_size_one_arrays_and_integers(solve):
    result = solve(lambda x: np.array([[(x[0] - 3) ** 2]]), lambda x: 2 * (x[0] - 3), 0, bounds=[(np.array([-1]), 2)])
    assert (result.x.shape, result.x[0], type(result.fun)) == ((1,), 2, float)


def test_functions_that_compute_in_float32(solve):
    fun, jac = distance_to(TARGET)
    result = solve(
        lambda x: np.float32(fun(x)), lambda x: jac(x).astype(np.float32), np.float32([0, 0]), constraints=DISC
    )
    assert_allclose(result.x, TARGET / 5, atol=2e-3)


def test_functions_that_overwrite_their_argument_and_reuse_their_output(solve):
    shared = np.empty(2)

    def careless(function):
        def call(x):
            value = function(x)
            x[:] = np.nan
            if np.ndim(value):
                shared[:] = value
                return shared
            return value

        return call

    disc = NonlinearConstraint(careless(DISC.fun), -np.inf, 1, jac=careless(DISC.jac))
    box = NonlinearConstraint(careless(lambda x: x**3), -8, 8)
    start = np.array([0.1, 0.2])
    result = solve(*map(careless, distance_to(TARGET)), start, constraints=[disc, box], callback=careless(sum))
    assert_allclose(result.x, TARGET / 5, atol=1e-5)
    assert list(start) == [0.1, 0.2]


@pytest.mark.parametrize("scale", [1e-10, 1, 1e10])
@pytest.mark.parametrize(("target", "answer"), [(TARGET, TARGET / 5), ([0.1, 0.2], [0.1, 0.2]), ([0, 0], [0, 0])])
def test_a_start_that_is_already_optimal(solve, scale, target, answer):
    fun, jac = distance_to(target)
    start = np.array(answer) * (1 - 1e-15)
    assert_allclose(
        solve(lambda x: scale * fun(x), lambda x: scale * jac(x), start, constraints=DISC).x, answer, atol=1e-6
    )


def test_a_constant_objective_finds_a_feasible_point(solve):
    circle = {"type": "eq", "fun": lambda x: x @ x - 1}
    result = solve(lambda x: 0.0, np.zeros_like, [3, 1], constraints=[circle, LinearConstraint([1, -1], ub=0)])
    assert result.violation < 1e-8


def test_a_linear_programme_with_a_degenerate_vertex(solve):
    rows = LinearConstraint([[1, 1], [2, 1], [1, 2], [1, 0]], ub=[2, 3, 3, 1])
    assert_allclose(
        solve(lambda x: -x.sum() - x[0] / 3, lambda x: [-4 / 3, -1], [0, 0], constraints=rows).x, 1, atol=1e-7
    )


def test_a_minimax_bound_far_from_feasible(solve):
    def rows(x):
        return np.exp((x[0] + np.array([2, -2])) ** 2 + x[1] ** 2) - x[2]

    result = solve(lambda x: x[2], lambda x: [0, 0, 1], [0.3, 1, 0], constraints=NonlinearConstraint(rows, -np.inf, 0))
    assert result.fun == pytest.approx(np.exp(4))


def test_a_system_whose_roots_lie_far_beyond_a_fold():
    """At (1, 1) the curves come close without meeting. They meet at x = 40."""
    curves = {"type": "eq", "fun": lambda x: [x[1] - 1, x[1] - 2 - (x[0] - 1) ** 2 * (1 - (x[0] / 40) ** 2)]}
    result = minimize(lambda x: 0.0, [1.5, 0], jac=lambda x: np.zeros(2), constraints=curves)
    assert result.success, result.message
    assert abs(result.x[0]) == pytest.approx(40, abs=0.1)


def test_a_product_with_a_held_variable_does_not_slow_the_free_one():
    result = minimize(
        lambda x: x[1] * (x[0] - 1),
        [0, 0.5],
        jac=lambda x: np.array([x[1], x[0] - 1]),
        hess=lambda x: np.array([[0.0, 1], [1, 0]]),
        bounds=[(0, 1), (0, 1e4)],
    )
    assert result.fun == pytest.approx(-1e4)
    assert result.nit <= 10

"""Large problems stay sparse. Their speed is the benchmark's matter."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, isotonic_regression

import feasframe

SIZE = 20_000
MOST_VECTORS = 400  # a dense square array would be 20,000 of them


def solve_sparsely(problem, method="auto"):
    tracemalloc.start()
    result = feasframe.solve(problem, method)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < MOST_VECTORS * 8 * SIZE
    assert result.nfev_outside == 0
    return result


@pytest.mark.parametrize("family", ["discs", "storage", "control", "budget"])
@pytest.mark.parametrize("shift", [0, 3], ids=["own start", "infeasible start"])
def test_the_sparse_families(family, shift):
    problem = feasframe.load_problem(f"{family}-{SIZE}")
    problem.x0[:] += shift * np.random.default_rng(0).uniform(-1, 1, SIZE)
    result = solve_sparsely(problem)
    assert result.success, result.message
    assert result.violation < 1e-8


@pytest.mark.parametrize("name", ["balls-80", "sizing-200", "logistic-200", "mixture-200"])
def test_limited_memory_agrees_with_the_dense_update(name):
    problem = feasframe.load_problem(name)
    limited, dense = (feasframe.solve(problem, feasframe.recipe(hessian=option)) for option in ("adaptive", "bfgs"))
    assert limited.success
    assert limited.fun == pytest.approx(dense.fun, rel=1e-7)


def test_a_large_infeasible_problem_says_so():
    squares = NonlinearConstraint(lambda x: x**2, -np.inf, 1, jac=lambda x: sp.diags_array(2 * x))
    total = LinearConstraint(sp.csr_array(np.ones((1, SIZE))), lb=2 * SIZE)
    problem = feasframe.Problem(sum, np.zeros(SIZE), jac=np.ones_like, constraints=[squares, total])
    assert solve_sparsely(problem).reason == "infeasible"


def test_a_long_chain_that_is_all_active_at_the_start():
    data = np.linspace(0, 3, SIZE) + np.random.default_rng(0).normal(size=SIZE)
    rising = LinearConstraint(sp.eye_array(SIZE - 1, SIZE) - sp.eye_array(SIZE - 1, SIZE, k=1), ub=0)
    fit = feasframe.Problem(
        lambda x: (x - data) @ (x - data), 0 * data, jac=lambda x: 2 * (x - data), constraints=rising
    )
    result = solve_sparsely(fit)
    assert result.success
    assert result.x == pytest.approx(isotonic_regression(data).x, abs=1e-6)


def test_a_large_degenerate_linear_programme():
    chain = LinearConstraint(sp.eye_array(SIZE - 1, SIZE) + sp.eye_array(SIZE - 1, SIZE, k=1), ub=1)
    gains = np.random.default_rng(0).uniform(1, 2, SIZE)
    problem = feasframe.Problem(
        lambda x: -gains @ x, np.zeros(SIZE), jac=lambda x: -gains, bounds=Bounds(0, 1), constraints=chain
    )
    taken = skipped = 0.0  # the best independent set of a path, by dynamic programming
    for gain in gains:
        taken, skipped = skipped + gain, max(taken, skipped)
    result = solve_sparsely(problem)
    assert result.success
    assert -result.fun == pytest.approx(max(taken, skipped), rel=1e-7)

"""Every built-in problem has the derivatives and the optimum that it states."""

import numpy as np
import pytest
import scipy.optimize
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

import feasframe
from feasframe_plugins.problems import sized, small

FAMILIES = [f"{family}-12" for family in sized.FAMILIES]
MESHES = [f"{family}-{size}" for family in sized.MESHES for size in (2, 5)]


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else np.asarray(matrix)


def constraints_of(problem):
    return list(problem.constraints) if isinstance(problem.constraints, list | tuple) else [problem.constraints]


def assert_derivative(function, derivative, x):
    steps = np.diag(1e-6 * np.maximum(1, np.abs(x)))
    differences = np.array([(function(x + step) - function(x - step)) / (2 * step.max()) for step in steps]).T
    exact = dense(derivative(x))
    assert exact.shape == differences.shape
    np.testing.assert_allclose(exact, differences, rtol=1e-6, atol=1e-7 * max(1, np.abs(exact).max()))


def slsqp(problem, x0):
    scale = max(1, abs(problem.optimum or 1))
    constraints = [
        LinearConstraint(dense(c.A), c.lb, c.ub)
        if isinstance(c, LinearConstraint)
        else NonlinearConstraint(c.fun, c.lb, c.ub, jac=lambda x, c=c: dense(c.jac(x)))
        for c in constraints_of(problem)
    ]
    result = scipy.optimize.minimize(
        lambda x: problem.fun(x) / scale,
        x0,
        jac=lambda x: problem.jac(x) / scale,
        bounds=problem.bounds,
        constraints=constraints,
        method="SLSQP",
        options={"ftol": 1e-15, "maxiter": 1000},
    )
    return problem.fun(result.x)


@pytest.mark.parametrize("name", [*small.STANDARD, *FAMILIES, *MESHES])
def test_derivatives_match_differences(name):
    problem = feasframe.load_problem(name)
    rng = np.random.default_rng(0)
    # Above its first height the rocket's air thins out so fast that a long move would hide the drag.
    x = problem.x0 + rng.uniform(0.1, 0.9, problem.x0.size) * (0.01 if name.startswith("rocket") else 1)
    assert_derivative(problem.fun, problem.jac, x)
    curved = [c for c in constraints_of(problem) if isinstance(c, NonlinearConstraint)]
    for c in curved:
        assert_derivative(c.fun, c.jac, x)
    if name not in FAMILIES:
        assert_derivative(problem.jac, problem.hess, x)
        for c in curved:
            weights = rng.normal(size=c.fun(x).size)
            assert_derivative(lambda x, c=c, w=weights: w @ c.jac(x), lambda x, c=c, w=weights: c.hess(x, w), x)


@pytest.mark.parametrize("name", [*small.STANDARD, *(name for name in FAMILIES if name.startswith("dai"))])
def test_slsqp_reaches_the_stated_optimum(name):
    problem = feasframe.load_problem(name)
    # The standard start of HS33 leads to a KKT point that is no minimum, so the starts are moved off it.
    found = slsqp(problem, np.clip(problem.x0 + 0.3, problem.lower, problem.upper))
    assert found == pytest.approx(problem.optimum, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("name", [name for name in FAMILIES if not name.startswith("dai")])
def test_a_family_has_one_optimal_value_and_repeats(name):
    rng = np.random.default_rng(1)
    problems = [feasframe.load_problem(name) for _ in range(3)]
    values = [slsqp(p, p.x0 + rng.uniform(0, 0.5, p.x0.size)) for p in problems]
    assert values == pytest.approx([values[0]] * 3, rel=1e-7)


@pytest.mark.parametrize("name", [name for name, family in sized.FAMILIES.items() if not family.dense_rows])
def test_a_sparse_family_stays_sparse(name):
    problem = feasframe.load_problem(f"{name}-100000")
    for c in constraints_of(problem):
        matrix = c.A if isinstance(c, LinearConstraint) else c.jac(problem.x0)
        assert matrix.nnz <= 2 * problem.x0.size


@pytest.mark.parametrize("label", sized.MESHES)
def test_a_mesh_has_its_stated_size_and_keeps_its_sparse_patterns(label):
    problem = feasframe.load_problem(f"{label}-60")
    assert problem.x0.size == sized.MESHES[label].variables(60)

    def derivatives(x, weight):
        yield problem.hess(x)
        for c in constraints_of(problem):
            if isinstance(c, NonlinearConstraint):
                yield from (c.jac(x), c.hess(x, np.full(c.fun(x).size, weight)))

    for first, second in zip(derivatives(problem.x0, 0.0), derivatives(problem.x0 + 0.01, 1.0), strict=True):
        assert first.has_canonical_format
        assert first.nnz <= 7 * problem.x0.size
        assert np.array_equal(first.indices, second.indices)
        assert np.array_equal(first.indptr, second.indptr)


# The values that COPS gives for fine meshes, and how near a coarse one comes.
@pytest.mark.parametrize(
    ("name", "published", "within"),
    [
        ("rocket-20", -1.01284, 2e-4),
        ("steering-15", 0.554571, 3e-3),
        ("chain-40", 5.06852, 2e-3),
        ("cam-40", -4.27427, 1e-2),
        ("surface-11", 2.50694, 2e-2),
    ],
)
def test_a_coarse_mesh_comes_near_the_published_optimum(name, published, within):
    problem = feasframe.load_problem(name)
    assert slsqp(problem, np.clip(problem.x0, problem.lower, problem.upper)) == pytest.approx(published, rel=within)

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import LinearConstraint, NonlinearConstraint

import feasframe
from feasframe import InputError
from feasframe.bridges import from_jax

STEP = 1e-3


@pytest.fixture
def jax(needs):
    jax = needs("jax", "jax")
    with jax.enable_x64(True):
        yield jax


def test_a_multiplier_is_the_loss_from_moving_its_limit(jax):
    problem = from_jax(
        lambda x, price: price * x[3] - x[:3].sum(),
        jax.numpy.array([0.5, 0.25, 0, 3]),
        args=1.0,
        bounds=[(None, None)] * 3 + [(1, 9)],
        constraints=[
            {"type": "ineq", "fun": lambda x: 5 - x[0] ** 2 - x[1] ** 2},
            LinearConstraint([1, 0, 2, 0], 7, 7),
        ],
    )
    result = feasframe.solve(problem)
    assert (result.fun, result.x) == (pytest.approx(-5), pytest.approx([1, 2, 3, 1], abs=1e-5))
    values = []
    for limit in (STEP, -STEP):
        problem.constraints[0].lb = limit
        values.append(feasframe.solve(replace(problem), tol=1e-9).fun)
    assert -result.multipliers[0][0] == pytest.approx((values[0] - values[1]) / (2 * STEP), abs=1e-4)


def test_large_derivatives_are_sparse_and_exact(jax, needs):
    needs("asdex", "jax")
    x, weights = np.random.default_rng(0).normal(size=(2, 3000))
    rows = NonlinearConstraint(lambda x: x[:-1] * x[1:], 0, 1)
    problem = from_jax(lambda x: (x**4).sum(), np.zeros(x.size), constraints=rows)
    (rows,), weights = problem.constraints, weights[1:]
    for found, exact in [
        (problem.hess(x), sp.diags_array(12 * x**2)),
        (rows.jac(x), sp.diags_array([x[1:], x[:-1]], offsets=[0, 1], shape=(x.size - 1, x.size))),
        (rows.hess(x, weights), sp.diags_array([weights, weights], offsets=[-1, 1])),
    ]:
        assert (found.format, found.nnz) == ("csr", exact.nnz)
        assert abs(found - exact).max() < 1e-12


def test_a_huge_dense_hessian_is_left_out(jax, needs):
    needs("asdex", "jax")
    assert from_jax(lambda x: x.sum() ** 4, np.zeros(100_000)).hess is None


def test_an_operation_with_no_pattern_or_no_reverse_mode_still_has_derivatives(jax, needs):
    needs("asdex", "jax")
    x = np.linspace(1, 2, 210)
    problem = from_jax(lambda x: (jax.numpy.fft.fft(x).real ** 2).sum(), x)
    assert problem.hess(x) @ x == pytest.approx(problem.jac(x))
    cubed = from_jax(
        lambda x: jax.lax.while_loop(lambda s: s[0] < 3, lambda s: (s[0] + 1, s[1] * x[0]), (0, 1.0))[1], [2]
    )
    assert (cubed.jac(cubed.x0), cubed.hess(cubed.x0)) == (12, 12)


def test_wrong_functions_are_refused(jax):
    for cause, fun in [
        ("jax.numpy", lambda x: np.exp(x).sum()),
        ("must return one", lambda x: x),
        ("float32", lambda x: x.sum().astype("float32")),
    ]:
        with pytest.raises(InputError, match=cause):
            from_jax(fun, [1.0, 2.0])
    with jax.enable_x64(False), pytest.raises(InputError, match="jax_enable_x64"):
        from_jax(sum, [1.0])


@pytest.mark.parametrize("layout", ["BCOO", "BCSR"])
def test_minimize_takes_a_sparse_matrix_of_jaxs(jax, layout):
    from jax.experimental import sparse

    matrix = getattr(sparse, layout).fromdense(np.eye(2, 3), nse=4)  # with padding
    rows = NonlinearConstraint(lambda x: x[:2], 1, 2, jac=lambda x: matrix)
    assert feasframe.minimize(lambda x: x @ x, [2, 2, 2], constraints=rows).x == pytest.approx([1, 1, 0], abs=1e-5)
    with pytest.raises(InputError, match="todense"):
        feasframe.minimize(lambda x: x @ x, [2, 2, 2], jac=lambda x: matrix)


def test_no_tool_is_imported_until_its_bridge_is_called():
    tools = "{'jax', 'casadi', 'pyomo', 'pounce', 'hydra', 'mlflow'}"
    code = f"import sys, feasframe.bridges.ampl; sys.exit(len({tools} & sys.modules.keys()))"
    assert subprocess.run([sys.executable, "-c", code], timeout=120).returncode == 0

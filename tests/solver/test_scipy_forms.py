"""`minimize` takes what `scipy.optimize.minimize` takes, and returns what it returns."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult, rosen, rosen_der, rosen_hess
from scipy.sparse.linalg import aslinearoperator

import feasframe
from feasframe import minimize

CENTRE, ROWS = np.array([1.0, 2.5]), np.array([[1.0, -2.0], [-1.0, -2.0], [-1.0, 2.0]])
LOWER, ANSWER = np.array([-2.0, -6.0, -2.0]), [1.4, 1.7]


def cost(x, centre=CENTRE):
    return (x - centre) @ (x - centre)


def gradient(x, centre=CENTRE):
    return 2 * (x - centre)


def rows(x):
    return ROWS @ x


FORMS = {
    "dicts with args": [{"type": "INEQ", "fun": lambda x, i: rows(x)[i] - LOWER[i], "args": (i,)} for i in range(3)],
    "dict with jac": {
        "type": "ineq",
        "fun": lambda x, b: rows(x) - b,
        "jac": lambda x, b: ROWS.tolist(),
        "args": [LOWER],
    },
    "linear": LinearConstraint(ROWS, LOWER),
    "sparse array": (LinearConstraint(sp.coo_array(ROWS), LOWER, 100),),
    "sparse matrix": [LinearConstraint(sp.csc_matrix(ROWS.astype(int)), LOWER, np.inf)],
    "two-sided": NonlinearConstraint(rows, LOWER, 50, jac=lambda x: ROWS),
    "scalar limits": NonlinearConstraint(lambda x: list(LOWER - rows(x)), -np.inf, 0, jac="3-point"),
    "sparse jac": NonlinearConstraint(rows, LOWER, np.inf, jac=lambda x: sp.lil_matrix(ROWS)),
    "complex step": NonlinearConstraint(rows, LOWER, np.inf, jac="cs"),
    "sparsity": NonlinearConstraint(rows, LOWER, np.inf, finite_diff_jac_sparsity=np.ones((3, 2))),
    "with a free row": LinearConstraint(np.vstack([[1, 1], ROWS]), [-np.inf, *LOWER], np.inf),
    "with an empty one": [LinearConstraint(ROWS, LOWER), {"type": "eq", "fun": lambda x: np.empty(0)}],
}


@pytest.mark.parametrize("form", FORMS)
def test_constraint_forms(form):
    assert_allclose(minimize(cost, (2, 0), jac=gradient, constraints=FORMS[form]).x, ANSWER, atol=1e-6)


@pytest.mark.parametrize(
    "bounds",
    [Bounds([-np.inf, 0], [9, 2]), Bounds(ub=2), [(None, 9), (0, 2)], [(None, 2)], np.array([[0, 9], [0, 2]]),
     zip([0, 0], [None, 2], strict=True)],
)  # fmt: skip
def test_bound_forms(bounds):
    assert_allclose(minimize(cost, [0, 0], bounds=bounds, constraints=None).x, [1, 2], atol=1e-6)


@pytest.mark.parametrize("jac", [gradient, True, None, False, "2-point", "3-point", "cs"])
@pytest.mark.parametrize("args", [(CENTRE,), CENTRE])
def test_gradient_forms_and_their_counts(fence, jac, args):
    counted = fence(lambda x: (rows(x.real) >= LOWER - 1e-12).all())
    fun = (lambda x, c: (cost(x, c), gradient(x, c))) if jac is True else cost
    result = minimize(counted(fun), [2, 0], args, jac=jac, constraints=FORMS["linear"])
    assert_allclose(result.x, ANSWER, atol=1e-6)
    assert_allclose(result.jac, gradient(result.x), atol=1e-6)
    assert result.nfev == counted.calls


def test_multipliers_come_in_the_users_order_with_the_documented_sign():
    constraints = [
        LinearConstraint([[1, 0, 0, 0, 0, 0], [0, 1, 0, 0, 0, 0]], [-5, 1], [-1, 5]),
        {"type": "ineq", "fun": lambda x: x[2] - 2, "jac": lambda x: np.eye(6)[2]},
        NonlinearConstraint(lambda x: x[3], 3, 3, jac=lambda x: np.eye(6)[3]),
    ]
    bounds = [(None, None)] * 4 + [(None, -4), (5, 5)]
    result = minimize(lambda x: x @ x, np.zeros(6), jac=lambda x: 2 * x, bounds=bounds, constraints=constraints)
    for found, expected in zip(result.multipliers, ([2, -2], [-4], [-6]), strict=True):
        assert_allclose(found, expected, atol=1e-5)
    assert_allclose(result.bound_multipliers, [0, 0, 0, 0, 8, -10], atol=1e-5)


def test_the_result():
    result = minimize(rosen, [-1.2, 1], jac=rosen_der, method=None)
    assert isinstance(result, OptimizeResult)
    assert (result.success, result.status, result.reason, result.violation) == (True, 0, "converged", 0)
    assert [line.number for line in result.history] == list(range(result.nit + 1))
    assert (result.history[-1].objective, result.history[-1].optimality) == (result.fun, result.optimality)
    assert result.x.flags.writeable
    assert len(repr(result)) < 1000


def test_both_callback_signatures():
    points, states = [], []
    result = minimize(rosen, [-1.2, 1], jac=rosen_der, callback=points.append)
    minimize(rosen, [-1.2, 1], jac=rosen_der, callback=lambda intermediate_result: states.append(intermediate_result))
    assert len(points) == result.nit
    assert_array_equal(points, [state.x for state in states])
    assert [state.fun for state in states] == [rosen(x) for x in points]


@pytest.mark.parametrize("through_scipy", [False, True])
def test_a_callback_stops_the_run(through_scipy):
    seen = []

    def stop(intermediate_result):
        seen.append(intermediate_result.x)
        if len(seen) == 2:
            raise StopIteration

    entry = scipy.optimize.minimize if through_scipy else minimize
    result = entry(rosen, [-1.2, 1], jac=rosen_der, method=feasframe.recipe("auto"), callback=stop)
    assert (result.reason, result.success, result.status, result.nit) == ("interrupted", False, 99, 2)
    assert_array_equal(result.x, seen[-1])


@pytest.mark.parametrize("jac", [None, True, "3-point"])
def test_a_recipe_is_a_scipy_method(jac):
    fun = (lambda x: (cost(x), gradient(x))) if jac is True else cost
    arguments = {"jac": jac, "constraints": FORMS["linear"], "bounds": [(0, None)] * 2, "tol": 1e-7}
    result = scipy.optimize.minimize(
        fun, [2, 0], method=feasframe.recipe("luo_wang"), options={"maxiter": 99}, **arguments
    )
    assert result.success
    assert_allclose(result.x, ANSWER, atol=1e-5)


def test_tol_tightens_and_loosens():
    loose, tight = (minimize(rosen, [-1.2, 1], jac=rosen_der, tol=tol) for tol in (1e-1, 1e-11))
    assert tight.optimality <= 1e-11 < loose.optimality <= 1e-4


def test_it_prints_only_when_asked_and_warns_of_unknown_options(capfd):
    minimize(cost, [0, 0])
    assert capfd.readouterr() == ("", "")
    with pytest.warns(scipy.optimize.OptimizeWarning, match="colour"):
        minimize(cost, [0, 0], options={"disp": True, "iprint": 2, "colour": 2, "maxiter": 1e3})
    assert "converged" in capfd.readouterr().out


HESSIANS = {
    "dense": {"hess": rosen_hess},
    "sparse": {"hess": lambda x: sp.csr_array(rosen_hess(x))},
    "operator": {"hess": lambda x: aslinearoperator(rosen_hess(x))},
    "products": {"hessp": scipy.optimize.rosen_hess_prod},
}


@pytest.mark.parametrize("form", HESSIANS)
@pytest.mark.parametrize("lower", [-np.inf, 2])
def test_exact_hessians_save_iterations(form, lower):
    ball = NonlinearConstraint(lambda x: x @ x, lower, 2, jac=lambda x: 2 * x, hess=lambda x, v: 2 * v[0] * np.eye(4))
    arguments = {"fun": rosen, "x0": [0.1, 0.9, 0.3, 0.2], "jac": rosen_der, "constraints": ball}
    with pytest.warns(RuntimeWarning, match="does not use the Hessian"):
        secant = minimize(**arguments, **HESSIANS[form], method=feasframe.recipe(handover=None))
    exact = minimize(**arguments, **HESSIANS[form])
    assert exact.success
    assert_allclose(exact.x, secant.x, atol=1e-5)
    assert 0 == secant.nhev < exact.nhev
    assert exact.nit < secant.nit


def test_a_large_sparse_indefinite_hessian():
    def hess(x):
        return sp.diags_array(3 * x**2 - 1)

    start, method = np.linspace(0.1, 0.5, 3000), feasframe.recipe(hessian="exact")
    pairs = LinearConstraint(sp.kron(sp.eye_array(1500), [[1.0, 1.0]]), ub=1.8)
    result = minimize(
        lambda x: (x**4 / 4 - x**2 / 2).sum(),
        start,
        jac=lambda x: x**3 - x,
        hess=hess,
        constraints=pairs,
        method=method,
    )
    assert result.success
    assert_allclose(result.x, 0.9, atol=1e-5)


def test_a_missing_hessian_is_refused():
    with pytest.raises(feasframe.InputError, match=r"hessian=exact needs .* constraints\[0\].*auto"):
        minimize(
            cost, [0, 0], hess=rosen_hess, constraints=FORMS["two-sided"], method=feasframe.recipe(hessian="exact")
        )


@pytest.mark.parametrize("name", ["auto", "luo_wang", "conjugate_projection", "shi_zhou_hu_scaled"])
def test_one_recipe_gives_the_same_run_in_every_thread(name):
    method, problem = feasframe.recipe(name), feasframe.load_problem("hs043")
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: feasframe.solve(problem, method), range(4)))
    assert len({(result.x.tobytes(), result.nfev) for result in results}) == 1


def test_the_library_imports_no_study_tools_and_writes_nothing(tmp_path):
    script = "import sys, feasframe; feasframe.minimize(sum, [1], bounds=[(0, 1)]); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert not {"hydra", "omegaconf", "mlflow", "matplotlib", "rich"} & set(loaded.stdout.split())
    assert not list(tmp_path.iterdir())

import signal
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

from feasframe import InputError, Problem, load_problem, solve
from feasframe.recipes.recipe import resolve
from feasframe.solver.run import Run
from feasframe_plugins.baselines.relay import Relay

BINDINGS = {"ipopt": "ipyopt", "uno": "unopy"}


@pytest.fixture(params=["slsqp", "trust_constr", "ipopt", "uno"])
def method(request):
    if request.param in BINDINGS:
        pytest.importorskip(BINDINGS[request.param], reason="needs the peers extra")
    return request.param


@pytest.mark.parametrize("name", ["hs014", "hs028", "hs042", "hs043", "dai_s1-8"])
def test_a_peer_solves_in_silence(method, name, capfd, recwarn):
    problem = load_problem(name)
    result = solve(problem, method)
    # trust-constr stops while its barrier still holds it off the boundary.
    assert result.fun == pytest.approx(problem.optimum, abs=1e-2 if method == "trust_constr" else 1e-6)
    assert result.success or method == "trust_constr"
    assert [line.number for line in result.history] == list(range(result.nit + 1))
    assert result.history[-1].objective == result.fun
    assert (capfd.readouterr(), recwarn.list) == (("", ""), [])
    assert (result.nhev > 0) == (method in BINDINGS and problem.hess is not None)


@pytest.mark.parametrize("method", BINDINGS, indirect=True)
@pytest.mark.parametrize("name", ["hs100", "hs113", "surface-12"])
def test_second_derivatives_save_iterations_and_are_used_only_if_all_are_given(method, name):
    problem = load_problem(name)
    exact, estimated = solve(problem, method), solve(replace(problem, hess=None), method)
    assert exact.success
    assert exact.fun == pytest.approx(estimated.fun, rel=1e-6)
    assert exact.nit < estimated.nit
    assert estimated.nhev == 0


@pytest.mark.parametrize("method", BINDINGS, indirect=True)
def test_a_sparse_hessian_may_be_empty_at_first(method):
    problem = Problem(
        lambda x: max(0, x[0] - 1) ** 3 - 3 * x[0],
        [0.0],
        jac=lambda x: np.array([3 * max(0, x[0] - 1) ** 2 - 3]),
        hess=lambda x: sparse.csr_array([[6.0 * max(0, x[0] - 1)]]),
        bounds=[(None, 5)],
    )
    assert solve(problem, method).x == pytest.approx([2])


def test_the_counts_are_the_calls_that_were_made(method):
    problem, points = load_problem("hs010"), []
    result = solve(replace(problem, fun=lambda x: points.append(x) or problem.fun(x)), method)
    assert result.nfev == len(points)
    assert result.nfev_outside == sum(problem.constraints[0].fun(x)[0] > 1 for x in points) > 0


@pytest.mark.parametrize(
    ("bounds", "expected"), [(None, [1, 1]), ([(2, 3), (None, None)], [2, 1]), ([(2, 2), (3, 3)], [2, 3])]
)
def test_a_problem_needs_no_rows(method, bounds, expected):
    problem = Problem(lambda x: (x - 1) @ (x - 1), [2.5, 3], jac=lambda x: 2 * (x - 1), bounds=bounds)
    assert solve(problem, method).x == pytest.approx(expected, abs=1e-2)


@pytest.mark.parametrize("kind", [ValueError, StopIteration, KeyboardInterrupt])
@pytest.mark.parametrize("place", ["fun", "jac", "rows", "normals"])
def test_an_exception_arrives_unchanged_and_ends_the_calls(method, place, kind, capfd):
    problem, error, calls = load_problem("hs043"), kind("mine"), []
    (rows,) = problem.constraints

    def watched(label, function):
        def call(x):
            calls.append(label)
            if calls.count(place) == 4:
                raise error
            return function(x)

        return call

    problem = replace(
        problem,
        fun=watched("fun", problem.fun),
        jac=watched("jac", problem.jac),
        constraints=NonlinearConstraint(watched("rows", rows.fun), rows.lb, rows.ub, watched("normals", rows.jac)),
    )
    with pytest.raises(kind) as caught:
        Run(problem, resolve(method)).execute()
    assert caught.value is error
    assert (calls[-1], calls.count(place)) == (place, 4)
    assert capfd.readouterr() == ("", "")


def test_limits_and_callbacks_end_a_run(method):
    def stop(x):
        raise StopIteration

    problem = load_problem("hs100")
    by_iterations = solve(problem, method, options={"maxiter": 3})
    by_calls = solve(problem, method, options={"maxfev": 4})
    by_callback = solve(problem, method, callback=stop)
    assert (by_iterations.reason, by_iterations.nit) == ("iteration_limit", 3)
    assert (by_calls.reason, by_calls.nfev) == ("evaluation_limit", 4)
    assert (by_callback.reason, by_callback.nit) == ("interrupted", 1)


def test_conflicting_equalities_are_no_success_and_no_crash(method):
    rows = LinearConstraint([[1.0], [1.0], [2.0]], [0, 1, 5], [0, 1, 5])
    result = solve(Problem(lambda x: x @ x, [3.0], jac=lambda x: 2 * x, constraints=rows), method)
    assert not result.success
    assert ("solver_error" in result.events) == (method == "trust_constr")


@pytest.mark.parametrize("method", BINDINGS, indirect=True)
def test_a_sparse_jacobian_may_gain_entries_on_the_way(method):
    pairs = 110  # a smaller Jacobian is made dense

    def normals(x):
        return sparse.csr_array(np.hstack([np.diag(2 * np.maximum(0, x[:pairs] - 1)), np.eye(pairs)]))

    kinked = NonlinearConstraint(lambda x: np.maximum(0, x[:pairs] - 1) ** 2 + x[pairs:], -np.inf, 1, jac=normals)
    costs = np.repeat([-2.0, -1], pairs)
    result = solve(Problem(lambda x: costs @ x, 0 * costs, jac=lambda x: costs, constraints=kinked), method)
    assert result.x == pytest.approx(np.repeat([2, 0], pairs), abs=1e-2)
    assert result.events["pattern_grew"] > 0


def test_ipopt_takes_a_size_that_only_fits_when_sparse():
    pytest.importorskip("ipyopt", reason="needs the peers extra")
    assert solve(load_problem("dai_s1-200000"), "ipopt", options={"maxiter": 1}).nit == 1


@pytest.mark.parametrize("name", ["slsqp", "trust_constr"])
def test_a_dense_peer_refuses_what_cannot_fit(name):
    with pytest.raises(InputError, match=f"dense .* of {name}"):
        solve(load_problem("dai_s4-1000000"), name)


@pytest.mark.parametrize("name", BINDINGS)
def test_the_missing_extra_is_named_before_the_run(name, monkeypatch):
    monkeypatch.setitem(sys.modules, BINDINGS[name], None)
    with pytest.raises(InputError, match=r"feasframe\[peers\]"):
        Run(load_problem("hs043"), resolve(name))


@pytest.fixture(params=[signal.SIGINT, signal.SIGTERM])
def stop_signal(request):
    """A signal that raises KeyboardInterrupt. A test run in the background starts with SIGINT ignored."""
    previous = signal.signal(request.param, signal.default_int_handler)
    yield request.param
    signal.signal(request.param, previous)


def test_a_signal_ends_a_run(method, stop_signal):
    problem = load_problem("hs100")

    def press(iteration, x):
        if iteration.number == 2:
            signal.raise_signal(stop_signal)

    run = Run(problem, resolve(method), press)
    with pytest.raises(KeyboardInterrupt):
        run.execute()
    assert len(run.history) <= 4


def test_a_signal_between_callbacks_waits_for_the_end_of_the_block(stop_signal):
    answers = []

    def solver():
        with Relay() as relay:
            signal.raise_signal(stop_signal)
            answers.append(relay.wrap(lambda: "callback", lambda: "fallback")())

    with pytest.raises(KeyboardInterrupt):
        solver()
    assert signal.getsignal(stop_signal) is signal.default_int_handler
    assert answers == ["fallback"]

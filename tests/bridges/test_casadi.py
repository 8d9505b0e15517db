import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import feasframe
from feasframe import InputError
from feasframe.bridges import from_casadi

STEP = 1e-3


@pytest.fixture(scope="module")
def ca(needs):
    return needs("casadi", "casadi")


def plant(ca, disc=5.0, total=7.0, floor=1.0):
    """The least value is -5, at (1, 2, 3, 1)."""
    opti = ca.Opti()
    x, radius = opti.variable(4), opti.parameter()
    opti.minimize(x[3] - x[0] - x[1] - x[2])
    opti.subject_to([x[0] + 2 * x[2] + 1 == total + 1, -2 * x[3] <= -2 * floor, x[0] ** 2 + x[1] ** 2 <= radius])
    opti.set_value(radius, disc)
    opti.set_initial(x, [0.5, 0.25, 0, 3])
    return opti


@pytest.mark.parametrize("expand", [False, True])
def test_an_opti_keeps_its_start_parameters_and_kinds_of_row(ca, expand):
    problem = pickle.loads(pickle.dumps(from_casadi(plant(ca), expand=expand)))
    assert (problem.x0.tolist(), problem.lower[3]) == ([0.5, 0.25, 0, 3], 1)
    assert problem.constraint_names == (["g[2]"], ["g[0]"])
    assert isinstance(problem.constraints[1], LinearConstraint)
    result = feasframe.solve(problem)
    assert (result.fun, result.x) == (pytest.approx(-5), pytest.approx([1, 2, 3, 1], abs=1e-5))


def test_a_multiplier_is_the_loss_from_moving_its_limit(ca):
    result = feasframe.solve(from_casadi(plant(ca)))
    multipliers = [*np.concatenate(result.multipliers), result.bound_multipliers[3]]
    for multiplier, (name, limit) in zip(multipliers, {"disc": 5, "total": 7, "floor": 1}.items(), strict=True):
        up, down = (feasframe.solve(from_casadi(plant(ca, **{name: limit + s})), tol=1e-9).fun for s in (STEP, -STEP))
        assert -multiplier == pytest.approx((up - down) / (2 * STEP), abs=1e-4)


@pytest.mark.parametrize("kind", ["SX", "MX"])
def test_the_arguments_of_nlpsol_give_exact_derivatives(ca, kind):
    x, p = getattr(ca, kind).sym("x", 3), getattr(ca, kind).sym("p")
    model = {
        "x": x,
        "p": p,
        "f": x[0] ** 2 * x[2],
        "g": ca.vertcat(p * x[1] + 1, x[0] * x[1] ** 2, x[0] + ca.floor(x[2])),
    }
    problem = from_casadi(model, x0=ca.DM([1, 2, 3]), p=4, lbx=0, ubx=[9, 9, ca.inf], lbg=[0, 1, 2], ubg=20)
    (curved, straight), start = problem.constraints, problem.x0
    assert (problem.fun(start), problem.jac(start).tolist()) == (3, [6, 0, 1])
    assert problem.hess(start).toarray().tolist() == [[6, 0, 2], [0, 0, 0], [2, 0, 0]]
    assert (curved.fun(start).tolist(), curved.lb.tolist()) == ([4, 4], [1, 2])  # a step is not linear
    assert curved.jac(start).toarray().tolist() == [[4, 4, 0], [1, 0, 0]]
    assert curved.hess(start, [2, 0]).toarray().tolist() == [[0, 8, 0], [8, 4, 0], [0, 0, 0]]
    assert (straight.A.toarray().tolist(), straight.lb, straight.ub) == ([[0, 4, 0]], -1, 19)


def test_a_model_may_lack_constraints_or_an_objective(ca):
    x = ca.SX.sym("x")
    assert feasframe.solve(from_casadi({"x": x, "f": (x - 2) ** 2})).x == pytest.approx([2])
    opti = ca.Opti()
    y = opti.variable()
    opti.subject_to(y**3 == 8)
    assert feasframe.solve(from_casadi(opti, x0=1)).x == pytest.approx([2])


def test_bounds_that_contradict_each_other_are_infeasible(ca):
    opti = plant(ca)
    opti.subject_to(opti.x[3] <= 0)
    result = feasframe.solve(from_casadi(opti))
    assert (result.reason, "g[3]" in result.message) == ("infeasible", True)


def test_a_failed_evaluation_is_not_a_number(ca):
    x = ca.MX.sym("x")
    problem = from_casadi({"x": x, "f": (x * x).attachAssert(x > 0)}, x0=1)
    assert (np.isnan(problem.fun([-1])), problem.fun([2])) == (True, 4)


def test_structs_and_initial_multipliers_are_taken_as_nlpsol_takes_them(ca):
    from casadi.tools import struct_symSX

    v = struct_symSX(["a", "b"])
    lower = v(-np.inf)
    lower["a"] = 2
    problem = from_casadi({"x": v, "f": v["a"] ** 2 + v["b"] ** 2}, x0=v(1), lbx=lower, lam_x0=[0, 0], lam_g0=[])
    assert feasframe.solve(problem).x == pytest.approx([2, 0], abs=1e-6)


def test_wrong_models_are_refused(ca):
    x, p = ca.SX.sym("x", 2), ca.SX.sym("p")
    unset, whole = plant(ca), plant(ca)
    unset.subject_to(unset.x[0] <= unset.parameter())
    whole.set_domain(ca.symvar(whole.x)[0], "integer")
    conic = ca.Opti()
    conic.subject_to(conic.variable(2, 2, "symmetric") > 0)
    for cause, model, arguments in [
        ("semidefinite", conic, {}),
        ("set_value", unset, {}),
        ("integer", whole, {}),
        ("no variable", ca.Opti(), {}),
        ("discrete", {"x": x, "f": x[0]}, {"discrete": [True, False]}),
        ("parameters", {"x": x, "p": p, "f": p * x[0]}, {}),
        ("x and p alone", {"x": x, "f": p * x[0]}, {}),
        ("one number", {"x": x, "f": x}, {}),
        ("x0 has 3 entries", {"x": x, "f": x[0]}, {"x0": [1, 2, 3]}),
        ("Did you mean lbx", {"x": x, "f": x[0]}, {"lbxx": 0}),
        ("takes an Opti", x, {}),
    ]:
        with pytest.raises(InputError, match=cause):
            from_casadi(model, **arguments)

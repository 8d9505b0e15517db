"""A wrong problem is refused by a message that names the argument, and both shapes or values."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import feasframe


def ineq(**fields):
    return {"constraints": {"type": "ineq", "fun": lambda x: 9 - x[:2]} | fields}


CASES = {
    "gradient too short": ({"jac": lambda x: x[:2]}, ["jac", "(2,)", "(3,)"]),
    "gradient None": ({"jac": lambda x: None}, ["jac", "None"]),
    "gradient complex": ({"jac": lambda x: 1j * x}, ["jac", "real"]),
    "no pair with jac=True": ({"jac": True}, ["jac=True", "(value, gradient)"]),
    "unknown scheme": ({"jac": "5-point"}, ["jac", "5-point", "3-point"]),
    "jacobian transposed": (ineq(jac=lambda x: np.ones((3, 2))), ["constraints[0]", "(3, 2)", "(2, 3)"]),
    "sparse jacobian": (ineq(jac=lambda x: sp.eye_array(3)), ["constraints[0]", "(3, 3)", "(2, 3)"]),
    "NaN start": ({"x0": [0, np.nan, 0]}, ["x0[1]", "nan"]),
    "matrix start": ({"x0": np.ones((3, 2))}, ["x0", "(3, 2)"]),
    "empty start": ({"x0": []}, ["x0", "(0,)"]),
    "text start": ({"x0": "abc"}, ["x0", "abc"]),
    "huge start": ({"x0": np.broadcast_to(0.0, 10**10)}, ["x0", "10,000,000,000", "10,000,000."]),
    "crossed bounds": ({"bounds": [(0, 1), (5, 2), (0, 1)]}, ["bounds", "1", "5.0", "2.0"]),
    "NaN bound": ({"bounds": Bounds(np.nan, 1)}, ["bounds", "nan"]),
    "too few bounds": ({"bounds": [(0, 1)] * 2}, ["bounds", "(2,)", "(3,)"]),
    "bounds not pairs": ({"bounds": (0, 1)}, ["bounds", "pair"]),
    "objective vector": ({"fun": lambda x: x}, ["fun", "(3,)", "()"]),
    "objective None": ({"fun": lambda x: None}, ["fun", "None"]),
    "objective complex": ({"fun": lambda x: 1 + 2j}, ["fun", "(1+2j)", "complex"]),
    "objective text": ({"fun": lambda x: "1"}, ["fun", "'1'"]),
    "objective not callable": ({"fun": 3}, ["fun", "3", "function"]),
    "unknown type": (ineq(type="leq"), ["constraints[0]", "leq", "ineq"]),
    "unknown key": (ineq(jacobian=None), ["constraints[0]", "jacobian", "jac"]),
    "missing key": ({"constraints": {"fun": sum}}, ["constraints[0]", "'type'"]),
    "constraint None": (ineq(fun=lambda x: None), ["constraints[0]", "None"]),
    "constraint grows": (ineq(fun=lambda x: np.ones(1 + (x[0] != 1))), ["constraints[0]", "(2,)", "(1,)"]),
    "bare function": ({"constraints": [sum]}, ["constraints[0]", "NonlinearConstraint"]),
    "linear columns": ({"constraints": LinearConstraint([1, 1], 0, 1)}, ["constraints[0].A", "(1, 2)", "(3,)"]),
    "linear NaN": ({"constraints": LinearConstraint([1, 1, np.nan], 0, 1)}, ["constraints[0].A", "NaN"]),
    "crossed limits": ({"constraints": NonlinearConstraint(sum, 3, 2)}, ["constraints[0]", "3.0", "2.0"]),
    "limits too many": ({"constraints": NonlinearConstraint(sum, [0, 0], 9)}, ["constraints[0]", "(2,)", "(1,)"]),
    "negative maxiter": ({"options": {"maxiter": -1}}, ["maxiter", "-1"]),
    "negative tol": ({"tol": -1}, ["tol", "-1"]),
    "text tol": ({"tol": "small"}, ["tol", "small"]),
    "callback not callable": ({"callback": 3}, ["callback", "3"]),
    "unknown method": ({"method": "luo_wnag"}, ["luo_wnag", "luo_wang"]),
    "unhandled kind": ({"method": "dai_emprp", "bounds": Bounds(0, 1)}, ["direction=prp", "bounds", "auto"]),
    "start outside": (
        {"method": feasframe.recipe(start="project_linear"), "x0": [10, 0, 0], **ineq()},
        ["start=project_linear", "merit=l1", "restore"],
    ),
    "dense metric": (
        {"x0": np.zeros(10**6), "method": feasframe.recipe(hessian="bfgs")},
        ["hessian=bfgs", "8,000.0 GB", "lbfgs"],
    ),
    "dense differences": ({"x0": np.zeros(10**6), **ineq(fun=np.cos)}, ["constraints[0]", "8,000.0 GB", "sparse"]),
}


@pytest.mark.parametrize("case", CASES)
def test_it_is_refused(case):
    changes, words = CASES[case]
    with pytest.raises(feasframe.InputError) as caught:
        feasframe.minimize(**{"fun": lambda x: x @ x, "x0": np.ones(3)} | changes)
    assert [word for word in words if word not in str(caught.value)] == [], caught.value
    assert isinstance(caught.value, ValueError)

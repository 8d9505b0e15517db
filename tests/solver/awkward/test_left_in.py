"""A call that was written for SciPy, with only the import changed."""

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import Bounds, OptimizeWarning

from feasframe import InputError, minimize

RISKS = np.array([0.02, 0.05, 0.03, 0.11, 0.07])
INVESTED = {"type": "eq", "fun": lambda w: w.sum() - 1}
MODELS = {
    "small objective": {"fun": lambda w: RISKS @ w**2, "constraints": INVESTED},
    "loose ftol": {"fun": lambda w: 9 * RISKS @ w**2, "constraints": INVESTED, "options": {"ftol": 1e-4, "iprint": 0}},
    "kink in the objective": {"fun": lambda w: 1 + np.sum((w - 9 * RISKS) ** 2 + 0.5 * np.abs(w))},
    "kink in a constraint": {
        "fun": lambda w: np.sum((w - 9 * RISKS) ** 2),
        "constraints": {"type": "ineq", "fun": lambda w: 1 - np.abs(w).sum()},
    },
    "no objective": {"fun": lambda w: 1.0, "constraints": {"type": "eq", "fun": lambda w: w @ w - 1}},
}


@pytest.mark.parametrize("name", MODELS)
def test_a_success_of_scipys_stays_one_and_there_is_one_warning(name):
    call = {**MODELS[name], "x0": np.full(5, 0.2), "bounds": Bounds(-1, 1), "method": "SLSQP"}
    theirs = scipy.optimize.minimize(**call)
    with pytest.warns(OptimizeWarning, match="Leave method out") as caught:
        ours = minimize(**call)
    assert len(caught) == 1
    assert theirs.success
    assert ours.success, ours.message
    assert ours.recipe == "slsqp"
    assert ours.fun <= theirs.fun + 1e-6


@pytest.mark.filterwarnings("ignore:method=")
def test_a_false_success_of_scipys_is_not_passed_on():
    call = {"fun": lambda x: round((x - 1) @ (x - 1), 3), "x0": [0.3, 0.2], "method": "SLSQP"}
    theirs, ours = scipy.optimize.minimize(**call), minimize(**call)
    assert theirs.success
    assert theirs.fun > 1
    assert not ours.success or ours.fun < 0.03


def test_another_method_of_scipys_is_refused_with_the_remedy():
    with pytest.raises(InputError, match="leave method out"):
        minimize(np.sum, [1.0], method="COBYLA")


@pytest.mark.parametrize("key", ["name", "label", "id", "unit", "tag", 7])
def test_a_constraint_may_carry_keys_of_the_users_own(key):
    result = minimize(lambda x: x @ x, [3.0], constraints={"type": "ineq", "fun": lambda x: x - 1, key: "floor"})
    assert result.x == pytest.approx([1])


@pytest.mark.parametrize(("key", "meant"), [("jacobian", "jac"), ("Jac", "jac"), ("arg", "args"), ("agrs", "args")])
def test_a_misspelt_key_is_refused(key, meant):
    with pytest.raises(InputError, match=f"Did you mean {meant}"):
        minimize(np.sum, [3.0], constraints={"type": "ineq", "fun": lambda x: x - 1, key: ()})

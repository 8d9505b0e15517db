import numpy as np
import pytest

from feasframe import InputError, load_problem, solve
from feasframe.recipes.catalogue import suite

s2mpj = pytest.importorskip("optiprofiler.problem_libs.s2mpj", reason="needs the cutest extra")


def test_the_suite_holds_every_hock_schittkowski_problem_of_the_collection():
    names = [row["problem_name"] for row in s2mpj.s2mpj_collect_info()]
    assert suite("hs") == sorted(f"hs{int(n[2:]):03d}" for n in names if n.startswith("HS") and n[2:].isdigit())


def test_another_hs_problem_loads_by_its_plain_name():
    problem = load_problem("HS71")
    assert problem.name == "hs071"
    assert solve(problem, "slsqp").fun == pytest.approx(17.0140173, rel=1e-6)


def test_constraint_hessians_are_weighted():
    (ellipse,) = load_problem("cutest:HS12").constraints
    np.testing.assert_allclose(ellipse.hess(np.ones(2), np.array([3.0])), np.diag([24, 6]))


def test_letter_case_is_free():
    assert load_problem("CUTEst:rosenbr").name == "cutest:ROSENBR"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("cutest:ROSENBRK", "Did you mean cutest:ROSENBR"),
        ("cutest:", "Unknown CUTEst problem"),
        ("cutest:ROSENBR_7", "cannot be loaded"),
        ("hs999", "Unknown problem 'hs999'. Did you mean hs"),
    ],
)
def test_a_wrong_name_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        load_problem(name)


def test_an_undefined_value_makes_no_noise(capfd, caplog, recwarn):
    assert np.isnan(load_problem("hs062").fun(np.array([-5.0, 1, 1])))
    assert capfd.readouterr() == ("", "")
    assert not caplog.records
    assert not [warning for warning in recwarn if warning.category is RuntimeWarning]

import sys

import numpy as np
import pytest

import feasframe
from feasframe import InputError, load_problem
from feasframe.recipes.catalogue import problem_names, suite, suite_names
from feasframe_plugins.problems import sized, small


@pytest.fixture
def without_cutest(monkeypatch):
    monkeypatch.setitem(sys.modules, "optiprofiler", None)


@pytest.mark.parametrize(
    ("given", "name"),
    [
        ("hs043", "hs043"),
        ("HS43", "hs043"),
        ("hs43", "hs043"),
        ("S264", "s264"),
        ("HS10@Luo-Wang", "hs010@luo_wang"),
        ("Dai-S1-08", "dai_s1-8"),
    ],
)
def test_spellings(given, name):
    assert load_problem(given).name == name


def test_a_papers_start_changes_the_start_alone():
    standard, moved = load_problem("hs010"), load_problem("hs010@luo_wang")
    assert (standard.x0.tolist(), moved.x0.tolist()) == ([-10, 10], [0.3, 0.1])
    assert (moved.fun(standard.x0), moved.optimum) == (standard.fun(standard.x0), standard.optimum)


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("luo_wang_table", 8),
        ("shi_zhou_hu_table", 32),
        ("dai_emprp_table", 5),
        ("conjugate_projection_table", 5),
        ("Sohrabi-Ghasemi-Table", 17),
        ("papers", 42),
        ("equalities", 14),
        ("engineering", 6),
    ],
)
def test_every_member_of_a_suite_loads_under_its_own_name(name, size, without_cutest):
    members = suite(name)
    assert len(set(members)) == len(members) == size
    assert [load_problem(member).name for member in members] == members


def test_every_variant_belongs_to_a_suite(without_cutest):
    assert {member for name in suite_names() if name != "hs" for member in suite(name)} >= set(small.PROBLEMS)


def test_every_member_of_equalities_has_a_nonlinear_equality():
    for name in suite("equalities"):
        assert any(hasattr(c, "fun") and (c.lb == c.ub).any() for c in load_problem(name).constraints), name


def is_feasible(problem):
    x = problem.x0
    values = [(c.A @ x if hasattr(c, "A") else c.fun(x), c.lb, c.ub) for c in problem.constraints]
    return all(np.all((low <= v) & (v <= high)) for v, low, high in [*values, (x, problem.lower, problem.upper)])


def test_the_starts_are_as_feasible_as_their_suites_say():
    for name in suite("sohrabi_ghasemi_table") + suite("conjugate_projection_table"):
        assert is_feasible(load_problem(name)), name
    both = np.reshape([is_feasible(load_problem(name)) for name in suite("shi_zhou_hu_table")], (16, 2))
    assert (both.sum(axis=1) == 1).all()


@pytest.mark.parametrize("name", ["hs999", "hs058", "hs043@nobody"])
def test_an_unknown_name_gets_the_nearest(name, without_cutest):
    with pytest.raises(InputError, match=r"Unknown problem.*(Did you mean|Choose from).*hs0"):
        load_problem(name)


def test_the_missing_extra_is_named(without_cutest):
    for call, name in [(load_problem, "hs71"), (load_problem, "cutest:ROSENBR"), (suite, "hs")]:
        with pytest.raises(InputError, match=r"feasframe\[cutest\]"):
            call(name)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        *((f"discs-{size}", "positive integer") for size in ["0", "-5", "2.5", "1e5", "N", "", "²"]),
        ("discs", "positive integer, as in discs-100"),
        ("discs-1", "at least 2"),
        (f"discs-{feasframe.MAX_VARIABLES + 1}", "past the limit"),
        pytest.param("discs-" + "9" * 5000, "past the limit", id="5000 digits"),
        ("elliptic-3000", "past the limit"),
        ("dai_s1-1002", "multiple of 4, such as 1000"),
        ("logistic-1000000", "24,000.0 GB of memory"),
    ],
)
def test_a_bad_size_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        load_problem(name)


@pytest.mark.parametrize("path", ["rocket-2.py", "chain-50.nl", "cam-shafts/", "surface-*"])
def test_a_path_is_not_taken_for_a_family(path):
    assert sized.find(path) is None


@pytest.mark.parametrize("label", sized.FAMILIES)
def test_a_family_is_listed_and_has_the_size_asked_for(label):
    family = sized.FAMILIES[label]
    assert f"{label}-N" in problem_names()
    for n in range(family.least, 12, family.multiple):
        problem = load_problem(f"{label}-{n}")
        assert problem.x0.shape == problem.jac(problem.x0).shape == (n,)

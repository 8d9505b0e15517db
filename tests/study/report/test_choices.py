import pytest

from feasframe import InputError
from feasframe.study.report.choices import choose


def grid(solves, cost="nfev", accuracy=1e-5, recipes=(), problems=()):
    return choose(cost, accuracy, recipes, problems).grid(solves)


@pytest.fixture
def sweep(solve):
    return [
        solve(problem, 5, {"method": method, "hessian": hessian, "merit": "l1"})
        for problem in ("hs028", "hs043", "a b")
        for method in ("x", "y")
        for hessian in ("bfgs", "lbfgs")
    ]


@pytest.mark.parametrize(
    ("patterns", "labels"),
    [
        ("x", {"x hessian=bfgs", "x hessian=lbfgs"}),
        ("hessian=l*", {"x hessian=lbfgs", "y hessian=lbfgs"}),
        ("merit=l1 y hessian=bfgs", {"y hessian=bfgs"}),
        ("x hessian=bfgs, y hessian=lbfgs", {"x hessian=bfgs", "y hessian=lbfgs"}),
        (["~x", "~hessian=bfgs"], {"y hessian=lbfgs"}),
    ],
)
def test_recipes_are_selected_and_keep_their_labels(sweep, patterns, labels):
    assert {variant.label for variant in grid(sweep, recipes=patterns).variants} == labels


@pytest.mark.parametrize(
    ("patterns", "kept"), [("hs*,~hs028", ["hs043"]), ("a b", ["a b"]), ("dai_emprp_table", ["hs028"])]
)
def test_problems_are_selected_by_name_or_suite(sweep, patterns, kept):
    assert [case.problem for case in grid(sweep, problems=patterns).cases] == kept


def test_leaving_out_the_best_run_does_not_make_a_worse_optimum_solved(solve):
    runs = [solve("p", 5, {"method": "best"}, fun=1), solve("p", 5, {"method": "near"}, fun=1.001)]
    assert grid(runs, recipes="near").solved().tolist() == [[0]]
    assert grid(runs, recipes="near", accuracy=1e-2).solved().tolist() == [[1]]


def test_the_chosen_cost_ranks(solve):
    runs = [solve("p", 5, {"method": "a"}, ncev=90, njev=1), solve("p", 50, {"method": "b"}, ncev=9, njev=2)]
    firsts = [grid(runs, cost).variants[0].label for cost in ("objective_calls", "constraint_calls", "njev")]
    assert firsts == ["a", "b", "a"]


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"cost": "iteration"}, "Did you mean iterations"),
        ({"accuracy": 0}, "above 0"),
        ({"accuracy": float("nan")}, "above 0"),
        ({"problems": "hs044"}, "Did you mean hs043"),
        ({"recipes": "x,z"}, "'z'"),
        ({"recipes": "x,~x"}, "None of the chosen"),
    ],
)
def test_a_wrong_choice_is_named(sweep, choices, message):
    with pytest.raises(InputError, match=message):
        grid(sweep, **choices)

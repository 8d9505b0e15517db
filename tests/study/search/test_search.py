"""Whole searches, from Python and with no store, on problems whose answer is planted."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import Field

import feasframe
from feasframe.recipes.registry import KINDS
from feasframe_plugins.line_search.armijo import Armijo
from feasframe_plugins.line_search.interpolating import Interpolating

pytest.importorskip("optuna")


def search(method="auto", *, only=KINDS, **settings):
    keep = [kind for kind in KINDS if kind not in only]
    return feasframe.search(method, keep=keep, tracking=False, progress=False, **settings)


def with_hessians(bowls):
    return [replace(each, hess=lambda x, at=each: np.diag(at.jac(x + 1) - at.jac(x))) for each in bowls]


def test_a_better_option_in_a_plugin_is_found_and_explained(bowls, oracle, plug_in):
    plug_in(oracle)
    found = search(problem=bowls(), only=["hessian", "line_search", "correction"], trials=16)
    assert (found.changes, found.better) == ({"hessian": "oracle"}, True)
    assert found.summary.on_held_back.high < 0.5
    assert found.summary.changes[0].worth.ratio == pytest.approx(1 / found.summary.on_training.ratio)
    assert "needs the Hessian" in found.summary.left_out["hessian=exact"]
    assert found.summary.trials[0].changes == {}
    assert feasframe.solve(bowls()[0], found.recipe).nit == 1


def test_a_parameter_of_a_stage_object_is_searched(bowls, oracle):
    start = feasframe.recipe("auto", hessian=oracle(trust=0.6))
    found = search(start, problem=bowls(), only=["hessian"], hessian={"name": [oracle], "trust": (0.5, 1)}, trials=7)
    assert found.better
    assert found.changes["hessian.trust"] == found.recipe.hessian.trust > 0.6


def test_of_two_equal_options_the_one_that_takes_more_problems_wins(bowls):
    problems = with_hessians(bowls())
    settings = {
        "method": feasframe.recipe(handover=None),
        "problem": problems,
        "only": ["hessian"],
        "parameters": False,
    }
    alone = search(hessian=["exact"], **settings)
    assert (alone.changes, "hessian=exact needs second derivatives" in str(alone)) == ({"hessian": "exact"}, True)
    for options in (["exact", "available"], ["available", "exact"]):
        found = search(hessian=options, **settings)
        assert (found.changes, "no count includes their calls" in str(found)) == ({"hessian": "available"}, True)
    assert feasframe.solve(bowls()[0], found.recipe).success


def test_hybrids_keep_the_hessian_that_a_handover_gives_and_get_no_credit_for_it(bowls):
    options = {"hessian": ["exact"], "correction": ["none"]}
    found = search(problem=with_hessians(bowls()), only=options, **options, parameters=False)
    twin = next(trial for trial in found.summary.trials if "correction" in trial.changes)
    assert (twin.changes["hessian"], twin.ratio, found.changes) == ("exact", pytest.approx(1), {})


def test_a_winner_that_gives_up_a_handover_says_so(bowls, oracle):
    start = feasframe.recipe("auto", handover={"to": "interior", "from_variables": 1000})
    found = search(start, problem=bowls(), only=["hessian"], hessian=[oracle], parameters=False)
    assert (found.better, found.recipe.handover) == (True, None)
    assert "never hands a problem over to interior" in str(found)


def test_options_that_change_nothing_are_no_gain(bowls, tmp_path, plug_in):
    class Twin(Interpolating):
        name = "twin"
        colour: float = Field(0.5, gt=0, lt=1)

    plug_in(Twin)
    keep = [
        *(kind for kind in KINDS if kind != "line_search"),
        *(f"line_search.{name}" for name in Interpolating.model_fields),
    ]
    output = tmp_path / "best.yaml"
    found = feasframe.search(problem=bowls(), keep=keep, line_search=["twin"], trials=6, tracking=False, output=output)
    assert (found.changes, found.better, len(found.summary.trials)) == ({}, False, 6)
    assert str(found).startswith("No gain")
    assert feasframe.recipe(output).stages == feasframe.recipe("auto").stages


def test_a_gain_that_the_held_back_problems_do_not_show_is_denied(bowls, oracle):
    training = search(problem=bowls(), only=["hessian"], trials=1).summary.training
    problems = [
        problem
        if problem.name in training
        else feasframe.Problem(lambda x: x @ x, [1] * 5, jac=lambda x: 2 * x, name=problem.name)
        for problem in bowls()
    ]
    found = search(problem=problems, only=["hessian"], hessian=[oracle], parameters=False)
    assert (found.changes, found.better, len(found.summary.trials)) == ({"hessian": "oracle"}, False, 2)
    assert "is not better than auto" in str(found)


def test_no_held_back_problem_is_solved_before_the_winner_is_chosen(bowls, oracle):
    calls = []
    found = search(problem=bowls(fun=calls.append), only=["hessian"], hessian=["identity", oracle], trials=5)
    held = [f"bowl{number}" in found.summary.held_back for number in calls]
    assert held == sorted(held)  # once the first is called, no training problem is called again
    unseen = [problem for problem in bowls() if problem.name in found.summary.held_back]
    once = sum(feasframe.solve(problem, method).nfev for problem in unseen for method in ("auto", found.recipe))
    assert (len(unseen), sum(held)) == (6, once)


def test_the_seed_decides_the_answer_and_hopeless_trials_are_stopped(bowls):
    first, again, other = (search(problem=bowls(15), only=["hessian"], trials=7, seed=seed) for seed in (1, 1, 2))
    assert first.summary == again.summary
    assert first.summary.held_back != other.summary.held_back
    identity = next(trial for trial in first.summary.trials if trial.changes == {"hessian": "identity"})
    assert (identity.cases, len(first.summary.training)) == (5, 9)


def test_a_slow_solve_is_stopped_at_a_multiple_of_the_best(bowls):
    class Crawl(Armijo):
        def search(self, arc, merit):
            steps.append(1)
            return arc.step(1e-3, arc(1e-3))

    steps = []
    found = search(problem=bowls(), only=["line_search"], line_search=[Crawl], parameters=False, cap=2)
    assert (found.changes, found.summary.trials[1].solved) == ({}, 0)
    assert 0 < len(steps) <= 5 * 2 * max(feasframe.solve(problem).nfev for problem in bowls())


def test_an_option_that_fails_cheaply_does_not_win(bowls, oracle):
    class Fragile(oracle):
        def initial(self, model):
            if model.point.gradient[0] < -1.6:
                raise ZeroDivisionError
            return super().initial(model)

    found = search(problem=bowls(), only=["hessian"], hessian=[Fragile], parameters=False)
    trial = found.summary.trials[1]
    assert (trial.ratio < 1, trial.solved < trial.cases, found.changes) == (True, True, {})


def test_with_few_problems_starts_are_held_back_and_that_is_said(bowls, oracle):
    found = search(problem=bowls(2), only=["hessian"], hessian=[oracle], parameters=False)
    assert found.better
    assert "perturbed starts are held back" in found.summary.split()
    assert "12 held-back starts" in str(found)


def test_an_interruption_gives_the_best_so_far(bowls, oracle):
    def interrupt(number):
        if next(budget) == 0:
            raise KeyboardInterrupt

    calls, settings = [], {"only": ["hessian"], "hessian": [oracle], "parameters": False}
    whole = search(problem=bowls(fun=calls.append), **settings)
    budget = iter(range(-sum(f"bowl{number}" in whole.summary.training for number in calls), 10**6))
    found = search(problem=bowls(fun=interrupt), **settings)
    assert (found.changes, found.better) == ({"hessian": "oracle"}, False)
    assert "best recipe so far, not tested" in str(found)

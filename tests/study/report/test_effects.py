import math
import random
from itertools import product

import numpy as np
import pytest
from scipy import stats

from feasframe.study.report import wording
from feasframe.study.report.costs import CALLS, TIME
from feasframe.study.report.effects import Idle, effects, idle_settings
from feasframe.study.report.grid import arrange


def ratios(solves):
    return {
        (effect.setting, effect.value, effect.reference): (round(effect.ratios[CALLS].value, 9), effect.pairs)
        for effect in effects(arrange(solves))
    }


def two_options(solve, table, **case):
    return [
        solve(problem, calls, {"correction": option}, **case)
        for problem, row in table.items()
        for option, calls in zip("ab", row, strict=True)
    ]


def test_a_factorial_sweep_recovers_each_planted_factor(solve):
    factors = {"method": {"x": 1, "y": 5}, "correction": {"a": 1, "b": 2}, "line_search.beta": {"0.5": 1, "0.7": 3}}
    solves = []
    for size, levels in product((10, 70), product(*factors.values())):
        settings = dict(zip(factors, levels, strict=True))
        calls = size * math.prod(factors[key][level] for key, level in settings.items())
        solves.append(solve(f"p{size}", calls, settings | {"line_search": "armijo"}))
    assert ratios(solves) == {
        ("method", "y", "x"): (5, 8),
        ("correction", "b", "a"): (2, 8),
        ("line_search.beta", "0.7", "0.5"): (3, 8),
    }


def test_an_ablation_pairs_each_swap_with_the_base_alone(solve):
    base = {"correction": "a", "hessian": "full"}
    solves = [
        solve("p", 10, base),
        solve("p", 20, base | {"correction": "b"}),
        solve("p", 70, base | {"hessian": "no"}),
    ]
    assert ratios(solves) == {("correction", "b", "a"): (2, 1), ("hessian", "no", "full"): (7, 1)}


def test_options_pair_although_their_parameters_differ(solve):
    solves = [
        solve("p", 10, {"line_search": "armijo", "line_search.beta": "0.5"}),
        solve("p", 30, {"line_search": "golden", "line_search.width": "0.1"}),
    ]
    assert ratios(solves) == {("line_search", "golden", "armijo"): (3, 1)}


def test_a_baseline_pairs_with_each_variant_of_a_recipe(solve):
    solves = [*two_options(solve, {"p": (10, 40)}), solve("p", 60, {"method": "peer"})]
    assert ratios(solves)["method", "peer", "m"] == (3, 2)


def test_a_run_that_was_never_made_forms_no_pair(solve):
    solves = [*two_options(solve, {"p": (10, 20)}), solve("q", 5, {"correction": "a"})]
    assert ratios(solves) == {("correction", "b", "a"): (2, 1)}
    assert ratios([solve("p", 5, {"correction": "a"}), solve("q", 5, {"correction": "b"})]) == {}


def test_many_values_are_each_compared_with_the_best(solve):
    found = ratios([solve("p", 10 * k, {"direction": f"d{k}"}) for k in range(8, 0, -1)])
    assert found == {("direction", f"d{k}", "d1"): (k, 1) for k in range(2, 9)}


def test_more_starts_of_a_problem_give_it_no_more_weight(solve):
    solves = two_options(solve, {"q": (10, 10)})
    for start in range(9):
        solves += two_options(solve, {"p": (10, 40)}, perturb=str(start))
    (effect,) = effects(arrange(solves))
    assert (effect.ratios[CALLS].value, effect.ratios[CALLS].units, effect.pairs) == pytest.approx((2, 2, 10))


def test_a_study_of_one_problem_resamples_its_starts(solve):
    solves = [run for k in range(7) for run in two_options(solve, {"p": (10, 20 + k)}, perturb=str(k))]
    (effect,) = effects(arrange(solves))
    assert (effect.ratios[CALLS].units, wording.verdict(effect)) == (7, "costs more calls, iterations, time")


@pytest.mark.parametrize(
    ("row", "problems", "verdict"),
    [
        ((10, "crashed"), 6, "solves fewer"),
        ((10, "crashed"), 5, "too few problems"),
        ((10, 10), 6, "changed no run"),
        (("stalled", "refused"), 6, "no clear difference"),
    ],
)
def test_verdicts(solve, row, problems, verdict):
    (effect,) = effects(arrange(two_options(solve, {f"p{k}": row for k in range(problems)})))
    assert wording.verdict(effect) == verdict


def test_charges_for_refusals_are_not_called_a_cost(solve):
    table = {f"p{k}": (10, "refused") for k in range(9)} | {"taken": (10, 2)}
    (effect,) = effects(arrange(two_options(solve, table)))
    assert (effect.ratios[CALLS].sign, wording.verdict(effect)) == (1, "solves fewer")


def test_one_case_has_no_interval(solve):
    (effect,) = effects(arrange(two_options(solve, {"p": (10, "crashed")})))
    assert wording.points(effect.solved) == ("-100", "")
    assert wording.ratio(effect.calls_if_both_solve) == ("none", "")


def test_the_interval_agrees_with_scipy_whatever_the_order_of_the_runs(solve):
    calls = np.random.default_rng(1).integers(10, 100, size=(40, 2)) * [1, 2]
    solves = two_options(solve, {f"p{k}": row.tolist() for k, row in enumerate(calls)})
    (effect,) = effects(arrange(solves))
    peer = stats.bootstrap([np.log(calls[:, 1] / calls[:, 0])], np.mean, method="percentile", rng=2)
    ours = effect.ratios[CALLS]
    assert (ours.low, ours.high) == pytest.approx(np.exp(peer.confidence_interval), rel=0.03)
    random.Random(0).shuffle(solves)
    assert effects(arrange(solves)) == [effect]


def test_a_setting_that_changes_no_run_is_not_called_no_effect(solve):
    runs = [
        solve(f"p{k}", 10 + k, {"active_set": rule}, seconds=seconds)
        for k in range(8)
        for rule, seconds in (("all", 1), ("rank", 2))
    ]
    grid = arrange(runs)
    (effect,) = effects(grid)
    assert (effect.changed, wording.verdict(effect), effect.ratios[TIME].sign) == (0, "changed no run", 0)
    assert idle_settings(grid) == [Idle("active_set", [])]

    runs[0] = solve("p0", 10, {"active_set": "all"}, fun=1e-9)
    assert (effects(arrange(runs))[0].changed, idle_settings(arrange(runs))) == (1, [])


def test_a_setting_is_idle_under_one_partner_and_not_where_nothing_ran(solve):
    calls = {"sqp": (10, 10), "paper": (10, 20), "linear": ("refused", "refused")}
    runs = [
        solve("p", each, {"direction": direction, "active_set": rule})
        for direction, row in calls.items()
        for rule, each in zip(("all", "rank"), row, strict=True)
    ]
    assert Idle("active_set", ["direction=sqp"]) in idle_settings(arrange(runs))


@pytest.mark.parametrize(("factor", "disagree"), [(1 / 2, True), (8, True), (2, False)])
def test_an_effect_is_given_for_each_method_where_they_disagree(solve, factor, disagree):
    runs = [
        solve(f"p{k}", calls, {"method": method, "correction": option})
        for k in range(6)
        for method, row in {"x": (10, 20), "y": (100, 100 * factor)}.items()
        for option, calls in zip("ab", row, strict=True)
    ]
    effect = next(effect for effect in effects(arrange(runs)) if effect.setting == "correction")
    assert effect.methods_disagree == disagree
    assert {part.method: part.ratios[CALLS].value for part in effect.by_method} == pytest.approx({"x": 2, "y": factor})


def test_a_swap_pairs_with_the_recipe_that_may_still_hand_over(solve):
    own = {"correction": "a", "handover": "other"}
    assert ratios([solve("p", 10, own), solve("p", 20, {"correction": "b"})]) == {("correction", "b", "a"): (2, 1)}
    assert ratios([solve("p", 10, own), solve("p", 30, {"correction": "a"})]) == {
        ("handover", "unset", "other"): (3, 1)
    }

from dataclasses import replace

from feasframe.study.report import caveats, wording
from feasframe.study.report.costs import COSTS
from feasframe.study.report.grid import arrange, outcome
from feasframe.study.report.profiles import Profile, profiles


def labels(grid):
    return {variant.label for variant in grid.variants}


def headline(grid):
    return wording.headline(grid.standings(), grid)


def outcomes(grid):
    return {variant.label: list(map(outcome, row)) for variant, row in zip(grid.variants, grid.cells, strict=True)}


def test_a_label_holds_only_what_differs_within_its_method(solve):
    armijo = {"line_search": "armijo", "line_search.beta": "0.5", "hessian": "bfgs"}
    recipes = [
        armijo,
        armijo | {"line_search.beta": "0.7"},
        armijo | {"line_search": "nonmonotone", "line_search.beta": "0.9", "line_search.memory": "4"},
        armijo | {"method": "other", "hessian": "identity"},
        {"method": "baseline"},
    ]
    assert labels(arrange([solve("p", 5, settings) for settings in recipes])) == {
        "m line_search=armijo line_search.beta=0.5",
        "m line_search=armijo line_search.beta=0.7",
        "m line_search=nonmonotone",
        "other",
        "baseline",
    }


def test_recipes_that_differ_in_a_limit_or_a_missing_parameter_stay_apart(solve):
    grid = arrange([solve("p", 5, {"stop.max_time": "1"}), solve("p", 5)])
    assert labels(grid) == {"m stop.max_time=1", "m stop.max_time=unset"}


def test_the_latest_repeat_counts_even_if_it_is_worse(solve):
    grid = arrange([solve("p", 5), solve("p", "crashed")][::-1])
    assert (outcomes(grid), grid.superseded) == ({"m": ["crashed"]}, 1)


def test_a_killed_run_counts_only_until_the_solve_has_ended(solve):
    runs = [
        *(solve("resumed", "interrupted", ended=False), solve("resumed", 5)),
        *(solve("repeated", 5), solve("repeated", "unfinished", ended=False)),
        solve("abandoned", "interrupted", ended=False),
    ]
    grid = arrange(runs)
    assert outcomes(grid) == {"m": ["interrupted", "solved", "solved"]}
    first, second = caveats.of_runs(grid, grid.standings(), {})
    assert "counted as unsolved: 1 solve." in first
    assert "2 runs superseded" in second


def test_a_missing_cell_is_unsolved_and_flagged(solve):
    grid = arrange([solve("p", 5), solve("q", 5), solve("p", 1, {"method": "partial"})])
    assert outcomes(grid) == {"m": ["solved", "solved"], "partial": ["solved", "not run"]}
    assert profiles(grid.costs(COSTS[0]))[1] == Profile([1], [0.5])
    assert "1 gap" in next(caveats.of_runs(grid, grid.standings(), {}))


def test_each_start_is_a_case_in_natural_order(solve):
    cases = [("d-1000", "0"), ("d-200", "10"), ("d-200", "2"), ("d-200", "0")]
    grid = arrange([solve(problem, 5, perturb=perturb) for problem, perturb in cases])
    assert [case.label for case in grid.cases] == ["d-200", "d-200 perturb=2", "d-200 perturb=10", "d-1000"]
    assert wording.scope(grid) == "1 recipe on 2 problems from 4 starts in all"


def test_zero_iterations_count_as_one(solve):
    grid = arrange([solve("p", 1, nit=0, seconds=0), solve("p", 9, {"method": "slow"}, nit=3)])
    assert profiles(grid.costs(COSTS[1])) == [Profile([1], [1]), Profile([1, 3], [0, 1])]
    assert profiles(grid.costs(COSTS[2]))[0] == Profile([1], [1])


def test_a_success_above_the_known_optimum_is_not_solved(solve):
    grid = arrange([replace(solve("p", 5, fun=3, optimum=1), solved=False)])
    assert outcomes(grid) == {"m": ["worse optimum"]}


def test_with_no_known_optimum_the_best_success_sets_the_target(solve):
    values = {"best": -100, "near": -99.9999, "local": -99}
    runs = [solve("p", 5, {"method": method}, fun=fun) for method, fun in values.items()]
    grid = arrange([*runs, solve("p", "infeasible", {"method": "outside"}, fun=-500)])
    expected = {"best": ["solved"], "near": ["solved"], "local": ["worse optimum"], "outside": ["infeasible"]}
    assert outcomes(grid) == expected


def test_failing_cheaply_never_ranks_above_solving(solve):
    grid = arrange([solve("p", "stalled", {"method": "quitter"}, nfev=1), solve("p", 900)])
    assert (
        headline(grid)
        == "m solves the most: 1 of 1. It takes 900 objective calls in all. Over all recipes, 1 run failed."
    )
    assert grid.charges(COSTS[0]).tolist() == [[900], [1800]]


def test_the_headline_owns_up_to_ties_and_to_nothing_solved(solve):
    tied = arrange([solve("p", 5, {"method": method}) for method in "ab"])
    assert headline(tied).endswith("a and b tie for the cheapest: 5 objective calls in all.")
    assert headline(arrange([solve("p", "refused")])).startswith("No recipe solves any case.")


def test_the_headline_gives_costs_and_tells_refusals_from_failures(solve):
    table = {"steady": (40, 40, 40), "quick": (1, 1, "stalled"), "narrow": (40, "refused", "refused")}
    grid = arrange([solve(f"p{k}", row[k], {"method": name}) for name, row in table.items() for k in range(3)])
    assert headline(grid) == (
        "steady solves the most: 3 of 3. It takes 120 objective calls in all. "
        "quick solves 2, at typically 0.11\N{MULTIPLICATION SIGN} the calls of that. "
        "Over all recipes, 1 run failed, and 2 were refused: the recipe does not take such a problem."
    )


def test_the_highest_objective_is_the_best_of_a_maximised_problem(solve):
    runs = [replace(solve("p", 5, {"method": str(fun)}, fun=fun), tags={"sense": "maximize"}) for fun in (3, 7, 5)]
    assert outcomes(arrange(runs)) == {"7": ["solved"], "3": ["worse optimum"], "5": ["worse optimum"]}

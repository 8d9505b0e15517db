"""Each paper's recipe solves its table about as fast as a separate, direct coding of the method."""

import tracemalloc
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import feasframe
from feasframe.recipes.catalogue import suite
from feasframe_plugins.direction.sqp import Sqp

HOLDING = ["luo_wang", "conjugate_projection", "sohrabi_ghasemi", "shi_zhou_hu", "shi_zhou_hu_scaled"]
SPARSE = {"active_set": "residual", "correction": "projected", "hessian": "lbfgs"}

# The recipe, its changes, its table, and the total iterations of the direct coding.
TABLES = {
    "luo_wang": ("luo_wang", {}, "luo_wang", 135),
    "sohrabi_ghasemi": ("sohrabi_ghasemi", {}, "sohrabi_ghasemi", 300),
    "conjugate_projection": ("conjugate_projection", {}, "conjugate_projection", 109),
    "second_order_variant": ("conjugate_projection", {"correction": "projected"}, "conjugate_projection", 92),
    "rule_3": ("shi_zhou_hu", {}, "shi_zhou_hu", 7287),
    "scaled": ("shi_zhou_hu_scaled", {}, "shi_zhou_hu", 658),
    "emprp": ("dai_emprp", {}, "dai_emprp", 338),
    "three_term": ("dai_emprp", {"direction": {"terms": 3}}, "dai_emprp", 366),
    "rosen": ("rosen", {}, "dai_emprp", 6074),
    "spg": ("spg", {}, "dai_emprp", 160),
    "ffr": ("ffr", {}, "dai_emprp", 278),
}


def solved(name, recipe, **changes):
    problem = feasframe.load_problem(name)
    result = feasframe.solve(problem, feasframe.recipe(recipe, **changes))
    assert result.success, f"{name}: {result.message}"
    assert "guided" not in result.events, name
    optimum = feasframe.solve(problem).fun if problem.optimum is None else problem.optimum
    assert result.fun == pytest.approx(optimum, rel=1e-5, abs=1e-5), name
    return result


def first_iterate(name, recipe):
    return feasframe.solve(feasframe.load_problem(name), feasframe.recipe(recipe, stop={"max_iterations": 1}))


@pytest.mark.parametrize("variant", TABLES)
def test_a_table_is_solved_in_full(variant):
    recipe, changes, table, reference = TABLES[variant]
    assert sum(solved(name, recipe, **changes).nit for name in suite(f"{table}_table")) <= 1.5 * reference


@pytest.mark.parametrize(("limit", "reference"), [(None, 4457), (2, 4593)])
def test_rules_1_and_2_solve_the_table_of_shi_zhou_hu(limit, reference):
    # HS113 alone takes as long as the rest, so it is left to experiments/paper_tables.py.
    names = [name for name in suite("shi_zhou_hu_table") if not name.startswith("hs113")]
    search = {"name": "golden_section", "limit": limit}
    assert sum(solved(name, "shi_zhou_hu", line_search=search).nit for name in names) <= 1.5 * reference


def test_luo_wang_reaches_the_optimum_of_hs43_to_six_decimals():
    assert solved("hs043", "luo_wang").fun == pytest.approx(-44, abs=1e-6)


def test_the_first_step_of_shi_zhou_hu_on_hs22():
    result = first_iterate("hs022", "shi_zhou_hu")
    assert result.history[1].step_length == 0.5
    assert result.x == pytest.approx([1.425455, 0.738182], abs=1e-6)


def test_the_first_step_of_dai_on_hs28():
    result = first_iterate("hs028", "dai_emprp")
    assert result.history[1].step_length == pytest.approx(0.383212, abs=1e-6)
    assert result.x == pytest.approx([-1.645985, 1.875912, -0.368613], abs=1e-6)
    assert result.fun == pytest.approx(2.324818, abs=1e-6)


@pytest.mark.parametrize(("name", "freedom"), [("hs028", 2), ("hs048", 3), ("hs051", 2)])
def test_conjugate_gradients_end_on_a_quadratic_within_its_degrees_of_freedom(name, freedom):
    result = solved(name, "dai_emprp")
    assert result.nit <= freedom
    assert (result.nfev, result.njev) == (result.nit + 1, 2 * result.nit + 1)


@pytest.mark.parametrize("name", ["hs012@shi_zhou_hu", "hs035@shi_zhou_hu", "hs076@shi_zhou_hu"])
def test_the_method_of_centres_reduces_the_violation_and_then_the_objective(name):
    history = solved(name, "shi_zhou_hu").history
    assert history[0].violation > 0
    for before, after in pairwise(history):
        if before.violation:
            assert after.violation < before.violation
        else:
            assert after.violation == 0
            assert after.objective < before.objective


def test_the_count_of_spg_outlasts_rounding():
    # Its lengths magnify a difference tenfold in six iterations, so this holds only for a run that ends in time.
    problem, rng = feasframe.load_problem("hs049"), np.random.default_rng(0)
    starts = problem.x0 * (1 + 1e-15 * rng.normal(size=(8, 5)))
    counts = [feasframe.solve(replace(problem, x0=start), "spg").nit for start in starts]
    assert max(counts) <= 1.1 * min(counts)


def test_the_penalty_starts_again_in_a_narrow_valley_but_never_in_the_table():
    restarted, kept = solved("hs042", "luo_wang"), solved("hs042", "luo_wang", merit={"patience": None})
    assert restarted.nit < kept.nit
    assert (restarted.events["penalty_restart"], kept.events.get("penalty_restart")) == (1, None)
    for name in suite("luo_wang_table"):
        assert "penalty_restart" not in solved(name, "luo_wang").events


def twice(name):
    problem = feasframe.load_problem(name)
    return replace(problem, constraints=problem.constraints * 2)


@pytest.mark.parametrize("active_set", feasframe.available()["active_set"])
@pytest.mark.parametrize("recipe", HOLDING)
def test_no_recipe_of_a_paper_reaches_the_sqp_direction(recipe, active_set, monkeypatch):
    monkeypatch.setattr(Sqp, "propose", lambda *_: pytest.fail("An SQP step was computed."))
    changes = {"active_set": active_set, "stop": {"max_iterations": 25}}
    # A degenerate vertex, a jam, repeated inequalities, a repeated linear equality, and repeated nonlinear ones.
    for problem in [*map(feasframe.load_problem, ["hs030", "hs118"]), twice("hs043"), twice("hs032")]:
        result = feasframe.solve(problem, feasframe.recipe(recipe, **changes))
        assert result.history[-1].objective < result.history[0].objective
        assert "guided" not in result.events
    assert feasframe.solve(twice("hs040"), feasframe.recipe(recipe, **changes, merit="l1")).nit > 0


@pytest.mark.parametrize("active_set", feasframe.available()["active_set"])
@pytest.mark.parametrize("recipe", sorted(set(HOLDING) - {"shi_zhou_hu"}))
def test_a_direction_leaves_repeated_constraints_out_by_itself(recipe, active_set):
    result = feasframe.solve(twice("hs043"), feasframe.recipe(recipe, active_set=active_set))
    assert result.success
    assert result.fun == pytest.approx(-44, rel=1e-5)
    assert result.events["dependent_rows"] > 0


@pytest.mark.parametrize("recipe", HOLDING)
def test_patience_brings_the_guide_in_and_counts_it(recipe):
    result = feasframe.solve(twice("hs043"), feasframe.recipe(recipe, direction={"patience": 20}))
    assert result.success
    assert result.events["guided"] > 0


def test_a_jammed_run_names_the_setting_that_rescues_it():
    problem, stop = feasframe.load_problem("hs118"), {"max_iterations": 150}
    alone = feasframe.solve(problem, feasframe.recipe("luo_wang", stop=stop))
    guided = feasframe.solve(problem, feasframe.recipe("luo_wang", direction={"patience": 20}, stop=stop))
    assert (alone.success, guided.success) == (False, True)
    assert "direction.patience" in alone.message
    assert 0 < guided.events["guided"] < guided.nit


@pytest.mark.parametrize("recipe", ["dai_emprp", "rosen", "spg", "ffr"])
@pytest.mark.parametrize("family", ["dai_s1", "dai_s2", "dai_s3", "dai_s4", "dai_s5"])
def test_the_stand_ins_are_solved(recipe, family):
    solved(f"{family}-{40 if recipe == 'rosen' else 1000}", recipe)


@pytest.mark.parametrize("recipe", ["luo_wang", "conjugate_projection", "sohrabi_ghasemi", "shi_zhou_hu_scaled"])
@pytest.mark.parametrize("name", ["discs-200", "logistic-200"])
def test_limited_memory_takes_the_papers_to_hundreds_of_variables(recipe, name):
    # Alone, these two jam as so many constraints become active.
    jams = (recipe, name) in [("luo_wang", "logistic-200"), ("conjugate_projection", "discs-200")]
    changes = {"hessian": "lbfgs", "direction": {"patience": 20 if jams else None}}
    problem = feasframe.load_problem(name)
    result = feasframe.solve(problem, feasframe.recipe(recipe, **changes))
    assert result.success
    assert result.fun == pytest.approx(feasframe.solve(problem).fun, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "recipe", "changes"),
    [
        ("dai_s5", "dai_emprp", {}),
        ("dai_s4", "spg", {}),
        ("control", "luo_wang", SPARSE),
        ("discs", "conjugate_projection", SPARSE | {"active_set": "all"}),
        ("budget", "sohrabi_ghasemi", SPARSE | {"correction": "iterated"}),
        ("discs", "shi_zhou_hu_scaled", SPARSE),
    ],
)
def test_a_large_sparse_problem_gets_no_dense_array(name, recipe, changes):
    size = 5000
    problem = feasframe.load_problem(f"{name}-{size}")
    tracemalloc.start()
    try:
        result = feasframe.solve(problem, feasframe.recipe(recipe, **changes, stop={"max_iterations": 4}))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.nit == 4 or result.success
    assert peak < 8 * size * 400  # so many vectors; the Jacobian written out would be 1,600 or more


@pytest.mark.parametrize("change", [{"active_set": "determinant"}, {"active_set": "rank"}, {"correction": "basic"}])
def test_the_dense_options_refuse_a_large_working_set(change):
    with pytest.raises(feasframe.InputError, match=r"dense factors of a working set.*would work"):
        feasframe.solve(feasframe.load_problem("discs-20000"), feasframe.recipe("luo_wang", **SPARSE | change))

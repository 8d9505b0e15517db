"""The space, the split, the explanation and the file, with no solve."""

import math
from enum import Enum
from typing import Annotated, Literal

import pytest
from pydantic import Field

import feasframe
from feasframe.problem.evaluator import Evaluator
from feasframe.recipes import recipe_file, registry
from feasframe.recipes.registry import KINDS
from feasframe.stages.stage import Parameters
from feasframe.study.report.costs import CALLS
from feasframe.study.report.searches import Summary
from feasframe.study.search.explanation import explain
from feasframe.study.search.ledger import Ledger, Measure
from feasframe.study.search.output import Output
from feasframe.study.search.ranges import Choice, is_rescue, range_of
from feasframe.study.search.recipe_text import recipe_text
from feasframe.study.search.settings import Settings
from feasframe.study.search.space import Space
from feasframe.study.search.split import Case, split


def space(method="luo_wang", narrowing=None, **settings):
    file = recipe_file.read(recipe_file.find(method))
    return Space(feasframe.recipe(method), file, Settings(**settings), narrowing or {})


def candidates(within, count):
    from feasframe.study.search.proposals import Proposals

    proposals, made = Proposals(within, count, seed=0), [()]
    proposals.tell((), 0)
    while len(made) < count and (batch := proposals.ask(made[-1], 6)):
        for changes in batch:
            proposals.tell(changes, -len(made))  # each is the new leader, so that the search wanders
            made.append(changes)
    return made


class Strange(Parameters):
    colour: Enum("Colour", {"RED": "red", "BLUE": "blue"}) = "red"
    rule: Literal["a", "b"] | None = None
    share: Annotated[float, Field(gt=0, lt=1)] | None = None
    near_one: float = Field(0.999, gt=0, lt=1)
    below: float = Field(-3.0, lt=0)
    from_zero: float = Field(0.0, ge=0)
    free: int = 0
    text: str = ""
    no_scale: float | None = Field(None, gt=0)


def test_each_range_holds_only_values_that_its_field_allows():
    for model in [Strange, *(option for kind in KINDS for option in registry.options(kind).values())]:
        for name, field in model.model_fields.items():
            if found := range_of(field, field.default):
                values = found.values if isinstance(found, Choice) else [found.at(k / 8) for k in range(9)]
                assert len(set(values)) > 1, (model, name)
                for value in values:
                    model(**{name: value})
    assert [name for name, field in Strange.model_fields.items() if not range_of(field, field.default)] == [
        "text",
        "no_scale",
    ]


@pytest.mark.parametrize("method", ["luo_wang", "auto", "interior"])
def test_candidates_cover_the_options_switch_on_no_rescue_and_come_back_from_their_files(method, tmp_path):
    pytest.importorskip("optuna")
    within, file = space(method), tmp_path / "best.yaml"
    made = candidates(within, 70)
    assert len(set(made)) == len(made) >= 70
    tried = {change for changes in made for change in changes}
    assert {key for key, _ in tried if "." in key}
    for kind, labels in within.swaps().items():
        assert {label for key, label in tried if key == kind} >= set(labels) - {"centres"}
    for changes in made:
        recipe = within.recipe(changes)
        assert recipe.start.enforces_inequalities() or not recipe.merit.starts_outside
        for stage in recipe.stages.values():
            assert all(getattr(stage, k) == f.default for k, f in type(stage).model_fields.items() if is_rescue(f))
        file.write_text(recipe_text(recipe, recipe_file.find(method), file))
        read = feasframe.recipe(file)
        assert (read.stages, read.stop, read.handover) == (recipe.stages, recipe.stop, recipe.handover)


def test_keeping_and_narrowing_bound_the_space_and_a_small_one_is_exhausted():
    pytest.importorskip("optuna")
    keep = [kind for kind in KINDS if kind not in ("hessian", "direction")]
    narrowing = {"hessian": ["identity"], "direction": ["gradient_projection"], "direction.patience": [None, 20]}
    made = candidates(space(narrowing=narrowing, keep=keep, parameters=False), 60)
    guided, plain = ("direction.patience", 20), ("hessian", "identity")
    assert sorted(made) == [(), (guided,), (guided, plain), (plain,)]


def test_an_option_comes_with_the_partner_that_it_needs_or_is_left_out(plug_in):
    class Giver(registry.option("start", "restore")):
        name, stage_provides = "giver", frozenset({"gift"})

    class Taker(registry.option("hessian", "identity")):
        name, stage_needs = "taker", frozenset({"gift"})

    plug_in(Giver)
    plug_in(Taker)
    free, bound = space(), space(keep=["start"])
    for each in (free, bound):
        each.fit([("hs035", Evaluator(feasframe.load_problem("hs035"), guarded=True).start)])
    both = free.swapped((), {"hessian": "taker"})
    assert both == (("start", "giver"), ("hessian", "taker"))
    assert (free.allows(both), free.allows(free.undone(both, ["start"]))) == (True, False)
    assert bound.left_out["hessian=taker"] == "needs start=giver beside it"


def test_a_swap_takes_along_the_options_that_need_the_old_one_or_is_left_out():
    free, bound = space("interior"), space("interior", keep=["direction"])
    for each in (free, bound):
        each.fit([("hs035", Evaluator(feasframe.load_problem("hs035"), guarded=True).start)])
    assert free.swapped((), {"merit": "l1"}) == (("direction", "sqp"), ("merit", "l1"))
    assert all(free.allows(free.swapped((), {"start": label})) for label in free.swaps()["start"])
    assert bound.left_out["merit=l1"].startswith("does not go with direction=primal_dual, which needs merit=barrier")
    assert {"start", "merit"}.isdisjoint(bound.swaps())


def test_the_file_is_short_and_finds_a_users_recipe_from_another_folder(tmp_path):
    within, output = space(), tmp_path / "results" / "best.yaml"
    recipe = within.recipe(within.changed((), {"correction": "iterated", "hessian.scaled": True}))
    assert recipe_text(recipe, recipe_file.find("luo_wang"), output) == (
        "defaults:\n- luo_wang\ncorrection: iterated\nhessian:\n  scaled: true\n"
    )
    output.parent.mkdir()
    (tmp_path / "mine.yaml").write_text("defaults: [luo_wang]\nline_search: {beta: 0.3}\n")
    (output.parent / "luo_wang.yaml").write_text("defaults: [rosen]\n")  # hides the built-in one
    for base in (tmp_path / "mine.yaml", recipe_file.find("luo_wang"), None):
        output.write_text(recipe_text(recipe, base, output))
        assert (feasframe.recipe(output).stages, feasframe.recipe(output).stop) == (recipe.stages, recipe.stop)


def test_all_starts_of_a_problem_are_on_one_side_whatever_their_order():
    cases = [Case(f"p{k}{start}", perturb) for k in range(21) for start in ("", "@paper") for perturb in (0, 1)]
    parts = split(cases, 1 / 3, seed=4)
    training, held_back = (
        {case.problem.partition("@")[0] for case in part} for part in (parts.training, parts.held_back)
    )
    assert (len(training), len(held_back), training & held_back) == (14, 7, set())
    assert sorted([*parts.training, *parts.held_back]) == sorted(cases)
    assert split(cases[::-1], 1 / 3, seed=4) == parts != split(cases, 1 / 3, seed=5)


def test_held_back_starts_are_new_ones():
    parts = split([Case("p", 0), Case("p", 7)], 1 / 3, seed=0)
    assert (parts.by_start, len(parts.training), len({*parts.training, *parts.held_back})) == (True, 12, 24)


def test_of_two_changes_that_stand_in_for_each_other_one_stays():
    def solver(requests):
        costs = [50 if {"hessian", "correction"} & set(dict(request.changes)) else 100 for request in requests]
        return [Measure(True, 0, cost, 1) for cost in costs]

    within, cases = space(), [Case(f"p{k}", 0) for k in range(6)]
    ledger = Ledger(cases, {case.problem: 0 for case in cases}, CALLS, solver)
    leader = within.changed((), {"correction": "none", "hessian": "lbfgs", "line_search.beta": 0.3})
    ledger.run([(), leader])
    ((key, _),), worths = explain(within, ledger, leader)
    assert (key in ("hessian", "correction"), worths[key].ratio) == (True, pytest.approx(2))


def test_failures_and_worse_optima_are_charged_as_in_a_report():
    table = {(): [(True, 1, 10), (True, 5, 10)], (("a", 1),): [(False, math.nan, 1), (True, 4, 30)]}
    cases = [Case("p", 0), Case("q", 0)]

    def solver(requests):
        return [Measure(*table[request.changes][cases.index(request.case)], 1) for request in requests]

    ledger = Ledger(cases, {"p": 1, "q": None}, CALLS, solver)
    ledger.run(table)
    assert ledger.differences((("a", 1),), ()).tolist() == pytest.approx([math.log(20 / 10), math.log(30 / 60)])


def test_a_file_is_replaced_only_if_asked_or_if_it_is_the_resumed_searchs_own(tmp_path):
    facts = {"start": "a\nb: c", "winner": "best", "cost": "time", "seed": 0, "by_start": False, "left_out": {}}
    summary = Summary(**facts, training=[], held_back=[], recipe_file="defaults: [auto]\n")
    path = tmp_path / "best.yaml"

    def output(key="key", overwrite=False, resume=False):
        return Output(path, key, overwrite, resume)

    assert feasframe.recipe(output().write(summary)).name == "best"
    output(resume=True).check(None)
    for refused in (output(), output("another search", resume=True)):
        with pytest.raises(feasframe.InputError, match="exists"):
            refused.check(None)
    with pytest.raises(feasframe.InputError, match="is the starting recipe"):
        output(overwrite=True).check(path)
    path.write_text(edited := f"hessian: bfgs\n{path.read_text(encoding='utf-8')}", encoding="utf-8")
    assert (output(resume=True).write(summary).name, path.read_text(encoding="utf-8")) == ("best-1.yaml", edited)
    assert output(overwrite=True).write(summary) == path

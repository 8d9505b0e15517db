import pickle
from typing import Literal

import pytest
from pydantic import Field, model_validator

import feasframe
from feasframe import InputError
from feasframe.recipes import parameters, registry
from feasframe.recipes.recipe import Peer, resolve
from feasframe.stages.stage import Parameters


def test_a_stage_is_changed_by_name_dict_or_object():
    base = feasframe.recipe("luo_wang")
    armijo = registry.option("line_search", "armijo")
    by_dict = feasframe.recipe("luo_wang", hessian="LBFGS", line_search={"name": "armijo", "beta": 0.7})
    assert (by_dict.hessian.name, by_dict.line_search.beta) == ("lbfgs", 0.7)
    assert by_dict.direction == base.direction
    assert feasframe.recipe("luo_wang", line_search={"beta": 0.7}).line_search == by_dict.line_search
    assert feasframe.recipe(line_search=armijo(beta=0.3)).line_search == armijo(beta=0.3)
    assert feasframe.recipe("luo_wang") == base


def test_a_recipe_can_be_the_base_of_another():
    first = feasframe.recipe("luo_wang", line_search={"beta": 0.7}, stop={"max_iterations": 5})
    second = feasframe.recipe(first, line_search={"alpha": 0.1}, hessian="identity")
    assert (second.line_search.beta, second.line_search.alpha) == (0.7, 0.1)
    assert (second.hessian.name, second.stop.max_iterations) == ("identity", 5)
    assert pickle.loads(pickle.dumps(second)) == second


def test_names_ignore_case_and_hyphens():
    assert resolve("Luo-Wang") is resolve("luo_wang")
    assert resolve(None) is resolve("auto")
    for name in ("SLSQP", "trust-constr"):
        assert isinstance(resolve(name), Peer)


def test_every_available_method_resolves():
    names = feasframe.available()
    assert list(names) == ["method", *registry.KINDS]
    assert {"auto", "luo_wang", "slsqp"} <= set(names["method"])
    assert [resolve(name).name for name in names["method"]] == names["method"]


@pytest.mark.parametrize(
    ("base", "changes", "message"),
    [
        ("luo_wnag", {}, "Did you mean luo_wang"),
        ("slsqp", {}, "outside solver"),
        ("luo_wang", {"handover": {"to": "slsqp"}}, "must be a recipe"),
        ("luo_wang", {"handover": {"to": "auto."}}, "In handover: .*Did you mean auto"),
        ("luo_wang", {"handover": {"to": "auto", "hessian": "exakt"}}, "In handover: .*Did you mean exact"),
        ("missing/mine.yaml", {}, "no recipe file missing/mine.yaml"),
        (3, {}, "not 3"),
        ("luo_wang", {"hesian": "bfgs"}, "Did you mean hessian"),
        ("luo_wang", {"hessian": "lbgfs"}, "Did you mean lbfgs"),
        ("luo_wang", {"hessian": 5}, "name of an option"),
        ("luo_wang", {"line_search": {"beta": 2}}, r"line_search.beta must be a number in \(0, 1\), but it is 2\.$"),
        ("luo_wang", {"line_search": {"beta": float("nan")}}, "but it is nan"),
        ("luo_wang", {"line_search": {"bta": 0.5}}, "Did you mean beta"),
        ("luo_wang", {"stop": {"max_iterations": True}}, "whole number >= 0, but it is True"),
        ("luo_wang", {"stop": 5}, "stop takes a dict"),
    ],
)
def test_wrong_input_is_one_sentence(base, changes, message):
    with pytest.raises(InputError, match=message):
        feasframe.recipe(base, **changes)


def test_a_stage_of_another_kind_is_refused():
    with pytest.raises(InputError, match="is a hessian stage, so it cannot be the merit"):
        feasframe.recipe(merit=feasframe.recipe().hessian)


class Sample(Parameters):
    rule: Literal["two_term", "three_term"] = "two_term"
    low: float = Field(0.1, gt=0, le=1)
    high: float | None = Field(None, ge=0)
    count: int = Field(3, lt=10_000)
    on: bool = True

    @model_validator(mode="after")
    def ordered(self):
        if self.high is not None and self.high < self.low:
            raise ValueError("high must not be below low")
        return self


def test_text_is_read_by_the_kind_of_its_field():
    typed = {"Rule": "Three-Term", "low": "1E-1", "high": "None", "count": "1e3", "on": "no"}
    assert parameters.build(Sample, "s", typed) == Sample(rule="three_term", count=1000, on=False)
    assert parameters.build(Sample, "s", {"count": "010"}).count == 10
    with pytest.raises(InputError, match=r"^s: high must not be below low\.$"):
        parameters.build(Sample, "s", {"high": 0.01})


def test_ranges_are_told_in_words():
    assert [parameters.allowed(field) for field in Sample.model_fields.values()] == [
        "two_term or three_term",
        "a number in (0, 1]",
        "a number >= 0 or null",
        "a whole number < 10000",
        "true or false",
    ]

"""`list`: the methods, options, parameters, problems and suites that are installed."""

import inspect
import re
import shutil
import textwrap
from collections.abc import Callable, Mapping
from functools import partial

from pydantic import BaseModel

from feasframe.errors import InputError, unknown
from feasframe.recipes import catalogue, parameters, recipe_file, registry
from feasframe.recipes.recipe import recipe
from feasframe.recipes.registry import KINDS, canonical
from feasframe.stages import Limits
from feasframe.study.sweep.plan import spelt

_WIDEST = 120  # columns; longer lines are hard to read

_MORE = """
More:
  python -m feasframe list line_search    a stage's options, with their parameters (or: list stop)
  python -m feasframe list luo_wang       a recipe's stages and values
  python -m feasframe list problem        the problems, with a line on each
  python -m feasframe list papers         a suite's problems
Example:
  python -m feasframe method=luo_wang problem=hs043 hessian=lbfgs line_search.beta=0.7"""


def main(arguments: list[str]) -> int:
    if {"-h", "--help"} & set(arguments):
        print(
            f"Usage: python -m feasframe list [WHAT]\n\nWith no WHAT, the names of all that feasframe offers.\n{_MORE}"
        )
        return 0
    if len(arguments) > 1:
        raise InputError("list takes one name at most, as in: python -m feasframe list line_search")
    if not arguments:
        _overview()
        return 0

    topics: dict[str, Callable[[], None]] = {name: partial(_suite, name) for name in catalogue.suite_names()}
    topics |= {name: partial(_recipe, name) for name in recipe_file.built_in()}
    topics |= {kind: partial(_stage, kind) for kind in KINDS}
    topics |= {"method": _methods, "problem": _problems, "suite": _suites, "stop": _limits}
    topic = canonical(arguments[0])
    if (show := topics.get(topic) or topics.get(topic.removesuffix("s"))) is None:
        raise unknown("topic", arguments[0], topics)
    show()
    return 0


def _overview() -> None:
    _methods()
    _section("\nStages and their options (STAGE=OPTION)", {kind: ", ".join(registry.options(kind)) for kind in KINDS})
    print()
    _suites()
    print(f"\nProblems (problem=NAME, or problem=path/to/model.py)\n{_fill(', '.join(catalogue.problem_names()), 2)}")
    print(_MORE)


def _methods() -> None:
    recipes = {recipe_file.name_of(name): recipe_file.summary(path) for name, path in recipe_file.built_in().items()}
    _section("Recipes (method=NAME)", recipes)
    _section("\nOutside solvers (method=NAME)", {name: _summary(peer) for name, peer in registry.baselines().items()})


def _problems() -> None:
    _section("Problems (problem=NAME, or problem=path/to/model.py)", catalogue.problem_names())


def _suites() -> None:
    _section("Suites (problem=NAME)", catalogue.suite_names())


def _suite(name: str) -> None:
    print(f"{name}: {catalogue.suite_names()[name]}\n{_fill(', '.join(catalogue.suite(name) or []), 2)}")


def _recipe(name: str) -> None:
    method, path = recipe(recipe_file.name_of(name)), recipe_file.built_in()[name]
    lines = {kind: f"{stage.name}  {_values(stage)}" for kind, stage in method.stages.items()}
    _section(f"{name}: {recipe_file.summary(path)}", lines | {"stop": _values(method.stop)})
    print(f"Its file is {path}")


def _stage(kind: str) -> None:
    print(f"Choose with {kind}=OPTION, and set a parameter with {kind}.PARAMETER=VALUE.")
    print("The values shown are an option's defaults; a recipe may have its own.")
    for name, option in registry.options(kind).items():
        print(f"\n{name}\n{_fill(_summary(option), 2)}")
        _parameters(option)


def _limits() -> None:
    print("Set with stop.KEY=VALUE. The values shown are the defaults; a recipe may have its own.\n")
    _parameters(Limits)


def _parameters(model: type[BaseModel]) -> None:
    for name, field in model.model_fields.items():
        default = "(required)" if field.is_required() else spelt(field.get_default(call_default_factory=True))
        print(f"    {name} = {default}   ({parameters.allowed(field)})")
        if field.description:
            print(_fill(field.description, 8))


def _values(model: BaseModel) -> str:
    return " ".join(f"{key}={spelt(value)}" for key, value in model)


def _summary(model: type) -> str:
    """The first paragraph of a class's own docstring."""
    return re.sub(r"\s+", " ", inspect.cleandoc(model.__doc__ or "").partition("\n\n")[0])


def _section(title: str, rows: Mapping[str, str]) -> None:
    print(title)
    indent = max(map(len, rows), default=0) + 4
    for name, text in rows.items():
        print(f"  {name:<{indent - 2}}{_fill(text, indent)[indent:]}".rstrip())


def _fill(text: str, indent: int) -> str:
    width = max(min(shutil.get_terminal_size((_WIDEST, 0)).columns, _WIDEST), indent + 20)
    margin = " " * indent
    return textwrap.fill(text, width, initial_indent=margin, subsequent_indent=margin, break_on_hyphens=False)

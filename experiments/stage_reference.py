"""Writes the stage reference from the options' own docstrings and fields.

python experiments/stage_reference.py > docs/stages.md
"""

import inspect
import re
from collections.abc import Iterable, Iterator

from pydantic import BaseModel

import feasframe
from feasframe.recipes import parameters, recipe_file, registry
from feasframe.stages import Kind, Limits, Stage
from feasframe.study.sweep.plan import spelt

BUILT_IN = "feasframe_plugins."  # other installed plugins stay off the page

INTRODUCTION = """\
# Stage reference

<!-- Generated from the source: python experiments/stage_reference.py > docs/stages.md -->

Choose an option with `STAGE=OPTION`, and set a parameter with `STAGE.PARAMETER=VALUE`; [recipes](recipes.md) has the
same in Python and YAML. `python -m feasframe list STAGE` also shows the options of your [plugins](writing-a-stage.md).

In the formulas, f is the objective and g its gradient, g_j <= 0 are the inequalities and h_j = 0 the equalities, and A
holds the normals of the working set. d is the step, t its length, u the multipliers and B the metric. s is the last
move, and y the change in the Lagrangian's gradient over it. A prime is a transpose."""


def page() -> str:
    parts = [INTRODUCTION, *recipes()]
    for kind in registry.KINDS:
        parts += stage(kind)
    parts += ["## `stop`", "The limits of a run, set with `stop.KEY=VALUE`.", fields(Limits, "Key")]
    return "\n\n".join(parts) + "\n"


def recipes() -> Iterator[str]:
    yield "## The built-in recipes"
    methods = [feasframe.recipe(name) for name in recipe_file.built_in()]
    yield table(
        ["Recipe", *(f"[`{kind}`](#{kind})" for kind in registry.KINDS)],
        ([f"`{method.name}`", *(f"`{chosen.name}`" for chosen in method.stages.values())] for method in methods),
    )
    yield "A recipe may replace the defaults below. `python -m feasframe list RECIPE` shows its values."


def stage(kind: str) -> Iterator[str]:
    (contract,) = (base for base in Stage.__subclasses__() if vars(base).get("kind") == kind)
    yield f"## `{kind}`"
    yield docstring(contract)
    for name, option in registry.options(kind).items():
        if option.__module__.startswith(BUILT_IN):
            yield f"### `{kind}={name}`"
            yield docstring(option)
            yield f"Handles {handled(option.handles)}."
            if option.model_fields:
                yield fields(option, "Parameter")


def handled(kinds: Kind) -> str:
    def words(some: Kind) -> str:
        return " and ".join(str(kind.name).lower().replace("_", " ") for kind in some)

    if kinds == Kind.ALL:
        return "every kind of constraint"
    return f"only {words(kinds)}" if len(kinds) < len(~kinds) else f"all constraints but {words(~kinds)}"


def fields(model: type[BaseModel], title: str) -> str:
    return table(
        [title, "Default", "Range", "Meaning"],
        (
            [f"`{name}`", f"`{spelt(field.default)}`", parameters.allowed(field), literal(field.description or "")]
            for name, field in model.model_fields.items()
        ),
    )


def docstring(model: type) -> str:
    return literal(inspect.cleandoc(model.__doc__ or ""))


def literal(text: str) -> str:
    """Keeps Markdown from taking a formula for emphasis, a list or a quotation."""
    return re.sub(r"\*(?! )|^[-+*>](?=[ =])", r"\\\g<0>", text, flags=re.MULTILINE)


def table(titles: list[str], rows: Iterable[list[str]]) -> str:
    lines = [titles, ["---"] * len(titles), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)


if __name__ == "__main__":
    print(page(), end="")

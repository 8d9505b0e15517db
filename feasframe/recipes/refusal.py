"""Refuses a recipe that cannot take a problem, and says which recipes can."""

from contextlib import suppress

from feasframe.errors import InputError
from feasframe.problem.point import Point
from feasframe.recipes import recipe_file, registry
from feasframe.recipes.recipe import Recipe, resolve
from feasframe.stages import Kind, Stage


def check(recipe: Recipe, start: Point) -> None:
    if found := objection(recipe, start):
        raise refusal(recipe, start, *found)


def refusal(recipe: Recipe, start: Point, stage: Stage, cause: str) -> InputError:
    options = []
    for name, option in registry.options(stage.kind).items():
        with suppress(ValueError):  # an option with a required parameter cannot be tried
            if name != stage.name and not _cause(other := option(), start) and not _lack(other, recipe):
                options.append(name)
    recipes = []
    for name in map(recipe_file.name_of, recipe_file.built_in()):
        with suppress(InputError):
            method = resolve(name)
            if isinstance(method, Recipe) and method.stages != recipe.stages and not objection(method, start):
                recipes.append(name)
    message = f"The recipe {recipe.name} cannot take this problem: {stage.kind}={stage.name} {cause}."
    if options:
        message += f" Options for {stage.kind} that would work: {', '.join(options)}."
    return InputError(message + (f" Recipes that would work: {', '.join(recipes)}." if recipes else ""))


def objection(recipe: Recipe, start: Point) -> tuple[Stage, str] | None:
    for kind in registry.KINDS:
        stage: Stage = getattr(recipe, kind)
        if cause := _cause(stage, start) or _lack(stage, recipe):
            return stage, cause
    return None


def _lack(stage: Stage, recipe: Recipe) -> str | None:
    """What the stage needs of the recipe's other stages, and does not get."""
    if not stage.stage_needs:
        return None
    others = [other for other in recipe.stages.values() if other.kind != stage.kind]
    for need in sorted(stage.stage_needs.difference(*(other.stage_provides for other in others))):
        offers = [
            f"{kind}={name}"
            for kind in registry.KINDS
            for name, option in registry.options(kind).items()
            if need in option.stage_provides
        ]
        return f"needs {' or '.join(offers) or f'a stage that provides {need!r}'} beside it"
    return None


def _cause(stage: Stage, start: Point) -> str | None:
    if stage.handles is not Kind.ALL and (unhandled := start.constraints.kinds & ~stage.handles):
        return "does not handle " + " or ".join(str(kind.name).lower().replace("_", " ") for kind in unhandled)
    return stage.refusal(start)

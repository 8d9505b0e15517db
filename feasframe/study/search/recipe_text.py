"""Spells a recipe as a short file that extends the starting one."""

import os
from pathlib import Path
from typing import Any

import yaml

from feasframe.recipes import parameters, recipe_file, registry
from feasframe.recipes.recipe import Recipe, compose
from feasframe.recipes.recipe_file import BUILT_IN, RecipeFile
from feasframe.recipes.registry import canonical
from feasframe.recipes.user_files import stage_file
from feasframe.stages import Stage
from feasframe.stages.stage import Parameters


def has_name(stage: Stage) -> bool:
    """Whether a file can name its option: it is registered, or comes from a file of its own."""
    return type(stage) in registry.options(stage.kind).values() or stage_file.reference(type(stage)) is not None


def recipe_text(recipe: Recipe, base: Path | None, output: Path) -> str:
    """The lines of a file at `output`. With no `base` to extend, or if a file there hides it, they name every stage."""
    if base and base.parent == BUILT_IN and recipe_file.in_folder(output.parent).get(base.stem, output) != output:
        base = None
    file = recipe_file.read(base) if base else RecipeFile(recipe.name)
    entries: dict[str, Any] = {}
    if base:
        entries["defaults"] = [base.stem if base.parent == BUILT_IN else _relative(str(base), output)]
    for kind, stage in recipe.stages.items():
        reference = stage_file.reference(type(stage))
        own = file.options.get(kind)
        is_own = own is not None and registry.option(kind, own) is type(stage)
        key = str(own) if is_own else reference or canonical(stage.name)
        values = _differences(stage, file.params.get((kind, key), {}))
        name = _relative(reference, output) if reference else stage.name
        if values or not is_own:
            entries[kind] = values if is_own else {"name": name, **values} if values else name
    inherited = compose(file, {}).handover if base and len(entries) == 1 else None  # a changed stage ends it
    if recipe.handover != inherited:
        entries["handover"] = recipe.handover and recipe.handover.model_dump(mode="json")
    if limits := _differences(recipe.stop, file.stop):
        entries["stop"] = limits
    text: str = yaml.safe_dump(entries, sort_keys=False, allow_unicode=True)
    return text


def _differences(model: Parameters, given: dict[str, Any]) -> dict[str, Any]:
    """The values that are neither the file's nor, where it has none, the defaults."""
    fields, own = type(model).model_fields, model.model_dump(mode="json")
    required = {name: own[name] for name in fields if fields[name].is_required() and canonical(name) not in given}
    inherited = parameters.build(type(model), "", given | required).model_dump(mode="json")
    return {name: value for name, value in own.items() if name in required or value != inherited[name]}


def _relative(path: str, output: Path) -> str:
    try:
        text = Path(os.path.relpath(path, output.parent)).as_posix()
    except ValueError:  # on another drive
        return path
    return f"./{text}" if text.startswith("method/") else text  # which would be read as Hydra's group

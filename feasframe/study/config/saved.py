"""The config that is saved with a run. It spells the recipe out, so that no file and no default can change it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from feasframe.errors import InputError
from feasframe.recipes.recipe import Method, Recipe
from feasframe.recipes.registry import KINDS, name_of
from feasframe.recipes.user_files import stage_file
from feasframe.study.tracking.stored_format import FORMAT, READABLE

SAVED = "feasframe_format"  # the key that marks a saved config
OBJECT = "python:"  # before the name of a problem or a stage that was an object of the caller's
MODEL_FOLDER, STAGE_FOLDER = "model", "stages"  # of a run's artifacts

_Dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


def method_config(method: Method) -> dict[str, dict[str, Any]]:
    config: dict[str, dict[str, Any]] = {"method": {"name": method.name}}
    for kind, stage in method.stages.items():
        config[kind] = {"name": name_of(stage), **stage.model_dump(mode="json")}
    config["stop"] = method.stop.model_dump(mode="json")
    if isinstance(method, Recipe) and method.handover:
        config["handover"] = method.handover.model_dump(mode="json")
    return config


def saved_config(method: Mapping[str, Any], problem: str, perturb: int, threads: int) -> dict[str, Any]:
    return {SAVED: int(FORMAT), "problem": problem, "perturb": perturb, "threads": threads, **method}


def config_text(config: Mapping[str, Any]) -> str:
    text: str = yaml.dump(dict(config), Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=10_000)
    return "# To repeat the run: python -m feasframe --config-name path/to/this/config.yaml\n" + text.replace(
        "${", r"\${"
    )


def reopen(config: dict[str, Any], file: Path) -> dict[str, str]:
    """Check a saved config's format, and point it at the copies beside it: of a stage, and of a model that has gone.

    It returns, by setting, a note on each file that is not as it was.
    """
    if config[SAVED] not in READABLE:
        raise InputError(f"{file} has format {config[SAVED]}, and this feasframe reads format {FORMAT}. Upgrade it.")
    notes = {}
    for kind in KINDS:
        section = config.get(kind)
        if isinstance(section, dict) and (parts := stage_file.split(str(section.get("name")))):
            original = Path(parts[0].replace(r"\${", "${"))
            copy = file.parent / STAGE_FOLDER / kind / original.name
            if copy.is_file() and not _is_unchanged(original.parent, copy.parent):
                section["name"] = ":".join(filter(None, (_escaped(copy), parts[1])))
                notes[kind] = f"{original} is not as it was, so the run's own copy is used."
    model = Path(str(config.get("problem")).replace(r"\${", "${"))
    if model.is_absolute() and (copy := file.parent / MODEL_FOLDER / model.name).is_file():
        if not model.exists():
            config["problem"] = _escaped(copy)
            notes["problem"] = f"{model} has gone, so the run's own copy is used."
        elif not _is_unchanged(model.parent, copy.parent):
            notes["problem"] = f"{model} or its inputs have changed. To solve it as it was, add problem={copy}"
    return notes


def _is_unchanged(folder: Path, copies: Path) -> bool:
    """The original has the files around it that were too large to store."""
    pairs = [(folder / copy.relative_to(copies), copy) for copy in copies.rglob("*") if copy.is_file()]
    return all(original.is_file() and original.read_bytes() == copy.read_bytes() for original, copy in pairs)


def _escaped(path: Path) -> str:
    return str(path.absolute()).replace("${", r"\${")

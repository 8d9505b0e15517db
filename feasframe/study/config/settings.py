"""The settings of each job: the config's, under one choice from each axis of the sweep."""

import copy
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, cast

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from pydantic import Field

from feasframe.errors import InputError, unknown
from feasframe.recipes.parameters import build
from feasframe.recipes.registry import KINDS, canonical
from feasframe.stages.stage import Parameters
from feasframe.study.config.composition import SAVED, Composition
from feasframe.study.config.groups import GROUPS
from feasframe.study.config.overrides import MAX_JOBS, SHARED, SWEPT, Axis


class Tracking(Parameters):
    enabled: bool
    uri: str | None
    experiment: str


class Shared(Parameters):
    """What all the jobs of a command share."""

    format: Literal["text", "json"]
    resume: bool
    tracking: Tracking


class _Start(Parameters):
    perturb: int | None = Field(ge=0)


@dataclass(frozen=True)
class JobSettings:
    method: str
    params: Mapping[str, Any]  # `method.params`, as in a recipe file
    changes: dict[str, dict[str, Any]]  # by stage and `stop`, as `feasframe.recipe` takes them
    saved: bool  # the changes spell the recipe out, and `method` is only its name
    problem: str
    perturb: int
    differences: dict[str, Any]  # from the method's own recipe, by dotted key


def expand(composition: Composition) -> tuple[Shared, list[JobSettings]]:
    """The shared settings, and those of each job in the order of Hydra's sweeps."""
    axes = composition.axes
    for axis in axes:
        if len(axis.values) > 1 and not composition.multirun:
            raise _needs_multirun(axis)
    if math.prod(len(axis.values) for axis in axes) > MAX_JOBS:
        raise InputError(f"The sweep has more than the limit of {MAX_JOBS:,} jobs. Split it.")
    choices = [
        dict(zip((axis.key for axis in axes), values, strict=True))
        for values in itertools.product(*(axis.values for axis in axes))
    ]
    configs = [_chosen(composition.settings, choice) for choice in choices]
    if any(config[key] != configs[0][key] for config in configs for key in SHARED):
        raise InputError(f"All the jobs of a sweep share {', '.join(SHARED)}, so these cannot refer to a swept value.")
    return _shared(configs[0]), [_job(config, choice) for config, choice in zip(configs, choices, strict=True)]


def _needs_multirun(axis: Axis) -> InputError:
    values = [str(value) for value in axis.values]
    advice = ""
    if "." in axis.key and len(values) == 2 and all(value.isdigit() for value in values):
        advice = " If the comma is a decimal comma, write a point."
    return InputError(
        f"{axis.key} has {len(values)} values ({', '.join(values[:8])}). Add -m to sweep over them.{advice}"
    )


def _chosen(settings: dict[str, Any], choice: Mapping[str, Any]) -> dict[str, Any]:
    config = copy.deepcopy(settings)
    if "method" in choice and config.pop(SAVED, None):
        config = {key: value for key, value in config.items() if key not in (*KINDS, "stop")}
    for key, value in sorted(choice.items(), key=lambda item: item[0].count(".")):  # an option, then its parameters
        if key in KINDS and value is None:  # back to the recipe's own
            config.pop(key, None)
            continue
        if key in GROUPS and not isinstance(value, dict):
            value = {"name": value}
        if key in GROUPS and "name" in value:
            old = _section(config, key).get("name")
            if old is not None and canonical(str(old)) != canonical(str(value["name"])):
                del config[key]  # its values are another option's
        _assign(config, key.split("."), value)
    if "${" not in repr(config):
        return config
    try:
        return cast(dict[str, Any], OmegaConf.to_container(OmegaConf.create(config), resolve=True))
    except OmegaConfBaseException as error:
        raise InputError(
            f"An interpolation fails: {str(error).splitlines()[0]}. For a plain ${{ write \\${{."
        ) from None


def _assign(config: dict[str, Any], path: list[str], value: Any) -> None:
    """Set a dotted key. A dict is merged into the section, as in Hydra."""
    key, *rest = path
    if not rest and not isinstance(value, dict):
        config[key] = value
        return
    if not isinstance(config.get(key), dict):
        config[key] = {}
    for inner, entry in [(rest, value)] if rest else [([canonical(str(name))], entry) for name, entry in value.items()]:
        _assign(config[key], inner, entry)


def _section(config: Mapping[str, Any], key: str) -> dict[str, Any]:
    section = config.get(key) or {}
    if not isinstance(section, dict):
        raise InputError(f"{key} is a section. Set its keys: {key}.KEY=VALUE.")
    return section


def _shared(config: Mapping[str, Any]) -> Shared:
    tracking = build(Tracking, "tracking", _section(config, "tracking"))
    if not 0 < len(tracking.experiment.strip()) <= 250:
        raise InputError("tracking.experiment must have between 1 and 250 characters.")
    shared = build(Shared, "", {key: config[key] for key in SHARED} | {"tracking": tracking})
    if shared.resume and not tracking.enabled:
        raise InputError("resume=true looks for finished solves in the store, so it needs tracking.enabled=true.")
    return shared


def _job(config: Mapping[str, Any], choice: Mapping[str, Any]) -> JobSettings:
    for key in config.keys() - {SAVED, *SWEPT, *SHARED}:
        raise unknown("setting", key, [*SWEPT, *SHARED])
    method = _section(config, "method")
    for key in method.keys() - {"name", "params"}:
        raise InputError(f"Unknown setting method.{key}. A parameter belongs to its stage, as in line_search.beta=0.7.")
    if isinstance(config["problem"], dict | list):
        raise InputError("problem is a name or a file. To sweep over several, write -m problem=hs012,hs043.")

    changes = {key: section for key in (*KINDS, "stop") if (section := _section(config, key))}
    differences = {
        (key if name == "name" else f"{key}.{name}"): value
        for key, section in changes.items()
        for name, value in section.items()
    }
    if SAVED in config:
        differences = {key: value for key, value in differences.items() if key in choice}
    differences |= {
        key.removeprefix("method.params."): value for key, value in choice.items() if key.startswith("method.")
    }
    return JobSettings(
        method=str(method["name"]),
        params=_section(method, "params"),
        changes=changes,
        saved=SAVED in config,
        problem=str(config["problem"] or ""),
        perturb=build(_Start, "", {"perturb": config["perturb"]}).perturb or 0,
        differences=differences,
    )

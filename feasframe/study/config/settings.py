"""The settings of each job: the config's, under one choice from each axis of the sweep."""

import copy
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, cast

from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import env_override
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from pydantic import Field

from feasframe.errors import InputError, unknown
from feasframe.problem.problem import Problem
from feasframe.recipes.parameters import build
from feasframe.recipes.recipe import Method
from feasframe.recipes.registry import KINDS, canonical, option_key
from feasframe.stages.stage import Parameters
from feasframe.study.config.composition import Composition
from feasframe.study.config.groups import GROUPS
from feasframe.study.config.overrides import MAX_JOBS, SHARED, SWEPT, Axis
from feasframe.study.config.saved import SAVED


class Tracking(Parameters):
    enabled: bool
    uri: str | None
    experiment: str


class Shared(Parameters):
    """What all the jobs of a command share."""

    format: Literal["text", "json"]
    resume: bool
    threads: int | None = Field(ge=1)
    tracking: Tracking


class _Start(Parameters):
    perturb: int | None = Field(ge=0)


@dataclass(frozen=True)
class JobSettings:
    method: str | Method
    params: Mapping[str, Any]  # `method.params`, as in a recipe file
    changes: dict[str, Any]  # by stage, `stop` and `handover`, as `feasframe.recipe` takes them
    saved: bool  # the changes spell the recipe out, and `method` is only its name
    problem: str | Problem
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
    resolver = _Resolver(composition)
    with env_override(composition.variables):
        configs = [resolver.resolved(_chosen(composition.settings, choice)) for choice in choices]
    if any(config[key] != configs[0][key] for config in configs for key in SHARED):
        raise InputError(f"All the jobs of a sweep share {', '.join(SHARED)}, so these cannot refer to a swept value.")
    return shared_settings(configs[0]), [_job(config, choice) for config, choice in zip(configs, choices, strict=True)]


def seed(perturb: Any) -> int:
    return build(_Start, "", {"perturb": perturb}).perturb or 0


class _Resolver:
    """Resolves the interpolations of each job, with one `${now:...}` for them all."""

    def __init__(self, composition: Composition) -> None:
        self._hydra = copy.deepcopy(composition.hydra)

    def resolved(self, config: dict[str, Any]) -> dict[str, Any]:
        if "${" not in repr(config):
            return config
        before = HydraConfig.instance().cfg
        try:
            if "${hydra:" in repr(config):
                chosen = {group: _section(config, group).get("name") for group in GROUPS}
                self._hydra.hydra.runtime.choices.update(chosen)
                HydraConfig.instance().set_config(copy.deepcopy(self._hydra))
            job = OmegaConf.create(config)
            OmegaConf.copy_cache(self._hydra, job)
            plain = OmegaConf.to_container(job, resolve=True)
            OmegaConf.copy_cache(job, self._hydra)
            return cast(dict[str, Any], plain)
        except OmegaConfBaseException as error:
            raise InputError(
                f"An interpolation fails: {str(error).splitlines()[0]}. For a plain ${{ write \\${{."
            ) from None
        finally:
            HydraConfig.instance().cfg = before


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
        config = {key: value for key, value in config.items() if key not in (*KINDS, "stop", "handover")}
    for key, value in sorted(choice.items(), key=lambda item: item[0].count(".")):  # an option, then its parameters
        if key in KINDS and value is None:  # back to the recipe's own
            config.pop(key, None)
            continue
        if key in GROUPS and not isinstance(value, dict):
            value = {"name": value}
        if key in GROUPS and "name" in value:
            old = _section(config, key).get("name")
            if old is not None and option_key(str(old)) != option_key(str(value["name"])):
                del config[key]  # its values are another option's
        _assign(config, key.split("."), value)
    return config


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


def shared_settings(config: Mapping[str, Any]) -> Shared:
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

    changes: dict[str, Any] = {key: section for key in (*KINDS, "stop") if (section := _section(config, key))}
    if config.get("handover"):
        changes["handover"] = _section(config, "handover")
    differences = {
        (key if name == "name" else f"{key}.{name}"): value
        for key, section in changes.items()
        for name, value in section.items()
    }
    if "handover" in config and config["handover"] is None:
        changes["handover"] = differences["handover"] = None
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
        perturb=seed(config["perturb"]),
        differences=differences,
    )

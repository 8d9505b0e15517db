"""The flat `key=value` options of a modelling tool, as a method."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from feasframe.errors import InputError, unknown
from feasframe.recipes import parameters
from feasframe.recipes.recipe import Method, Recipe, recipe, resolve
from feasframe.recipes.registry import KINDS
from feasframe.stages import Limits

ALIASES = {"tol": "tolerance", "maxiter": "max_iterations", "max_iter": "max_iterations", "timelimit": "max_time"}


def method_of(options: Mapping[str, Any]) -> Method:
    """The keys are the command line's, and those of `stop` also stand alone. A later key wins over an earlier."""
    base = None
    changes: dict[str, dict[str, Any]] = defaultdict(dict)
    for key, value in options.items():
        section, _, name = ALIASES.get(key, key).partition(".")
        value = None if isinstance(value, str) and value in ("None", "null") else value
        if key == "method":
            base = value
        elif section in Limits.model_fields and not name:
            changes["stop"][section] = value
        elif section in KINDS or (section == "stop" and name):
            changes[section][name or "name"] = value
        else:
            raise unknown("option", key, ["method", *KINDS, *Limits.model_fields])
    method, stop = resolve(base), changes.pop("stop", {})
    if changes:
        if not isinstance(method, Recipe):
            raise InputError(f"{method.name} is an outside solver, so it has no {next(iter(changes))} stage.")
        method = recipe(method if isinstance(base, Recipe) else base or method.name, **changes)
    return replace(method, stop=parameters.build(Limits, "stop", dict(method.stop) | stop)) if stop else method

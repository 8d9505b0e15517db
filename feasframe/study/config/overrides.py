"""Reads `key=value` arguments in Hydra's grammar, which file names are spared."""

import itertools
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, QuotedString
from hydra.errors import HydraException

from feasframe.errors import InputError, unknown
from feasframe.recipes import recipe_file
from feasframe.recipes.recipe import available
from feasframe.recipes.registry import KINDS, canonical

SWEPT = ("method", *KINDS, "stop", "handover", "problem", "perturb")
SHARED = ("format", "resume", "threads", "tracking")  # by all the jobs of a sweep
MAX_JOBS = 100_000  # hours of tracking alone, so more is likelier a slip in a range() than a plan

_TEXT = ("tracking.uri", "tracking.experiment")
_NAMES_OR_FILES = ("method", "problem", "handover.to")
_ITEM = re.compile(r"(?:\$\{(?:[^{}]|\{[^{}]*\})*\}|[^,])+")  # a comma inside ${...} is its resolver's
_HYDRA_FORM = re.compile(r"""\s*(['"]|(glob|choice|sort|shuffle)\(.*\)$)|.*,\s*['"]""")


@dataclass(frozen=True)
class Axis:
    """A key, and the values that the jobs take for it."""

    key: str
    values: list[Any]


def is_own(argument: str) -> bool:
    """Whether the argument sets something of feasframe's. The rest are for Hydra."""
    return "=" in argument and _key(argument).partition(".")[0] in (*SWEPT, *SHARED)


def refuse_unknown(argument: str, groups: Sequence[str]) -> None:
    """Refuse an argument that is neither feasframe's, nor Hydra's own, nor for one of the user's config groups."""
    root = re.split(r"[./@=]", argument.lstrip("+~"))[0]
    if root == "hydra" or root in groups:
        return
    if argument.startswith("~"):
        raise InputError(f"{argument}: A setting cannot be deleted. Give it another value.")
    if "=" not in argument:
        guess = "problem" if argument.lower().endswith((".py", ".nl")) else "KEY"
        raise InputError(
            f"{argument!r} is no setting. Write {guess}={argument}, with no space around the `=` or after a comma, "
            "and quote a value that has a space."
        )
    raise unknown("setting", argument.partition("=")[0], [*SWEPT, *SHARED, *_TEXT, "stop.max_iterations"])


def parse(argument: str, folders: Sequence[Path]) -> Axis:
    """One of feasframe's own arguments. `folders` hold the user's recipes, which `method=glob(*)` takes in."""
    key, text = _key(argument), argument.partition("=")[2]
    if not text.strip():
        raise InputError(f"{key}= has no value.")
    names_files = key in _NAMES_OR_FILES or (key in KINDS and ".py" in text.lower() and text[0] != "{")
    if names_files and os.path.exists(text):
        return Axis(key, [text.replace("${", r"\${")])
    if names_files and not _HYDRA_FORM.match(text):
        parts = [part.strip().replace("\\ ", " ") for part in _ITEM.findall(text)] or [""]
        return Axis(key, [None if key in KINDS and part == "null" else part for part in parts])
    if key in _TEXT and text != "null" and text[0] not in "'\"":
        return Axis(key, [text.replace("\\ ", " ")])

    try:
        override = OverridesParser.create().parse_override(f"value={text}")
    except HydraException:
        raise InputError(
            f"The value of {argument} cannot be read. Write a value, a list a,b,c or range(1,4)."
        ) from None
    value: Any = override.value()
    if isinstance(value, Glob):
        return Axis(key, _matches(key, value, folders))
    if not override.is_sweep_override():
        return Axis(key, [value])
    if not override.is_discrete_sweep():
        raise InputError(f"{argument} is an interval. List the values, or use range(start,stop,step).")
    items = itertools.islice(override.sweep_iterator(), MAX_JOBS + 1)
    values = [item.text if isinstance(item, QuotedString) else item for item in items]
    if override.is_range_sweep():  # so that 0.7000000000000001 is the same setting as a typed 0.7
        values = [float(f"{value:.14g}") if isinstance(value, float) else value for value in values]
    if not values:
        raise InputError(f"{argument} has no values.")
    if key.partition(".")[0] in SHARED:
        raise InputError(f"{key} is the same for all the jobs, so it cannot be swept.")
    return Axis(key, values)


def _key(argument: str) -> str:
    key = canonical(argument.partition("=")[0].lstrip("+"))
    return key.removesuffix(".name") if key.removesuffix(".name") in ("method", *KINDS) else key


def _matches(key: str, pattern: Glob, folders: Sequence[Path]) -> list[str]:
    if key == "method":
        names = [*available()[key], *(name for folder in folders for name in recipe_file.in_folder(folder))]
    elif key in KINDS:
        names = available()[key]
    else:
        raise InputError(f"glob() matches the names of methods and of a stage's options, not values of {key}.")
    if not (matches := pattern.filter(list(dict.fromkeys(names)))):
        raise InputError(f"No {key} matches {', '.join(pattern.include)}. Choose from: {', '.join(names)}.")
    return matches

"""Reads a recipe's YAML file, the same one that Hydra composes."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import feasframe_conf
import yaml

from feasframe.errors import unknown
from feasframe.solver.registry import canonical

BUILT_IN = Path(feasframe_conf.__file__).parent / "method"


@dataclass(frozen=True)
class RecipeFile:
    name: str
    options: dict[str, str]
    params: dict[str, dict[str, dict[str, Any]]]
    stop: dict[str, Any]


def built_in_names() -> list[str]:
    return sorted(path.stem for path in BUILT_IN.glob("*.yaml"))


@cache
def read(name: str) -> RecipeFile:
    path = BUILT_IN / f"{canonical(name)}.yaml"
    if not path.is_file():
        raise unknown("method", name, built_in_names())
    data = yaml.safe_load(path.read_text())
    options = {key.removeprefix("override /"): value for entry in data["defaults"] for key, value in entry.items()}
    return RecipeFile(path.stem, options, data.get("method", {}).get("params", {}), data.get("stop", {}))

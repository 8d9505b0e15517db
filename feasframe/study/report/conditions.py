"""The conditions under which the runs were made: commands, versions and limits."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from feasframe.study.report.grid import Grid, setting_order

Values = Mapping[str, Sequence[str]]  # each value that a setting has, with the methods or recipes that have it


@dataclass(frozen=True)
class Conditions:
    commands: Sequence[str]  # in the order of their first runs
    software: Mapping[str, Sequence[str]]  # the versions of each library, and the facts of BLAS
    limits: Mapping[str, Values]
    unrecorded: int  # runs that name no versions, and counted no events


def conditions(grid: Grid) -> Conditions:
    runs = sorted(grid.runs(), key=lambda run: (run.started, run.run_id))
    software: dict[str, dict[str, None]] = defaultdict(dict)
    unrecorded = 0
    for run in runs:
        facts = {key: value for key, value in run.tags.items() if key.startswith(("version.", "blas."))}
        unrecorded += not facts
        for key, value in facts.items():
            software[key][value] = None
    order = sorted(software, key=lambda key: (key != "version.feasframe", key.startswith("blas."), key))

    limits: dict[str, dict[str, list[str]]] = {}
    keys = {key for variant in grid.variants for key in variant.settings if key.startswith("stop.")}
    for key in sorted(keys, key=lambda key: (key != "stop.tolerance", setting_order(key))):
        limits[key] = {}
        for variant in grid.variants:
            holders = limits[key].setdefault(_spelt(variant.settings.get(key)), [])
            if (name := variant.label if key in variant.swept else variant.swept["method"]) not in holders:
                holders.append(name)
    return Conditions(
        commands=list(dict.fromkeys(run.tags["command"] for run in runs if "command" in run.tags)),
        software={key.removeprefix("version.").replace("blas.", "BLAS "): list(software[key]) for key in order},
        limits=limits,
        unrecorded=unrecorded,
    )


def _spelt(limit: str | None) -> str:
    try:
        value = float(str(limit))
    except ValueError:
        return str(limit).lower() if limit in (None, "None", "True", "False") else str(limit)
    return scientific(value) if 0 < value < 0.001 else f"{value:.12g}"


def scientific(value: float) -> str:
    """As people write a tolerance: 1e-4, 2.5e-7."""
    return np.format_float_scientific(value, trim="-", exp_digits=1)

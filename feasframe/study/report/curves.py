"""Convergence curves: how near each recipe is to a problem's optimum after so many objective calls."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from feasframe.study.report.grid import Grid, target_values
from feasframe.study.report.solves import Case, Solve, series

if TYPE_CHECKING:
    from mlflow import MlflowClient

# A history takes two requests to the store and a panel about a tenth of a second, so both are limited.
MOST_PANELS = 48
MOST_RECIPES = 12
SMALLEST_GAP = 1e-12  # where a curve that hits the optimum exactly is drawn, on a logarithmic axis


@dataclass(frozen=True)
class Curve:
    calls: list[float]
    gaps: list[float]  # |f - target| / max(1, |target|)
    solved: bool


@dataclass(frozen=True)
class Panel:
    """The curves on one case, by the rank of their recipe. `target` is None if no run has a history."""

    case: Case
    target: float | None
    known: bool  # whether the target is the problem's known optimum
    curves: Mapping[int, Curve]


def featured(grid: Grid) -> list[int]:
    """The ranks of the recipes that get a colour and curves: each method's best first, so that no baseline is lost."""
    rounds = _rounds(variant.swept["method"] for variant in grid.variants)
    best, rest = rounds[0], sorted(chain(*rounds[1:]))
    return sorted((best + rest)[:MOST_RECIPES])


def panels(client: MlflowClient, grid: Grid) -> list[Panel]:
    targets = target_values(cell for row in grid.cells for cell in row if cell)
    ranks = featured(grid)
    found = []
    for column in _chosen(grid):
        case = grid.cases[column]
        cells = {rank: cell for rank, row in enumerate(grid.cells) if (cell := row[column])}
        histories = {rank: _history(client, cell) for rank, cell in cells.items() if rank in ranks}
        histories = {rank: history for rank, history in histories.items() if history}
        target = targets.get(case.problem, min((history[-1][1] for history in histories.values()), default=None))
        curves = {}
        if target is not None:
            for rank, history in histories.items():
                gaps = [max(abs(value - target) / max(1, abs(target)), SMALLEST_GAP) for _, value in history]
                curves[rank] = Curve([calls for calls, _ in history], gaps, cells[rank].solved)
        found.append(Panel(case, target, any("optimum" in cell.metrics for cell in cells.values()), curves))
    return found


def _chosen(grid: Grid) -> list[int]:
    """The columns to draw: all, or a selection by position that gives each problem one start before any gets two."""
    chosen: list[int] = []
    for columns in _rounds(case.problem for case in grid.cases):
        room = min(len(columns), MOST_PANELS - len(chosen))
        chosen += [columns[index] for index in np.linspace(0, len(columns) - 1, room).round().astype(int)]
    return sorted(chosen)


def _rounds(names: Iterable[str]) -> list[list[int]]:
    """The positions at which a name comes for the first time, those at which one comes for the second, and so on."""
    seen: Counter[str] = Counter()
    rounds: dict[int, list[int]] = {}
    for position, name in enumerate(names):
        rounds.setdefault(seen[name], []).append(position)
        seen[name] += 1
    return list(rounds.values())


def _history(client: MlflowClient, solve: Solve) -> list[tuple[float, float]]:
    """The objective calls made and the objective at each iterate."""
    calls, values = (series(client, solve.run_id, metric) for metric in ("objective_calls", "objective"))
    steps = sorted(calls.keys() & values.keys())
    return [(max(calls[step], 1), values[step]) for step in steps if math.isfinite(values[step])]

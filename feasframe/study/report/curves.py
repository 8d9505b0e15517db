"""Convergence curves: how near each recipe is to a problem's optimum after so many objective calls."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import chain

import numpy as np

from feasframe.study.report.details import Details
from feasframe.study.report.grid import Grid, ceiling
from feasframe.study.report.profiles import Profile, data_profiles
from feasframe.study.report.solves import Case

# A history takes three requests to a server and a panel about a tenth of a second, so both are limited.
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


def panels(details: Details, grid: Grid) -> list[Panel]:
    ranks = featured(grid)
    found = []
    for column in _chosen(grid):
        case = grid.cases[column]
        cells = {rank: cell for rank, row in enumerate(grid.cells) if (cell := row[column])}
        histories = {rank: details.history(cell) for rank, cell in cells.items() if rank in ranks}
        histories = {rank: history for rank, history in histories.items() if history}
        ends = [history[-1].objective for history in histories.values()]
        best = (min if next(iter(cells.values())).sign > 0 else max)(ends, default=None)
        target = grid.targets.get(case.problem, best)
        curves = {}
        if target is not None:
            for rank, history in histories.items():
                gaps = [max(abs(line.objective - target) / max(1, abs(target)), SMALLEST_GAP) for line in history]
                curves[rank] = Curve([line.calls for line in history], gaps, cells[rank].solved)
        found.append(Panel(case, target, any("optimum" in cell.metrics for cell in cells.values()), curves))
    return found


def budgets(details: Details, grid: Grid) -> dict[int, Profile]:
    """The data profile of each featured recipe, by its rank. It is empty if no run tells its number of variables.

    A run counts from its first iterate that is feasible and at the target, both to the accuracy, however it ends.
    """
    ranks = featured(grid)
    calls = np.full((len(ranks), len(grid.cases)), np.inf)
    for row, rank in enumerate(ranks):
        for column, cell in enumerate(grid.cells[rank]):
            if cell and cell.case.problem in grid.targets:
                highest = ceiling(cell.sign * grid.targets[cell.case.problem], grid.accuracy)
                history = details.history(cell)
                there = [
                    line.calls
                    for line in history
                    if cell.sign * line.objective <= highest and line.violation <= grid.accuracy
                ]
                end = [max(cell.metric("nfev"), 1)] if cell.solved else []
                calls[row, column] = min(there + end, default=math.inf)
    variables = np.array([details.variables(filter(None, cells)) for cells in zip(*grid.cells, strict=True)])
    return dict(zip(ranks, data_profiles(calls, variables), strict=True)) if np.isfinite(variables).any() else {}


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

"""Lays solves out as recipes by cases, with one verdict and one cost in every cell."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from feasframe.recipes.registry import KINDS
from feasframe.study.report.solves import Case, Solve
from feasframe.study.sweep.outcome import ACCURACY

Table = NDArray[np.float64]  # a row for each recipe and a column for each case
Settings = frozenset[tuple[str, str]]

WORSE_OPTIMUM = "worse optimum"
NOT_RUN = "not run"


@dataclass(frozen=True)
class Cost:
    """A measure of effort. `least` keeps ratios finite when a start is already optimal."""

    metric: str
    title: str
    least: float


CALLS = Cost("nfev", "objective calls", 1)
COSTS = (CALLS, Cost("nit", "iterations", 1), Cost("seconds", "time", 1e-6))


@dataclass(frozen=True)
class Variant:
    """A recipe as it ran. `swept` is its method and those settings that differ among the runs of that method."""

    swept: Mapping[str, str]

    @property
    def changes(self) -> list[str]:
        return [f"{key}={value}" for key, value in self.swept.items() if key != "method"]

    @property
    def label(self) -> str:
        return " ".join([self.swept["method"], *self.changes])


@dataclass(frozen=True)
class Standing:
    """One recipe's totals."""

    variant: Variant
    solved: int
    unsolved: Counter[str]  # by outcome
    calls: int
    calls_outside: int
    typical: Mapping[Cost, float]  # the geometric mean, over all cases, of its charge relative to the lowest


@dataclass(frozen=True)
class Grid:
    """Every recipe on every case. Recipes are ranked: the most solved first, then the fewest objective calls."""

    variants: Sequence[Variant]
    cases: Sequence[Case]
    cells: Sequence[Sequence[Solve | None]]
    superseded: int  # runs that another run of the same solve stands in for

    def solved(self) -> Table:
        """1 where solved, 0 where not, and NaN where not run."""
        return np.array([[cell.solved if cell else math.nan for cell in row] for row in self.cells], dtype=float)

    def costs(self, cost: Cost) -> Table:
        """What each solved cell cost; infinity for the others."""
        values = [
            [cell.metric(cost.metric) if cell and cell.solved else math.inf for cell in row] for row in self.cells
        ]
        return np.maximum(np.where(np.isnan(values), np.inf, values), cost.least)

    def charges(self, cost: Cost) -> Table:
        """The costs, with an unsolved cell charged twice the highest cost at which any recipe solved its case."""
        costs = self.costs(cost)
        highest = np.max(costs, axis=0, where=np.isfinite(costs), initial=cost.least)
        return np.where(np.isfinite(costs), costs, 2 * highest)

    def standings(self) -> list[Standing]:
        typical = {}
        for cost in COSTS:
            logs = np.log(self.charges(cost))
            typical[cost] = np.exp((logs - logs.min(axis=0)).mean(axis=1))
        return [
            Standing(
                variant,
                solved=sum(cell.solved for cell in row if cell),
                unsolved=Counter(outcome(cell) for cell in row if not (cell and cell.solved)),
                calls=int(np.nansum([cell.metric("nfev") for cell in row if cell])),
                calls_outside=int(np.nansum([cell.metric("nfev_outside") for cell in row if cell])),
                typical={cost: float(typical[cost][index]) for cost in COSTS},
            )
            for index, (variant, row) in enumerate(zip(self.variants, self.cells, strict=True))
        ]


def outcome(cell: Solve | None) -> str:
    """In a word or two, how a cell ended."""
    if cell is None:
        return NOT_RUN
    if cell.solved:
        return "solved"
    return WORSE_OPTIMUM if cell.success else cell.reason


def arrange(solves: Sequence[Solve]) -> Grid:
    """The grid of these solves. Of repeats, the latest that came to an end counts, or else the latest."""
    latest: dict[Settings, dict[Case, Solve]] = defaultdict(dict)
    for solve in sorted(solves, key=lambda solve: (solve.ended, solve.started, solve.run_id)):
        latest[frozenset(solve.settings.items())][solve.case] = solve
    counted = [solve for row in latest.values() for solve in row.values()]
    targets = target_values(counted)
    cases = sorted({solve.case for solve in counted}, key=lambda case: (_natural(case.label), case))
    cells = [[_judge(row[case], targets) if case in row else None for case in cases] for row in latest.values()]
    unranked = Grid(_variants([dict(settings) for settings in latest]), cases, cells, len(solves) - len(counted))
    ranks = [(-row.solved, row.typical[CALLS], _natural(row.variant.label)) for row in unranked.standings()]
    order = sorted(range(len(ranks)), key=ranks.__getitem__)
    return replace(unranked, variants=[unranked.variants[i] for i in order], cells=[cells[i] for i in order])


def target_values(solves: Iterable[Solve]) -> dict[str, float]:
    """For each problem its known optimum, or else the lowest objective at which any of these solves succeeded."""
    known: dict[str, float] = {}
    found: dict[str, float] = {}
    for solve in solves:
        problem = solve.case.problem
        if math.isfinite(solve.metric("optimum")):
            known[problem] = solve.metric("optimum")
        elif solve.success and solve.metric("fun") < found.get(problem, math.inf):
            found[problem] = solve.metric("fun")
    return found | known


def _judge(solve: Solve, targets: Mapping[str, float]) -> Solve:
    """A run with no known optimum cannot tell that it stopped at a worse one; the other runs can."""
    if "optimum" in solve.metrics or (target := targets.get(solve.case.problem)) is None:
        return solve
    return replace(solve, solved=False) if solve.metric("fun") > target + ACCURACY * max(1, abs(target)) else solve


def _variants(recipes: Sequence[Mapping[str, str]]) -> list[Variant]:
    def family(settings: Mapping[str, str], key: str) -> tuple[str, str, str | None]:
        # A parameter belongs to its option: it does not count as swept because another option lacks it or
        # has a default of its own.
        section, _, parameter = key.partition(".")
        return settings["method"], key, settings.get(section) if parameter else None

    keys = sorted({key for settings in recipes for key in settings}, key=setting_order)
    values = defaultdict(set)
    for settings in recipes:
        for key in keys:
            values[family(settings, key)].add(settings.get(key))
    return [
        Variant({key: one.get(key, "unset") for key in keys if key == "method" or len(values[family(one, key)]) > 1})
        for one in recipes
    ]


def setting_order(key: str) -> tuple[int, str]:
    """Sorts settings as the loop meets them, each stage before its parameters."""
    return ("method", *KINDS, "stop").index(key.partition(".")[0]), key


def _natural(text: str) -> list[tuple[int, str]]:
    """Sorts discs-200 before discs-1000."""
    return [(len(part) if index % 2 else 0, part) for index, part in enumerate(re.split(r"(\d+)", text))]

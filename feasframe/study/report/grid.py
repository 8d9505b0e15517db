"""Lays solves out as recipes by cases, with one verdict and one cost in every cell."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from feasframe.errors import InputError
from feasframe.study.report.costs import CALLS, COSTS, Cost
from feasframe.study.report.solves import SECTIONS, Case, Solve
from feasframe.study.sweep.outcome import ACCURACY

Table = NDArray[np.float64]  # a row for each recipe and a column for each case
Settings = frozenset[tuple[str, str]]

WORSE_OPTIMUM = "worse optimum"
NOT_RUN = "not run"
REFUSED = "refused"


@dataclass(frozen=True)
class Variant:
    """A recipe as it ran. `swept` is its method and those settings that differ among the runs of that method."""

    swept: Mapping[str, str]
    settings: Mapping[str, str]  # all of them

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
    total: float  # of the grid's own cost, over all its runs
    events: Counter[str]
    runs_with: Counter[str]  # each event


@dataclass(frozen=True)
class Grid:
    """Every recipe on every case. Recipes are ranked: the most solved first, then the lowest `cost`."""

    variants: Sequence[Variant]
    cases: Sequence[Case]
    cells: Sequence[Sequence[Solve | None]]
    superseded: int  # runs that another run of the same solve stands in for
    targets: Mapping[str, float]  # the objective to reach, by problem
    cost: Cost
    accuracy: float

    def runs(self) -> list[Solve]:
        return [cell for row in self.cells for cell in row if cell]

    def measured(self) -> list[Cost]:
        """The costs that say something: a study with only linear constraints calls none."""
        runs = self.runs()
        return [cost for cost in COSTS if cost == self.cost or any(run.metric(cost.metric) > 0 for run in runs)]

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
        return cost.charged(self.costs(cost))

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
                total=float(np.nansum([cell.metric(self.cost.metric) for cell in row if cell])),
                events=sum((Counter(cell.events) for cell in row if cell), Counter()),
                runs_with=Counter(name for cell in row if cell for name in cell.events),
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


def arrange(
    solves: Sequence[Solve],
    cost: Cost = CALLS,
    accuracy: float = ACCURACY,
    shows: Callable[[Variant, Case], bool] = lambda variant, case: True,
) -> Grid:
    """The grid of these solves. Of repeats, the latest that came to an end counts, or else the latest.

    Labels and targets come from all the solves, so that leaving some out changes no name and no verdict.
    """
    repeats: dict[Settings, dict[Case, list[Solve]]] = defaultdict(lambda: defaultdict(list))
    for solve in sorted(solves, key=lambda solve: (solve.ended, solve.started, solve.run_id)):
        repeats[frozenset(solve.settings.items())][solve.case].append(solve)
    targets = target_values(runs[-1] for row in repeats.values() for runs in row.values())
    variants, rows = [], []
    for variant, row in zip(_variants([dict(settings) for settings in repeats]), repeats.values(), strict=True):
        if shown := {case: runs for case, runs in row.items() if shows(variant, case)}:
            variants.append(variant)
            rows.append(shown)
    if not rows:
        raise InputError("None of the chosen recipes has run on any of the chosen problems.")
    cases = sorted({case for row in rows for case in row}, key=lambda case: (_natural(case.label), case))
    cells = [[_judge(row[case][-1], targets, accuracy) if case in row else None for case in cases] for row in rows]
    superseded = sum(len(runs) - 1 for row in rows for runs in row.values())
    unranked = Grid(variants, cases, cells, superseded, targets, cost, accuracy)
    ranks = [(-row.solved, row.typical[cost], _natural(row.variant.label)) for row in unranked.standings()]
    order = sorted(range(len(ranks)), key=ranks.__getitem__)
    return replace(unranked, variants=[variants[i] for i in order], cells=[cells[i] for i in order])


def target_values(solves: Iterable[Solve]) -> dict[str, float]:
    """For each problem its known optimum, or else the best objective at which any of these solves succeeded."""
    known: dict[str, float] = {}
    found: dict[str, float] = {}
    for solve in solves:
        problem = solve.case.problem
        if math.isfinite(solve.metric("optimum")):
            known[problem] = solve.metric("optimum")
        elif solve.success and solve.sign * solve.metric("fun") < solve.sign * found.get(
            problem, solve.sign * math.inf
        ):
            found[problem] = solve.metric("fun")
    return found | known


def ceiling(target: float, accuracy: float) -> float:
    """The highest objective that counts as reaching the target."""
    return target + accuracy * max(1, abs(target))


def _judge(solve: Solve, targets: Mapping[str, float], accuracy: float) -> Solve:
    """A run with no known optimum cannot tell that it stopped at a worse one; the other runs can."""
    if math.isfinite(solve.metric("optimum")) and accuracy == ACCURACY:
        return solve
    target = solve.sign * targets.get(solve.case.problem, math.nan)
    is_worse = solve.sign * solve.metric("fun") > ceiling(target, accuracy)
    return replace(solve, solved=solve.success and not is_worse)


def _variants(recipes: Sequence[Mapping[str, str]]) -> list[Variant]:
    def family(settings: Mapping[str, str], key: str) -> object:
        # A parameter belongs to its option: it does not count as swept because another option lacks it or
        # has a default of its own.
        section, _, parameter = key.partition(".")
        if section == "handover":  # it goes with any swap of a stage, so it is swept only where nothing else is
            return key, frozenset(item for item in settings.items() if not item[0].startswith(section))
        return settings["method"], key, settings.get(section) if parameter else None

    keys = sorted({key for settings in recipes for key in settings}, key=setting_order)
    values = defaultdict(set)
    for settings in recipes:
        for key in keys:
            values[family(settings, key)].add(settings.get(key))

    def swept(one: Mapping[str, str]) -> dict[str, str]:
        return {key: one.get(key, "unset") for key in keys if key == "method" or len(values[family(one, key)]) > 1}

    return [Variant(swept(one), one) for one in recipes]


def setting_order(key: str) -> tuple[int, str]:
    """Sorts settings as the loop meets them, each stage before its parameters."""
    return SECTIONS.index(key.partition(".")[0]), key


def _natural(text: str) -> list[tuple[int, str]]:
    """Sorts discs-200 before discs-1000."""
    return [(len(part) if index % 2 else 0, part) for index, part in enumerate(re.split(r"(\d+)", text))]

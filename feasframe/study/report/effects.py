"""The effect of each swept setting, from pairs of runs that differ in nothing else."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np
from numpy.typing import NDArray

from feasframe.study.report.costs import CALLS, COSTS, Cost
from feasframe.study.report.grid import Grid, Table, Variant, setting_order

SEED = 0
RESAMPLES = 2000  # leaves 50 beyond each end of the interval
COVERAGE = 0.95
# Five problems agree in sign by chance one time in 16, which is more often than the interval allows for.
FEWEST_FOR_A_VERDICT = 6
# With more values than this, each is compared with one other and not with all: 15 values would make 105 rows.
MOST_FOR_ALL_PAIRS = 5
ROUNDING = 1e-12  # a mean of logarithms that cancel is zero only to about this
TRACE = ("fun", "nit", "nfev", "njev", "ncev")  # two runs that agree in all of these took the same steps


@dataclass(frozen=True)
class Estimate:
    """A mean over `units` problems with its bootstrap interval. What cannot be estimated is NaN."""

    value: float
    low: float
    high: float
    units: int
    sign: int  # +1 or -1 if the data show an increase or a decrease, and 0 if they leave it open

    def exp(self) -> "Estimate":
        return Estimate(math.exp(self.value), math.exp(self.low), math.exp(self.high), self.units, self.sign)


@dataclass(frozen=True)
class Effect:
    """What happens when `setting` changes from `reference` to `value`."""

    setting: str
    value: str
    reference: str
    pairs: int
    solved: Estimate  # the difference in the share of cases solved
    ratios: Mapping[Cost, Estimate]  # of the charges, so failures count
    calls_if_both_solve: Estimate  # the one ratio that leaves failures out
    changed: int  # pairs whose two runs are not the same
    method: str | None = None  # if these are the pairs of one method alone
    by_method: Sequence["Effect"] = ()
    methods_disagree: bool = False


@dataclass(frozen=True)
class Idle:
    """A setting that changed no run: anywhere, or wherever one of the `key=value` in `under` holds."""

    setting: str
    under: Sequence[str]


def effects(grid: Grid) -> list[Effect]:
    pairing = _Pairing(grid)
    methods = np.array([variant.swept["method"] for variant in grid.variants])
    found = []
    for setting in _swept(grid):
        for value, reference, pairs in _contrasts(grid.variants, setting):
            if (whole := pairing.effect(setting, value, reference, pairs)) is None:
                continue
            parts = []
            if setting != "method" and len(names := dict.fromkeys(methods[pairs[0]].tolist())) > 1:
                for name in names:
                    if part := pairing.effect(setting, value, reference, pairs[:, methods[pairs[0]] == name]):
                        parts.append(replace(part, method=name))
            disagree = any(_disagree(one, other, grid.cost) for one, other in combinations(parts, 2))
            found.append(replace(whole, by_method=parts, methods_disagree=disagree))
    return found


def idle_settings(grid: Grid) -> list[Idle]:
    pairing, found = _Pairing(grid), []
    for setting in _swept(grid):
        mattered: dict[str, bool] = defaultdict(bool)  # under each other setting, and under "" for anywhere
        for _, _, pairs in _contrasts(grid.variants, setting):
            for (new, old), changed in zip(pairs.T, pairing.changed(pairs), strict=True):
                if not (changed.any() or (pairing.stepped[new] & pairing.stepped[old]).any()):
                    continue  # as where both refuse every case
                shared = grid.variants[new].swept.items() & grid.variants[old].swept.items()
                for condition in ["", *(f"{key}={value}" for key, value in shared)]:
                    mattered[condition] |= bool(changed.any())
        if under := sorted(condition for condition, differs in mattered.items() if not differs):
            found.append(Idle(setting, [] if "" in under else under))
    return found


def family(problem: str) -> str:
    """`hs043@paper` is hs043 from another start."""
    return problem.partition("@")[0] or problem


def units_of(problems: Sequence[str]) -> NDArray[np.intp]:
    """What the bootstrap resamples, for each case.

    Starts of one problem are not independent evidence about other problems, so they are resampled together.
    A study of a single problem asks about its starts instead.
    """
    numbers = np.unique([family(problem) for problem in problems], return_inverse=True)[1]
    return numbers if numbers.any() else np.arange(numbers.size)


def _swept(grid: Grid) -> list[str]:
    return sorted({key for variant in grid.variants for key in variant.swept}, key=setting_order)


class _Pairing:
    """A grid as arrays. `pairs` has two rows: the variants with the new value, and their partners."""

    def __init__(self, grid: Grid) -> None:
        self.solved = grid.solved()
        self.logs = {cost: np.log(grid.charges(cost)) for cost in COSTS}
        self.units = units_of([case.problem for case in grid.cases])
        traces: dict[object, int] = {}
        self.traces = np.array(
            [
                [traces.setdefault(cell and repr([cell.reason, *map(cell.metric, TRACE)]), len(traces)) for cell in row]
                for row in grid.cells
            ]
        )
        self.stepped = np.array([[bool(cell and cell.metric("nit") > 0) for cell in row] for row in grid.cells])

    def changed(self, pairs: NDArray[np.intp]) -> NDArray[np.bool_]:
        new, old = pairs
        ran = ~np.isnan(self.solved[new] - self.solved[old])
        return np.asarray(ran & (self.traces[new] != self.traces[old]))

    def effect(self, setting: str, value: str, reference: str, pairs: NDArray[np.intp]) -> Effect | None:
        new, old = pairs
        gain = self.solved[new] - self.solved[old]
        ran = ~np.isnan(gain)
        if not ran.any():
            return None
        change = {cost: logs[new] - logs[old] for cost, logs in self.logs.items()}
        ratios = {cost: estimate(change[cost], ran, self.units).exp() for cost in COSTS}
        both = estimate(change[CALLS], self.solved[new] * self.solved[old] == 1, self.units).exp()
        if not (changed := int(self.changed(pairs).sum())):  # then a difference in time is the machine's
            ratios = {cost: replace(ratio, sign=0) for cost, ratio in ratios.items()}
        return Effect(setting, value, reference, int(ran.sum()), estimate(gain, ran, self.units), ratios, both, changed)


def _disagree(one: Effect, other: Effect, cost: Cost) -> bool:
    """Whether two methods come to other verdicts, or to intervals that lie apart."""
    return bool(one.changed) != bool(other.changed) or any(
        a.sign != b.sign or (a.sign != 0 and max(b.low - a.high, a.low - b.high) > ROUNDING)
        for a, b in ((one.solved, other.solved), (one.ratios[cost], other.ratios[cost]))
    )


def _contrasts(variants: Sequence[Variant], setting: str) -> Iterator[tuple[str, str, NDArray[np.intp]]]:
    """Each value of the setting against better-ranked ones, with the two rows of variants that pair up."""
    holders = defaultdict(list)
    for index, variant in enumerate(variants):
        if setting in variant.swept:
            holders[variant.swept[setting]].append(index)
    values = list(holders)
    for rank, value in enumerate(values):
        for reference in values[:rank]:
            if pairs := list(_pairs(variants, setting, holders[value], holders[reference])):
                yield value, reference, np.array(pairs).T
                if len(values) > MOST_FOR_ALL_PAIRS:
                    break


def _pairs(variants: Sequence[Variant], setting: str, new: list[int], old: list[int]) -> Iterator[tuple[int, int]]:
    """The pairs that agree in every other setting that is swept in both."""

    def by_keys(indices: list[int]) -> dict[frozenset[str], list[int]]:
        groups = defaultdict(list)
        for index in indices:
            groups[frozenset(variants[index].swept)].append(index)
        return groups

    for (new_keys, new_group), (old_keys, old_group) in product(by_keys(new).items(), by_keys(old).items()):
        shared = sorted((new_keys & old_keys) - {setting})
        partners = defaultdict(list)
        for index in old_group:
            partners[tuple(variants[index].swept[key] for key in shared)].append(index)
        for index in new_group:
            yield from product([index], partners[tuple(variants[index].swept[key] for key in shared)])


def estimate(differences: Table, counted: NDArray[np.bool_], units: NDArray[np.intp]) -> Estimate:
    """The mean over units of each unit's mean difference, with a percentile interval from resampling the units."""
    totals = np.bincount(units, weights=differences.sum(axis=0, where=counted))
    counts = np.bincount(units, weights=counted.sum(axis=0))
    means = totals[counts > 0] / counts[counts > 0]
    if means.size < 2:
        return Estimate(float(means[0]) if means.size else math.nan, math.nan, math.nan, means.size, 0)
    draws = np.random.default_rng(SEED).integers(means.size, size=(RESAMPLES, means.size))
    low, high = np.quantile(means[draws].mean(axis=1), [(1 - COVERAGE) / 2, (1 + COVERAGE) / 2]).tolist()
    sign = (low > ROUNDING) - (high < -ROUNDING) if means.size >= FEWEST_FOR_A_VERDICT else 0
    return Estimate(float(means.mean()), low, high, means.size, sign)

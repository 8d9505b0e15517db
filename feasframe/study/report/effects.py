"""The effect of each swept setting, from pairs of runs that differ in nothing else."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from feasframe.study.report.grid import CALLS, COSTS, Cost, Grid, Table, Variant, setting_order

SEED = 0
RESAMPLES = 2000  # leaves 50 beyond each end of the interval
COVERAGE = 0.95
# Five problems agree in sign by chance one time in 16, which is more often than the interval allows for.
FEWEST_FOR_A_VERDICT = 6
# With more values than this, each is compared with one other and not with all: 15 values would make 105 rows.
MOST_FOR_ALL_PAIRS = 5
ROUNDING = 1e-12  # a mean of logarithms that cancel is zero only to about this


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


def effects(grid: Grid) -> list[Effect]:
    solved = grid.solved()
    logs = {cost: np.log(grid.charges(cost)) for cost in COSTS}
    problems = np.unique([case.problem for case in grid.cases], return_inverse=True)[1]
    # Starts of one problem are not independent evidence about other problems, so they are resampled together.
    # A study of a single problem asks about its starts instead.
    units = problems if problems.any() else np.arange(problems.size)
    found = []
    for setting in sorted({key for variant in grid.variants for key in variant.swept}, key=setting_order):
        for value, reference, (new, old) in _contrasts(grid.variants, setting):
            gain = solved[new] - solved[old]
            ran = ~np.isnan(gain)
            if ran.any():
                change = {cost: logs[cost][new] - logs[cost][old] for cost in COSTS}
                ratios = {cost: _estimate(change[cost], ran, units).exp() for cost in COSTS}
                both = _estimate(change[CALLS], solved[new] * solved[old] == 1, units).exp()
                found.append(
                    Effect(setting, value, reference, int(ran.sum()), _estimate(gain, ran, units), ratios, both)
                )
    return found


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


def _estimate(differences: Table, counted: NDArray[np.bool_], units: NDArray[np.intp]) -> Estimate:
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

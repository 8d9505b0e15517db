"""Performance profiles and data profiles.

Dolan and Moré, Mathematical Programming 91 (2002). Moré and Wild, SIAM Journal on Optimization 20 (2009).
"""

from dataclasses import dataclass

import numpy as np

from feasframe.study.report.grid import Table


@dataclass(frozen=True)
class Profile:
    """A step function: from `ratios[k]` on, `shares[k]` of all cases are done within that multiple of their unit."""

    ratios: list[float]
    shares: list[float]


def profiles(costs: Table) -> list[Profile]:
    """A profile for each row of costs, which are infinite where unsolved. Each begins at ratio 1.

    A case that nobody solved stays in the denominator, so a profile ends at the recipe's share of solved cases.
    """
    best = costs.min(axis=0)
    return [_profile(row, best, [1.0]) for row in costs]


def data_profiles(calls: Table, variables: Table) -> list[Profile]:
    """A profile for each row of objective calls, in units of n + 1: what one gradient by differences would cost."""
    return [_profile(row, variables + 1, []) for row in calls]


def _profile(row: Table, units: Table, first: list[float]) -> Profile:
    done = np.isfinite(row) & np.isfinite(units)
    ratios = np.sort(row[done] / units[done])
    steps = np.unique(np.append(ratios, first))
    return Profile(steps.tolist(), (np.searchsorted(ratios, steps, side="right") / row.size).tolist())

"""Performance profiles: Dolan and Moré, Mathematical Programming 91 (2002)."""

from dataclasses import dataclass

import numpy as np

from feasframe.study.report.grid import Table


@dataclass(frozen=True)
class Profile:
    """A step function: from `ratios[k]` on, `shares[k]` of all cases are solved within that multiple of the best."""

    ratios: list[float]
    shares: list[float]


def profiles(costs: Table) -> list[Profile]:
    """A profile for each row of costs, which are infinite where unsolved. Each begins at ratio 1.

    A case that nobody solved stays in the denominator, so a profile ends at the recipe's share of solved cases.
    """
    best = costs.min(axis=0)
    found = []
    for row in costs:
        solved = np.isfinite(row)
        ratios = np.sort(row[solved] / best[solved])
        steps = np.unique(np.append(ratios, 1.0))
        found.append(Profile(steps.tolist(), (np.searchsorted(ratios, steps, side="right") / row.size).tolist()))
    return found

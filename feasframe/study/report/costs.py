"""The measures of effort by which recipes are compared, and what a failure is charged."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from feasframe.errors import unknown
from feasframe.recipes.registry import canonical


@dataclass(frozen=True)
class Cost:
    """A measure of effort. `least` keeps ratios finite when a start is already optimal."""

    metric: str
    title: str
    short: str
    least: float = 1

    @property
    def name(self) -> str:
        return self.title.replace(" ", "_")

    def amount(self, value: float) -> str:
        """A value with no unit."""
        return f"{value:.3g}" if self.least < 1 and value < 100 else f"{value:,.0f}"

    def charged(self, costs: NDArray[np.float64]) -> NDArray[np.float64]:
        """A table of recipes by cases, with each infinity replaced by twice the highest finite cost of its case."""
        highest = np.max(costs, axis=0, where=np.isfinite(costs), initial=self.least)
        return np.where(np.isfinite(costs), costs, 2 * highest)


CALLS = Cost("nfev", "objective calls", "calls")
GRADIENTS = Cost("njev", "gradient calls", "gradients")
CONSTRAINTS = Cost("ncev", "constraint calls", "constraint calls")
ITERATIONS = Cost("nit", "iterations", "iterations")
TIME = Cost("seconds", "time", "time", least=1e-6)
COSTS = (CALLS, ITERATIONS, TIME, GRADIENTS, CONSTRAINTS)


def cost_named(name: str) -> Cost:
    """A cost by its name, such as `objective_calls`, or by its field of a result, such as `nfev`."""
    for cost in COSTS:
        if canonical(str(name)).replace(" ", "_") in (cost.name, cost.metric):
            return cost
    raise unknown("cost", name, [cost.name for cost in COSTS])

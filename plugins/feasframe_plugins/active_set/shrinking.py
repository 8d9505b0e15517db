"""What `determinant` and `rank` share: a threshold that shrinks until the working set is independent."""

from abc import abstractmethod

import numpy as np
from pydantic import Field, PrivateAttr

from feasframe.linalg import Indices, Matrix
from feasframe.stages import ActiveSet, Model, Point, WorkingSet

LEAST_THRESHOLD = 1e-6  # a method that cannot see a constraint this near jams against it
MOST_ENTRIES = 50_000_000  # of a working set whose factors may fill, at every iteration


def dense_refusal(start: Point) -> str | None:
    """Why a stage whose factors of the working set may be dense cannot take a problem, or None."""
    rows, size = min(start.constraints.count, start.x.size), start.x.size
    if rows * size <= MOST_ENTRIES:
        return None
    return f"may need dense factors of a working set of {rows:,} by {size:,} ({rows * size * 8e-9:,.1f} GB)"


class Shrinking(ActiveSet):
    """Take the equalities and each inequality with gap >= -epsilon, and shrink epsilon until a test passes.

    If none passes, the nearest constraints are dependent. The first set is then handed on, and not vouched for.
    """

    epsilon: float = Field(0.5, gt=0, description="First threshold.")
    shrink: float = Field(0.5, gt=0, lt=1, description="Factor that reduces the threshold.")
    carry_over: bool = Field(False, description="Begin each iteration from the last threshold, not the first.")

    _threshold: float | None = PrivateAttr(None)

    def refusal(self, start: Point) -> str | None:
        return dense_refusal(start)

    @abstractmethod
    def largest_threshold(self, normals: Matrix) -> float:
        """The largest threshold at which these normals, no more than there are variables, pass the test."""

    def identify(self, model: Model) -> WorkingSet:
        threshold, tested, passes_up_to = self._threshold or self.epsilon, None, 0.0
        while threshold >= min(LEAST_THRESHOLD, self.epsilon):
            indices = model.within(threshold * model.unit)
            if indices.size != tested:  # the sets are nested, so one of the same size is the same
                tested, passes_up_to = indices.size, self._test(model, indices)
            if threshold <= passes_up_to:
                self._threshold = threshold if self.carry_over else None
                return WorkingSet(indices, independent=True)
            threshold *= self.shrink
        self.count("no_independent_set")
        return WorkingSet(model.within(self.epsilon * model.unit))

    def _test(self, model: Model, indices: Indices) -> float:
        if indices.size > model.point.x.size:
            return 0.0
        return self.largest_threshold(model.normals(indices)) if indices.size else np.inf

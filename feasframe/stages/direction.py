"""The contract of the `direction` stage."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import ClassVar

from feasframe.linalg import Metric
from feasframe.stages.model import Model, WorkingSet
from feasframe.stages.proposal import Proposal
from feasframe.stages.stage import Stage


class Direction(Stage):
    """Proposes steps. Its memory is cleared whenever the loop resets the metric."""

    kind = "direction"
    takes_indefinite: ClassVar[bool] = False  # True to be given a `Curvature` as it is, and not made definite

    @abstractmethod
    def propose(self, model: Model, working_set: WorkingSet, metric: Metric) -> Iterator[Proposal]:
        """Yield the boldest step first and the safest last. The loop asks for the next only if one fails.

        The first proposal's multipliers go into the KKT test. Yield nothing if there is no step to take.
        """

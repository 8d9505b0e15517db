"""The contract of the `merit` stage."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from feasframe.problem.point import Point
from feasframe.stages.model import Model
from feasframe.stages.proposal import Proposal
from feasframe.stages.stage import Stage


class Merit(Stage):
    """Says what the direction should reduce, and whether a trial point is better than the iterate."""

    kind = "merit"
    # True lets the objective be called beyond the inequalities, never the bounds, until the first feasible iterate.
    starts_outside: ClassVar[bool] = False

    def recentre(self, point: Point) -> Model:
        """The problem as this merit poses it at a new iterate."""
        return Model(point, point.gradient)

    def slope(self, proposal: Proposal) -> float:
        """The merit's expected change over the whole step. It is called once, before that proposal's trials."""
        return proposal.slope

    @abstractmethod
    def change(self, origin: Point, trial: Point, ceiling: float = np.inf) -> float:
        """The merit at `trial` less the merit at the iterate `origin`; infinite if the trial is not admissible.

        If the constraints alone put the change above `ceiling`, it may return infinity without calling the objective.
        """

    def unpenalised(self, origin: Point, trial: Point) -> float:
        """`change` without the penalty on the equalities, for a line search that weighs those itself."""
        return self.change(origin, trial)

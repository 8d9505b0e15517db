"""The contract of the `start` stage."""

from abc import abstractmethod

from feasframe.problem.point import Point
from feasframe.stages.stage import Stage


class Start(Stage):
    """Turns the user's start into the first iterate, without calling the objective."""

    kind = "start"

    def enforces_inequalities(self) -> bool:
        """Whether `enter` looks for a point inside the inequalities, so that its failure means infeasible."""
        return True

    def enforces_linear_equalities(self) -> bool:
        """Whether `enter` looks for a point on the linear equalities. If not, the merit must weigh them."""
        return True

    @abstractmethod
    def enter(self, point: Point) -> Point:
        """The first iterate, from a point inside the bounds. If none is found, the least infeasible point seen."""

    def escape(self, point: Point) -> Point | None:
        """Another first iterate, for a run that is stuck at `point` off its equalities; None to give up."""
        return None

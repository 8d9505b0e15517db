"""The contract of an outside solver that runs as a method."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

from feasframe import journal
from feasframe.problem.point import Point
from feasframe.stages.limits import Limits
from feasframe.stages.stage import Parameters


class Baseline(Parameters):
    """A peer, counted by the same evaluator and judged by the same KKT test as a recipe.

    Its points are not guarded: a call of the objective outside the constraints is made, and counted.
    """

    name: ClassVar[str]

    if TYPE_CHECKING:  # as in a stage, it is no attribute of the class, so that a parameter may have its name

        def count(self, name: str) -> None:
            """Count an event, such as a restart of the peer."""

    else:

        def __getattr__(self, name):
            return journal.count if name == "count" else super().__getattr__(name)

    def check(self, start: Point) -> None:
        """Raise `InputError` if the peer is not installed or cannot take a problem of this size."""

    def as_in_scipy(self, options: Mapping[str, Any]) -> Self:
        """The peer for a call that still names it as SciPy does, with that call's `tol` and options."""
        return self

    @abstractmethod
    def solve(self, start: Point, limits: Limits, report: Callable[[Point], None]) -> Point:
        """Run the peer and return its last point.

        Evaluate through `start.at(x)`, and `report` each iterate after the start. An exception from either
        (a limit, a callback's stop, the user's own error) must reach the caller.
        """

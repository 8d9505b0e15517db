"""The contract of the `active_set` stage."""

from abc import abstractmethod

from feasframe.stages.model import Model, WorkingSet
from feasframe.stages.stage import Stage


class ActiveSet(Stage):
    """Picks the constraints that the direction must respect."""

    kind = "active_set"

    @abstractmethod
    def identify(self, model: Model) -> WorkingSet:
        """A set that holds every equality and every inequality whose gap is zero."""

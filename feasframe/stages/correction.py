"""The contract of the `correction` stage."""

from abc import abstractmethod

from feasframe.stages.arc import Path
from feasframe.stages.proposal import Proposal
from feasframe.stages.stage import Stage


class Correction(Stage):
    """Bends a straight step so that it follows the constraints."""

    kind = "correction"

    @abstractmethod
    def bend(self, proposal: Proposal) -> Path:
        """A function from t to a trial point, tangent to the step at t = 0. It may call the constraints only."""

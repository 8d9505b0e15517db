"""No correction."""

from feasframe.stages import Correction, Path, Proposal


class NoCorrection(Correction):
    """The straight line x + t d."""

    name = "none"

    def bend(self, proposal: Proposal) -> Path:
        return lambda t: proposal.model.point.moved(t * proposal.step)

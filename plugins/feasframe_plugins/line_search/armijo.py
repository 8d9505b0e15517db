"""Backtracking by a fixed factor."""

from pydantic import Field

from feasframe.stages import Arc, LineSearch, Merit, Step


class Armijo(LineSearch):
    """Take the first t in 1, beta, beta^2, ... with merit(arc(t)) <= merit(x) + alpha * t * slope.

    Armijo, Pacific Journal of Mathematics 16 (1966).
    """

    name = "armijo"
    alpha: float = Field(0.25, gt=0, lt=1, description="Share of the predicted decrease to demand.")
    beta: float = Field(0.5, gt=0, lt=1, description="Factor that shortens a rejected step.")
    alpha_bold: float | None = Field(
        None, gt=0, lt=1, description="The share to demand of a step tried at full length only, if not alpha."
    )

    def search(self, arc: Arc, merit: Merit) -> Step | None:
        return backtrack(arc, merit, (None if arc.proposal.shortenable else self.alpha_bold) or self.alpha, self.beta)


def backtrack(arc: Arc, merit: Merit, alpha: float, beta: float, slack: float = 0.0) -> Step | None:
    """The first t in 1, beta, beta^2, ... at which the merit's change is at most slack + alpha * t * slope."""
    for t in arc.lengths(beta):
        trial, ceiling = arc(t), slack + alpha * t * arc.slope
        if merit.change(arc.origin, trial, ceiling) <= ceiling:
            return arc.step(t, trial)
    return None

"""Backtracking by a fixed factor."""

from pydantic import Field

from feasframe.linalg import EPS
from feasframe.stages import Arc, LineSearch, Merit, Step
from feasframe_plugins.line_search.first_trial import first_trial


class Armijo(LineSearch):
    """Take the first t in 1, beta, beta^2, ... with merit(arc(t)) <= merit(x) + alpha * t * slope.

    Armijo, Pacific Journal of Mathematics 16 (1966). A step with no natural length, such as a conjugate gradient,
    starts from the minimum of a quadratic model instead of 1.
    """

    name = "armijo"
    alpha: float = Field(0.25, gt=0, lt=1, description="Share of the predicted decrease to demand.")
    beta: float = Field(0.5, gt=0, lt=1, description="Factor that shortens a rejected step.")
    alpha_bold: float | None = Field(
        None, gt=0, lt=1, description="The share to demand of a step tried at full length only, if not alpha."
    )

    def search(self, arc: Arc, merit: Merit) -> Step | None:
        alpha = self.alpha if arc.proposal.shortenable else self.alpha_bold or self.alpha
        return backtrack(arc, merit, alpha, self.beta, search=self)


def backtrack(
    arc: Arc, merit: Merit, alpha: float, beta: float, slack: float = 0.0, search: LineSearch | None = None
) -> Step | None:
    """Shorten t by beta until the merit's change is at most slack + alpha * t * slope."""
    for t in arc.lengths(beta, first_trial(arc, search)):
        trial, ceiling = arc(t), slack + alpha * t * arc.slope
        if merit.change(arc.origin, trial, ceiling) <= ceiling:
            return arc.step(t, trial)
        if -t * arc.slope < EPS * abs(arc.origin.objective) and trial.inside:
            break  # a shorter step's gain would be lost in rounding
    return None

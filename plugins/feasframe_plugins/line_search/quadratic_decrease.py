"""Backtracking from the minimum of a quadratic model, with a test that is quadratic in the step."""

from pydantic import Field

from feasframe.linalg import norm
from feasframe.stages import Arc, LineSearch, Merit, Step
from feasframe_plugins.line_search.first_trial import first_trial

MOST_DEMANDED = 0.25  # share of the predicted decrease; Newton's step on a flat quadratic gains only a half


class QuadraticDecrease(LineSearch):
    """Take the first t in a, a rho, a rho^2, ... with merit(arc(t)) <= merit(x) - delta t^2 |d|^2.

    a = |slope / curvature|, with the curvature along d from one more gradient. Dai. A step that has a natural length
    starts from a = 1, and need gain no more than a quarter of its predicted decrease.
    """

    name = "quadratic_decrease"
    delta: float = Field(1e-4, gt=0, description="Decrease to demand for each unit of the step's squared length.")
    rho: float = Field(0.5, gt=0, lt=1, description="Factor that shortens a rejected step.")

    def search(self, arc: Arc, merit: Merit) -> Step | None:
        length = norm(arc.proposal.step)
        for t in arc.lengths(self.rho, first_trial(arc, self)):
            trial, ceiling = arc(t), -self.delta * (t * length) * (t * length)
            if arc.proposal.natural_length:
                ceiling = max(ceiling, MOST_DEMANDED * t * arc.slope)
            if merit.change(arc.origin, trial, ceiling) <= ceiling:
                return arc.step(t, trial)
        return None

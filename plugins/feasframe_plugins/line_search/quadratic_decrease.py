"""Backtracking from the minimum of a quadratic model, with a test that is quadratic in the step."""

from pydantic import Field

from feasframe.linalg import norm
from feasframe.stages import Arc, LineSearch, Merit, Step

DIFFERENCE = 1e-8  # relative length of the step that measures the curvature
FIRST_LIMIT = 1e10  # a first trial beyond this or its reciprocal is not believed


class QuadraticDecrease(LineSearch):
    """Take the first t in a, a rho, a rho^2, ... with merit(arc(t)) <= merit(x) - delta t^2 |d|^2.

    a = |slope / curvature|, with the curvature along d from one more gradient. A step that has a natural length
    starts from a = 1. Dai.
    """

    name = "quadratic_decrease"
    delta: float = Field(1e-4, gt=0, description="Decrease to demand for each unit of the step's squared length.")
    rho: float = Field(0.5, gt=0, lt=1, description="Factor that shortens a rejected step.")

    def search(self, arc: Arc, merit: Merit) -> Step | None:
        length = norm(arc.proposal.step)
        for t in arc.lengths(self.rho, 1.0 if arc.proposal.natural_length or not length else _first(arc, length)):
            trial, ceiling = arc(t), -self.delta * (t * length) * (t * length)
            if merit.change(arc.origin, trial, ceiling) <= ceiling:
                return arc.step(t, trial)
        return None


def _first(arc: Arc, length: float) -> float:
    origin, step = arc.origin, arc.proposal.step
    t = DIFFERENCE * max(1.0, norm(origin.x)) / length
    first = abs(arc.slope * t / (step @ (origin.moved(t * step).gradient - origin.gradient)))
    return float(first) if 1 / FIRST_LIMIT <= first <= FIRST_LIMIT else 1.0

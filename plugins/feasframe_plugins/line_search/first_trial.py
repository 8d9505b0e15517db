"""Where a backtracking search begins."""

from feasframe.linalg import norm
from feasframe.stages import Arc, LineSearch

DIFFERENCE = 1e-8  # relative length of the step that measures the curvature
BELIEVED = 1e10  # a first trial beyond this or its reciprocal is rounding


def first_trial(arc: Arc, search: LineSearch | None = None) -> float:
    """1 for a step with a natural length. Otherwise |slope / curvature|, at the cost of one more gradient.

    If that is not to be believed it is 1 too, which `search` counts.
    """
    origin, step = arc.origin, arc.proposal.step
    if arc.proposal.natural_length or not step.any():
        return 1.0
    t = DIFFERENCE * max(1.0, norm(origin.x)) / norm(step)
    curvature = step @ (origin.moved(t * step).gradient - origin.gradient) / t
    first = float(abs(arc.slope / curvature))
    if 1 / BELIEVED <= first <= BELIEVED:
        return first
    if search is not None:
        search.count("first_trial_dropped")
    return 1.0

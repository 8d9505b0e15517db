"""Where a backtracking search begins."""

from feasframe.linalg import norm
from feasframe.stages import Arc

DIFFERENCE = 1e-8  # relative length of the step that measures the curvature
BELIEVED = 1e10  # a first trial beyond this or its reciprocal is rounding


def first_trial(arc: Arc) -> float:
    """1 for a step with a natural length. Otherwise |slope / curvature|, at the cost of one more gradient."""
    origin, step = arc.origin, arc.proposal.step
    if arc.proposal.natural_length or not step.any():
        return 1.0
    t = DIFFERENCE * max(1.0, norm(origin.x)) / norm(step)
    curvature = step @ (origin.moved(t * step).gradient - origin.gradient) / t
    first = float(abs(arc.slope / curvature))
    return first if 1 / BELIEVED <= first <= BELIEVED else 1.0

"""What a run returns."""

import time

import numpy as np
from scipy.optimize import OptimizeResult

from feasframe.linalg import Vector
from feasframe.problem.evaluator import Evaluator
from feasframe.problem.point import Point, known, whole_lagrangian_gradient
from feasframe.solver.monitor import Monitor
from feasframe.verdict.optimality import Assessment

# reason: (status, message). 99 is SciPy's status for a run that a callback stopped.
ENDINGS = {
    "converged": (0, "The KKT test holds."),
    "acceptable": (0, ""),  # the run says in which way
    "iteration_limit": (1, "The iteration limit was reached."),
    "evaluation_limit": (2, "The limit on calls of the objective was reached."),
    "time_limit": (3, "The time limit was reached."),
    "stalled": (4, "No more progress is possible, but the KKT test does not hold."),
    "infeasible": (5, "No feasible point was found."),
    "unbounded": (6, "The objective improves without limit on the feasible region."),
    "evaluation_error": (7, "A function could not be evaluated."),
    "interrupted": (99, "The run was interrupted."),
}


def build(
    monitor: Monitor, point: Point, assessment: Assessment | None, reason: str, detail: str, recipe: str
) -> OptimizeResult:
    """It calls none of the user's functions, so it is safe after one has failed."""
    evaluator, (objective, gradient) = monitor.evaluator, known(point)
    functions, sign = evaluator.functions, evaluator.functions.problem._sign
    status, message = ENDINGS[reason]
    multipliers = np.full(point.constraints.count, np.nan) if assessment is None else assessment.multipliers
    return Result(
        x=functions.whole(point.x),
        fun=sign * objective,
        jac=np.full(functions.size, np.nan) if gradient is None else sign * gradient,
        success=status == 0,
        status=status,
        reason=reason,
        message=f"{message} {detail}".strip(),
        nit=monitor.number,
        nfev=functions.nfev,
        njev=functions.njev,
        nhev=functions.nhev,
        ncev=evaluator.guard.ncev,
        nfev_outside=evaluator.guard.nfev_outside,
        violation=point.violation,
        optimality=np.nan if assessment is None else assessment.error,
        multipliers=evaluator.rows.user_multipliers(sign * multipliers),
        bound_multipliers=sign * _bound_multipliers(evaluator, point, multipliers, assessment is not None) + 0.0,
        seconds=time.perf_counter() - monitor.began,
        recipe=recipe,
        events=dict(sorted(monitor.journal.events.items())),
        history=History(monitor.history),
    )


class Result(OptimizeResult):  # type: ignore[misc]
    def __repr__(self) -> str:  # SciPy cannot print an empty dict
        return repr(OptimizeResult({key: repr(value) if key == "events" else value for key, value in self.items()}))


class History(list):  # type: ignore[type-arg]
    """A list of iterations that does not flood a printed result."""

    def __repr__(self) -> str:
        return f"<{len(self)} iterates>"


def _bound_multipliers(evaluator: Evaluator, point: Point, multipliers: Vector, assessed: bool) -> Vector:
    free, constraints = evaluator.functions.free, point.constraints
    if not assessed:
        return np.full(evaluator.functions.size, np.nan)
    force = constraints.bound_force(multipliers)
    if free is None:
        return force
    whole = -whole_lagrangian_gradient(point, multipliers)
    whole[free] = force
    return whole

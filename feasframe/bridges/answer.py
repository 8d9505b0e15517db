"""A result in the terms of AMPL's solver protocol."""

from dataclasses import dataclass
from importlib.metadata import version

import numpy as np
from scipy.optimize import OptimizeResult

from feasframe.problem.problem import Problem

# AMPL's ranges: 0 solved, 200 infeasible, 300 unbounded, 400 a limit, 500 failure. Pyomo takes 100 for no success.
CODES = {
    "converged": 0,
    "acceptable": 1,
    "infeasible": 200,
    "unbounded": 300,
    "iteration_limit": 400,
    "evaluation_limit": 401,
    "time_limit": 402,
    "interrupted": 403,
    "stalled": 500,
    "evaluation_error": 501,
}


@dataclass(frozen=True)
class Answer:
    """A dual is the rate at which the optimal value rises with the limit. There are none if the run found none."""

    message: str
    code: int
    primals: list[float]
    duals: list[float]
    suffixes: dict[str, dict[int, float]]  # the duals of the bounds, by variable


def answer(problem: Problem, result: OptimizeResult) -> Answer:
    duals, costs = 0.0 - np.concatenate([np.empty(0), *result.multipliers]), 0.0 - result.bound_multipliers
    is_known = bool(np.isfinite(duals).all() and np.isfinite(costs).all())
    at_lower = problem._sign * costs > 0
    # JuMP looks for the duals of bounds under IPOPT's names only.
    suffixes = {"rc": costs, "ipopt_zL_out": np.where(at_lower, costs, 0), "ipopt_zU_out": np.where(at_lower, 0, costs)}
    objective = "" if np.isnan(result.fun) else f"objective {result.fun:.10g}, "
    message = (
        f"feasframe {version('feasframe')} ({result.recipe}), {result.reason}. {result.message} "
        f"{result.nit} iterations, {objective}violation {result.violation:.1e}."
    )
    return Answer(
        " ".join(message.split()),
        CODES[result.reason],
        result.x.tolist(),
        duals.tolist() if is_known else [],
        {name: dict(enumerate(values.tolist())) for name, values in suffixes.items()} if is_known else {},
    )

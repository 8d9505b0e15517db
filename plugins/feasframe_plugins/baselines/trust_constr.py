"""SciPy's trust-constr."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult, minimize

from feasframe import InputError
from feasframe.linalg import memory_shortfall
from feasframe.stages import Baseline, Limits, Point
from feasframe_plugins.baselines.iterates import Iterates
from feasframe_plugins.baselines.relay import Relay

TIGHTENING = 1e-2  # of stop.tolerance; at its default this gives SciPy's default, 1e-8
HESSIAN_COPIES = 4  # one BFGS matrix for the objective and one for the rows, and a working copy of each


class TrustConstr(Baseline):
    """SciPy's trust-constr, a trust-region interior-point method, with dense BFGS."""

    name = "trust_constr"

    def check(self, start: Point) -> None:
        if shortfall := memory_shortfall(start.x.size, start.x.size, HESSIAN_COPIES):
            raise InputError(f"The dense Hessian of trust_constr {shortfall}. Use the method auto or ipopt.")

    def solve(self, start: Point, limits: Limits, report: Callable[[Point], None]) -> Point:
        iterates, relay, constraints = Iterates(start, report), Relay(), start.constraints
        relayed = partial(relay.wrap, fallback=relay.reraise)
        observe = relayed(lambda x: iterates.accept(iterates.at(x)))

        def after_iteration(intermediate_result: OptimizeResult) -> None:
            if intermediate_result.nit > 1:  # SciPy counts the start as an iteration
                observe(intermediate_result.x)

        rows: list[Any] = []
        k, lower = constraints.nonlinear_count, np.where(constraints.row_equality, 0.0, -np.inf)
        if k:
            values = relayed(lambda x: iterates.at(x).rows[:k].copy())
            rows.append(
                NonlinearConstraint(values, lower[:k], 0, relayed(lambda x: iterates.at(x).jacobian[:k].copy()))
            )
        if k < constraints.row_count:
            matrix = start.jacobian[k:].copy()
            limit = matrix @ start.x - start.rows[k:]
            rows.append(LinearConstraint(matrix, limit + lower[k:], limit))

        with relay, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"scipy\.|feasframe_plugins\.baselines")
            try:
                minimize(
                    relayed(lambda x: iterates.at(x).objective),
                    start.x.copy(),
                    jac=relayed(lambda x: iterates.at(x).gradient.copy()),
                    method="trust-constr",
                    bounds=Bounds(constraints.lower.copy(), constraints.upper.copy())
                    if constraints.bound_count
                    else None,
                    constraints=rows,
                    callback=after_iteration,
                    options={"gtol": TIGHTENING * limits.tolerance, "maxiter": limits.max_iterations + 1},
                )
            except ValueError:
                # SciPy's way to stall, on surplus equalities or values that are not finite. If the error is the
                # user's, the relay raises it again.
                self.count("solver_error")
        return iterates.current

"""SciPy's SLSQP."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.optimize

from feasframe import InputError
from feasframe.linalg import Mask, Vector, dense, memory_shortfall
from feasframe.stages import Baseline, Limits, Point
from feasframe_plugins.baselines.compiled import LARGEST_COUNT
from feasframe_plugins.baselines.iterates import Iterates

TIGHTENING = 1e-3  # of stop.tolerance: SLSQP tests the change in f, which vanishes faster than the KKT error
WORKSPACE_COPIES = 9  # its workspace is about 8.5 n^2 + 3 m n numbers


class Slsqp(Baseline):
    """SciPy's SLSQP, Kraft's dense sequential least-squares method."""

    name = "slsqp"

    def check(self, start: Point) -> None:
        n = start.x.size
        if shortfall := memory_shortfall(n + start.constraints.row_count // 2, n, WORKSPACE_COPIES):
            raise InputError(f"The dense workspace of slsqp {shortfall}. Use the method auto or ipopt.")

    def solve(self, start: Point, limits: Limits, report: Callable[[Point], None]) -> Point:
        iterates, constraints = Iterates(start, report), start.constraints

        def rows(kind: str, chosen: Mask) -> dict[str, Any]:
            return {
                "type": kind,
                "fun": lambda x: -iterates.at(x).rows[chosen],
                "jac": lambda x: -dense(iterates.at(x).jacobian)[chosen],
            }

        def gradient(x: Vector) -> Vector:
            # SciPy's callback can see trial points, but SLSQP asks for the gradient at accepted points only.
            return iterates.move_to(x).gradient.copy()

        kinds = {"eq": constraints.row_equality, "ineq": ~constraints.row_equality}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            result = scipy.optimize.minimize(
                lambda x: iterates.at(x).objective,
                start.x.copy(),
                jac=gradient,
                method="SLSQP",
                bounds=scipy.optimize.Bounds(constraints.lower.copy(), constraints.upper.copy()),
                constraints=[rows(kind, chosen) for kind, chosen in kinds.items() if chosen.any()],
                options={"ftol": TIGHTENING * limits.tolerance, "maxiter": min(limits.max_iterations, LARGEST_COUNT)},
            )
        return iterates.move_to(np.asarray(result.x))

"""SciPy's SLSQP."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
import scipy.optimize
from pydantic import PrivateAttr

from feasframe import InputError
from feasframe.linalg import Mask, Vector, dense, memory_shortfall
from feasframe.stages import Baseline, Limits, Point
from feasframe_plugins.baselines.compiled import LARGEST_COUNT
from feasframe_plugins.baselines.iterates import Iterates

TIGHTENING = 1e-3  # of stop.tolerance: SLSQP tests the change in f, which vanishes faster than the KKT error
SCIPY_OPTIONS = ("ftol", "eps")
WORKSPACE_COPIES = 9  # its workspace is about 8.5 n^2 + 3 m n numbers


class Slsqp(Baseline):
    """SciPy's SLSQP, Kraft's dense sequential least-squares method."""

    name = "slsqp"

    _scipy_options: dict[str, Any] | None = PrivateAttr(None)

    def check(self, start: Point) -> None:
        n = start.x.size
        if shortfall := memory_shortfall(n + start.constraints.row_count // 2, n, WORKSPACE_COPIES):
            raise InputError(f"The dense workspace of slsqp {shortfall}. Use the method auto or ipopt.")

    def as_in_scipy(self, options: Mapping[str, Any]) -> Self:
        """Its first solve has SciPy's own tolerance and differences, and so ends where SciPy's does."""
        peer = self.model_copy()
        given = {"ftol": options.get("tol"), **options}
        peer._scipy_options = {key: given[key] for key in SCIPY_OPTIONS if given.get(key) is not None}
        return peer

    def solve(self, start: Point, limits: Limits, report: Callable[[Point], None]) -> Point:
        iterates, constraints = Iterates(start, report), start.constraints
        own, self._scipy_options = self._scipy_options, None
        options = {"ftol": TIGHTENING * limits.tolerance} if own is None else own

        def rows(kind: str, chosen: Mask, has_jacobian: bool) -> dict[str, Any]:
            return {
                "type": kind,
                "fun": lambda x: -iterates.at(x).rows[chosen],
                "jac": (lambda x: -dense(iterates.at(x).jacobian)[chosen]) if has_jacobian else None,
            }

        def gradient(x: Vector) -> Vector:
            # SciPy's callback can see trial points, but SLSQP asks for the gradient at accepted points only.
            return iterates.move_to(x).gradient.copy()

        has_gradient = own is None or start.has_gradient
        differenced = constraints.nonlinear[: constraints.row_count] & (own is not None and not start.has_jacobian)
        groups = [
            (kind, of_kind & (differenced != is_given), is_given)
            for kind, of_kind in (("eq", constraints.row_equality), ("ineq", ~constraints.row_equality))
            for is_given in (False, True)
        ]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            result = scipy.optimize.minimize(
                lambda x: iterates.at(x).objective,
                start.x.copy(),
                jac=gradient if has_gradient else None,
                method="SLSQP",
                bounds=scipy.optimize.Bounds(constraints.lower.copy(), constraints.upper.copy()),
                constraints=[rows(*group) for group in groups if group[1].any()],
                callback=None if has_gradient else lambda x: iterates.move_to(x.copy()),
                options={**options, "maxiter": min(limits.max_iterations, LARGEST_COUNT)},
            )
        return iterates.move_to(np.asarray(result.x))

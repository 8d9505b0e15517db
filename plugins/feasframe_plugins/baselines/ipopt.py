"""IPOPT, through ipyopt."""

from typing import Any

import numpy as np

from feasframe.linalg import Vector
from feasframe_plugins.baselines.compiled import LARGEST_COUNT, Callbacks, CompiledPeer


class Ipopt(CompiledPeer):
    """IPOPT's interior-point method, with the problem's second derivatives or else L-BFGS (extra: peers).

    Wächter and Biegler, Mathematical Programming 106 (2006).
    """

    name = "ipopt"
    binding = "ipyopt"

    def run(self, callbacks: Callbacks, tolerance: float, max_iterations: int) -> Vector:
        import ipyopt

        iterates, curvature = callbacks.iterates, callbacks.curvature
        before = iterates.count

        def after_iteration(mode: int, number: int, *_: Any) -> bool:
            # The binding hands over no x, but IPOPT takes derivatives at accepted points only.
            # It repeats a number on entering and leaving its restoration phase.
            if number > iterates.count - before:
                iterates.accept(callbacks.differentiated)
            return True

        hessian = callbacks.filler(lambda x, multipliers, factor: callbacks.hessian(x, factor, multipliers))
        no_hessian = (np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64))
        problem = ipyopt.Problem(
            *(callbacks.lower.size, callbacks.lower, callbacks.upper),
            *(callbacks.row_lower.size, callbacks.row_lower, callbacks.row_upper),
            *(callbacks.pattern.coordinates(), curvature.coordinates() if curvature else no_hessian),
            *(callbacks.objective, callbacks.gradient, callbacks.rows, callbacks.jacobian),
            **({"eval_h": hessian} if curvature else {}),
            intermediate_callback=callbacks.relay.wrap(after_iteration, lambda *_: False),
            ipopt_options={
                "tol": tolerance,
                # The KKT test adds the complementarities up, where IPOPT takes the largest.
                "compl_inf_tol": tolerance / max(1, int(np.count_nonzero(~iterates.current.constraints.equality))),
                "max_iter": min(max_iterations, LARGEST_COUNT),
                "hessian_approximation": "exact" if curvature else "limited-memory",
                "bound_relax_factor": 0.0,  # by default IPOPT widens every limit, and ends just outside
                "check_derivatives_for_naninf": "yes",  # its linear solver can crash on them
                "print_level": 0,
                "sb": "yes",
            },
        )
        return np.asarray(problem.solve(iterates.current.x.copy())[0])

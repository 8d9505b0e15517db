"""Uno, through unopy."""

import numpy as np

from feasframe.linalg import Vector
from feasframe_plugins.baselines.compiled import LARGEST_COUNT, Callbacks, CompiledPeer


class Uno(CompiledPeer):
    """Uno's trust-region filter SQP preset, with the problem's second derivatives or else L-BFGS (extra: peers)."""

    name = "uno"
    binding = "unopy"

    def run(self, callbacks: Callbacks, tolerance: float, max_iterations: int) -> Vector:
        import unopy

        iterates, relay, n = callbacks.iterates, callbacks.relay, callbacks.lower.size
        model = unopy.Model(unopy.PROBLEM_NONLINEAR, n, callbacks.lower, callbacks.upper, unopy.ZERO_BASED_INDEXING)
        model.set_objective(unopy.MINIMIZE, callbacks.objective, callbacks.gradient)
        if m := callbacks.row_lower.size:
            rows, columns = callbacks.pattern.coordinates()
            limits = callbacks.row_lower, callbacks.row_upper
            model.set_constraints(m, callbacks.rows, *limits, rows.size, rows, columns, callbacks.jacobian)
        if callbacks.curvature:
            rows, columns = callbacks.curvature.coordinates()
            hessian = callbacks.filler(callbacks.hessian)
            model.set_lagrangian_hessian(rows.size, unopy.LOWER_TRIANGLE, rows, columns, hessian)
            model.set_lagrangian_sign_convention(unopy.MULTIPLIER_POSITIVE)
        model.set_initial_primal_iterate(iterates.current.x)

        solver = unopy.UnoSolver()
        solver.set_preset("filtersqp")
        solver.set_option("logger", "SILENT")
        solver.set_option("hessian_model", "exact" if callbacks.curvature else "LBFGS")
        solver.set_option("dual_tolerance", tolerance)
        solver.set_option("max_iterations", min(max_iterations, LARGEST_COUNT))
        # In its restoration phase Uno appends elastic variables to x.
        accept = relay.wrap(lambda x, *_: iterates.accept(iterates.at(x[:n])), lambda *_: None)
        solver.set_notify_acceptable_iterate_callback(accept)
        solver.set_termination_callback(lambda *_: relay.error is not None)
        result = solver.optimize(model)
        if result.optimization_status == unopy.OptimizationStatus.USER_INTERRUPTION:
            raise KeyboardInterrupt  # Uno catches Ctrl-C itself, with a signal handler of its own
        return np.array(result.primal_solution)[:n]

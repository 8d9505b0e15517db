"""The SQP step where constraints depend on each other, as when an equality lies on an inequality.

Their normals then cancel in some combination. If they do so only nearly, because they are differenced or the point is
off the equalities, what is left acts as one more constraint. It is spurious, and it shows in enormous multipliers.
"""

import numpy as np
import scipy.sparse as sp

from feasframe.linalg import TINY, QuadraticProgram, Solution, Vector, is_sparse, largest
from feasframe.stages import Model

CANCELLING = 1e3  # ratio of one row's force to the net force from which the rows may be dependent
RELIEF = 30  # factor by which that ratio must fall for the dependence to count as found
BLUR = 1e-4  # relative error that a differenced normal is allowed
SHORTFALL = 0.1  # share of its violation by which a step may miss a nonlinear equality
ROUNDS = 5  # the leeway follows the step's length, which is known only afterwards


def cancellation(model: Model, solution: Solution | None, program: QuadraticProgram) -> float:
    """max |u_j| |a_j| / |g + B d|, or infinity if the programme has no solution."""
    if solution is None:
        return np.inf
    force, pull = largest(solution.multipliers * model.lengths[: solution.multipliers.size]), largest(model.gradient)
    if force <= CANCELLING * pull:
        return force / (pull + TINY)
    return force / (max(pull, largest(program.metric.dot(solution.step))) + TINY)


def with_leeway(model: Model, program: QuadraticProgram, limits: Vector, before: float) -> Solution | None:
    """The step when each nonlinear row may be missed by its uncertainty, if that relieves the cancellation `before`."""
    point, equality, normals = model.point, program.equality, model.jacobian
    nonlinear, units = point.constraints.nonlinear[: limits.size], np.maximum(np.abs(point.x), 1.0)
    blur = 0.0 if point.has_jacobian else BLUR * nonlinear * (abs(normals) @ units)
    shortfall = SHORTFALL * np.abs(limits) * (equality & nonlinear)
    if not np.count_nonzero(blur + shortfall):
        return None
    ranged = np.flatnonzero(equality & nonlinear)
    sides = [normals, -normals[ranged]]
    loose = QuadraticProgram(
        program.metric,
        sp.vstack(sides, format="csr") if is_sparse(normals) else np.vstack(sides),
        np.append(equality & ~nonlinear, np.zeros(ranged.size, dtype=bool)),
    )
    found, reach = None, 1.0
    for _ in range(ROUNDS):
        leeway = shortfall + reach * blur
        solution = loose.solve(model.gradient, np.append(limits + leeway, (leeway - limits)[ranged]), point.box)
        if solution is None:
            break
        multipliers = solution.multipliers[: limits.size].copy()
        multipliers[ranged] -= solution.multipliers[limits.size :]
        joined = Solution(solution.step, multipliers, solution.bound_multipliers)
        if not RELIEF * cancellation(model, joined, program) < min(before, RELIEF * CANCELLING):
            break
        found, length = joined, largest(solution.step / units)
        if point.has_jacobian or 3 * length > reach:
            break
        reach = length
    return found

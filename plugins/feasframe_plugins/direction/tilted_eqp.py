"""Feasible SQP from equality-constrained subproblems."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from feasframe.linalg import TINY, Indices, KKTSystem, Matrix, Metric, Vector, basic_multipliers, is_sparse, norm
from feasframe.stages import Direction, Model, Proposal, WorkingSet

EXCEEDED = 1e-12  # share of |a| |d| by which a released row may be passed


class TiltedEqp(Direction):
    """Minimise g'd + d'Bd / 2 with g_j + a_j'd <= sigma_j g'd on the working set, by a sequence of equality QPs.

    The tilt sigma_j = kappa eta |a_j| / |g| makes d point strictly inward. eta = min(|d0|^nu, rho) vanishes at a
    solution, where d0 is the untilted step. Sohrabi-Haghighat and Ghasemi.
    """

    name = "tilted_eqp"
    nu: float = Field(0.5, gt=0, lt=1, description="Exponent of |d0| in the tilt.")
    rho: float = Field(1.0, gt=0, description="Largest eta.")
    kappa: float = Field(0.1, gt=0, le=1, description="Factor of the tilt.")

    def propose(self, model: Model, working_set: WorkingSet, metric: Metric) -> Iterator[Proposal]:
        indices, gradient = model.independent(working_set), model.gradient
        normals, values, equality = model.normals(indices), model.values[indices], model.equality[indices]
        system = KKTSystem(metric, normals)
        # Basic multipliers take a dense factorisation, so a large sparse working set gets the projected ones.
        estimate = system.solve(gradient, 0 * values)[1] if is_sparse(normals) else basic_multipliers(normals, gradient)
        untilted = system.solve(gradient, -values - np.where(equality, 0.0, np.minimum(estimate, 0.0)))[0]
        eta = min(norm(untilted) ** self.nu, self.rho)
        lengths = model.lengths[indices]
        tilts = np.where(equality | (not gradient.any()), 0.0, self.kappa * eta * lengths / (norm(gradient) + TINY))

        held = np.ones(indices.size, dtype=bool)
        for _ in range(10 * min(indices.size, 10) + 10):
            rows, multipliers = np.flatnonzero(held), np.zeros(indices.size)
            step, multipliers[rows] = _solve(system, gradient, values[rows], tilts[rows])
            slope = float(gradient @ step)
            exceeded = values + normals @ step - tilts * slope > EXCEEDED * lengths * norm(step)
            wrong = np.flatnonzero(np.where(held, (multipliers < 0) & ~equality, exceeded))
            if not wrong.size:
                break
            held[_flipped(wrong, normals)] ^= True
            system = KKTSystem(metric, normals[np.flatnonzero(held)])
        else:
            return
        own = model.multipliers(multipliers, indices)
        yield Proposal(model, metric, step, slope, own, indices[held], tilt=eta, factored=system)


def _flipped(wrong: Indices, normals: Matrix) -> Indices:
    """One row at a time cannot cycle, but is too slow for a large sparse working set."""
    return wrong if is_sparse(normals) else wrong[:1]


def _solve(system: KKTSystem, gradient: Vector, values: Vector, tilts: Vector) -> tuple[Vector, Vector]:
    """The equality QP with the normals a_j - sigma_j g, through the untilted system, which stays sparse.

    Its conditions are B d + A'u = -w g and A d = -values + z sigma, with the scalars w = 1 - sigma'u and z = g'd.
    """
    steps, multipliers = zip(
        system.solve(None, -values), system.solve(gradient, 0 * values), system.solve(None, tilts), strict=True
    )
    on_tilts, on_gradient = np.array(multipliers) @ tilts, np.array(steps) @ gradient
    matrix = np.array([[1 + on_tilts[1], on_tilts[2]], [-on_gradient[1], 1 - on_gradient[2]]])
    mix = np.append(1.0, np.linalg.solve(matrix, [1 - on_tilts[0], on_gradient[0]]))
    return mix @ np.array(steps), mix @ np.array(multipliers)

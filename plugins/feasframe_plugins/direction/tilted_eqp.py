"""Feasible SQP from equality-constrained subproblems."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from feasframe.linalg import Indices, KKTSystem, Metric, Vector, basic_multipliers, is_sparse, norm
from feasframe.stages import Model, Proposal
from feasframe_plugins.direction.held_rows import HeldRows

EXCEEDED = 1e-12  # share of |a| |d| by which a released row may be passed
MOST_PASSES = 200  # exchanges of rows; exact arithmetic cannot cycle, but rounding can
LEAST_WEIGHT = 0.5  # w tends to 1 at a solution; far below, it would only blow the multipliers up


class TiltedEqp(HeldRows):
    """An SQP step tilted into the region, from a sequence of equality QPs.

    It minimises g'd + d'Bd / 2 with g_j + a_j'd <= sigma_j g'd on the working set. The tilt is
    sigma_j = kappa eta |a_j| / |g|, and eta = min(|d0|^nu, rho) vanishes at a solution, where d0 is the untilted step.
    Sohrabi-Haghighat and Ghasemi.
    """

    name = "tilted_eqp"
    nu: float = Field(0.5, gt=0, lt=1, description="Exponent of |d0| in the tilt.")
    rho: float = Field(1.0, gt=0, description="Largest eta.")
    kappa: float = Field(0.1, gt=0, le=1, description="Factor of the tilt.")

    def steps(self, model: Model, rows: Indices, metric: Metric) -> Iterator[Proposal]:
        gradient, normals, lengths = model.gradient, model.normals(rows), model.lengths[rows]
        values, inequality = model.values[rows], ~model.equality[rows]
        system = KKTSystem(metric, normals)
        released = inequality * np.minimum(self._estimate(system, gradient), 0.0)
        untilted = system.solve(gradient, -values - released)[0]
        eta = min(norm(untilted) ** self.nu, self.rho)
        tilts = inequality * self.kappa * eta * lengths / (norm(gradient) or np.inf)

        held, fewest = np.ones(rows.size, dtype=bool), np.inf
        for _ in range(MOST_PASSES):
            multipliers = np.zeros(rows.size)
            step, multipliers[held] = _solve_tilted(system, gradient, values[held], tilts[held])
            slope = float(gradient @ step)
            exceeded = values + normals @ step - tilts * slope > EXCEEDED * lengths * norm(step)
            wrong = np.flatnonzero(np.where(held, inequality & (multipliers < 0), exceeded))
            if not wrong.size:
                # B d + A'u = -w g, so the problem's own multipliers are u / w.
                if (weight := 1 - float(tilts @ multipliers)) < LEAST_WEIGHT:
                    self.count("multipliers_capped")
                own = model.multipliers(multipliers / max(weight, LEAST_WEIGHT), rows)
                yield Proposal(model, metric, step, slope, own, rows[held], tilt=eta, factored=system)
                return
            # The minimum is unique, so the order is free: all wrong rows at once is fast, the first alone is safe.
            held[wrong if wrong.size < fewest else wrong[0]] ^= True
            system, fewest = KKTSystem(metric, normals[np.flatnonzero(held)]), min(fewest, wrong.size)
        self.count("subproblem_failed")

    def _estimate(self, system: KKTSystem, gradient: Vector) -> Vector:
        """Basic multipliers. They take a dense factorisation, so a large sparse working set gets the projected ones."""
        if is_sparse(system.normals):
            self.count("basis_skipped")
            return system.solve(gradient, np.zeros(system.normals.shape[0]))[1]
        return basic_multipliers(system.normals, gradient)


def _solve_tilted(system: KKTSystem, gradient: Vector, values: Vector, tilts: Vector) -> tuple[Vector, Vector]:
    """The equality QP with the normals a_j - sigma_j g, through the untilted system, which stays sparse.

    Its conditions are B d + A'u = -w g and A d = -values + z sigma. So (d, u) is linear in the two numbers
    w = 1 - sigma'u and z = g'd, and those two equations fix them.
    """
    parts = system.solve(None, -values), system.solve(gradient, np.zeros(values.size)), system.solve(None, tilts)
    steps, multipliers = (np.array(part) for part in zip(*parts, strict=True))
    sigma_u, g_d = multipliers @ tilts, steps @ gradient
    w, z = np.linalg.solve([[1 + sigma_u[1], sigma_u[2]], [-g_d[1], 1 - g_d[2]]], [1 - sigma_u[0], g_d[0]])
    return [1, w, z] @ steps, [1, w, z] @ multipliers

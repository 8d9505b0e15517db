"""Large quadratic programmes, by a primal-dual active-set method that starts from the last solution.

Each pass solves one KKT system and then changes every wrong row and bound at once, so near a solution one pass is
enough. Hintermueller, Ito and Kunisch, SIAM Journal on Optimization 13 (2002).
"""

import numpy as np

from feasframe.linalg.arrays import Mask, Matrix, Vector, is_finite, is_sparse, largest, row_norms, take_rows
from feasframe.linalg.kkt import KKTSystem
from feasframe.linalg.lazy import lazy
from feasframe.linalg.metric import Metric
from feasframe.linalg.qp_data import Box, Solution

PATIENCE = 5  # passes that may fail to reduce the number of wrong rows and bounds, before that counts as a cycle
CROWDED = 2  # dense rows held for each variable, beyond which S is too large to be worth its singular answer
SPARE = 1e-3  # share of the variables; so few rows and bounds may stay held in error, until the next programme
ROUNDING = 1e-12  # share of |a| |d| by which a row may be exceeded
INCONSISTENT = 1e-7  # share of |a| |d| by which held rows miss their limits when they contradict each other


class ActiveSetProgram:
    def __init__(self, metric: Metric, normals: Matrix, equality: Mask) -> None:
        self._metric, self._normals, self._equality = metric, normals, equality
        self._factored: tuple[Mask, Mask | None, KKTSystem] | None = None
        self._last: Solution | None = None  # the solution that belongs to the factored system

    @lazy
    def _norms(self) -> Vector:
        return row_norms(self._normals)

    def solve(
        self, gradient: Vector | None, limits: Vector, box: Box | None, guess: Solution | None, most_passes: int
    ) -> Solution | None:
        """None if the passes cycle or meet contradictory rows; that does not prove the programme infeasible."""
        equality, self._last = self._equality, None
        held = equality | (limits < 0 if guess is None else guess.multipliers > 0)
        side = None  # -1 for a variable held at its lower bound, +1 at its upper bound
        if box is not None:
            known = None if guess is None else guess.bound_multipliers
            side = np.zeros(box[0].size) if known is None else np.sign(known)
        previous, setbacks, spare = np.inf, 0, SPARE * self._normals.shape[1]
        for _ in range(most_passes):
            if not is_sparse(self._normals) and np.count_nonzero(held) > CROWDED * self._normals.shape[1]:
                break
            solution = self._hold(gradient, limits, box, held, side)
            step = solution.step
            if not is_finite(step):
                return None
            excess = self._normals @ step - limits
            reach = largest(step) * self._norms
            wrong = np.where(held, (solution.multipliers < 0) & ~equality, excess > ROUNDING * reach)
            changes, crossed = int(np.count_nonzero(wrong)), int(np.count_nonzero(wrong & ~held))
            if box is not None and side is not None and solution.bound_multipliers is not None:
                new_side = _sides(step, solution.bound_multipliers, box, side)
                differs = new_side != side
                changes += int(np.count_nonzero(differs))
                crossed += int(np.count_nonzero(new_side[differs]))
                side = new_side
            if not changes or (not crossed and changes <= spare and self._gains(gradient, step)):
                if not np.count_nonzero(held & (np.abs(excess) > INCONSISTENT * reach)):
                    self._last = solution
                    return solution
                if not changes:
                    break
            previous, setbacks = changes, setbacks + (changes >= previous)
            held = held ^ wrong
            if setbacks > PATIENCE:
                break
        return None

    def _gains(self, gradient: Vector | None, step: Vector) -> bool:
        """Whether the step is a clear descent, so that releasing a few more rows is not worth a factorisation."""
        return gradient is not None and bool(2 * (gradient @ step) + step @ self._metric.dot(step) < 0)

    def shift(self, solution: Solution, limits: Vector, box: Box | None) -> Solution | None:
        """The last solution, moved to other limits with the same rows and bounds held; None if that crosses another.

        It does not ask whether one of them should now be released, so it is feasible but may not be the minimum.
        """
        if solution is not self._last or self._factored is None:
            return None
        held, _, system = self._factored
        excess = self._normals @ solution.step - limits
        change = system.solve(None, -excess[held])[0]
        step = solution.step + change
        excess += self._normals @ change
        if not is_finite(step) or np.count_nonzero(
            np.where(held, np.abs(excess), excess) > ROUNDING * largest(step) * self._norms
        ):
            return None
        if box is not None and np.count_nonzero((step < box[0]) | (step > box[1])):
            return None
        self._last = Solution(step, solution.multipliers, solution.bound_multipliers)
        return self._last

    def _hold(
        self, gradient: Vector | None, limits: Vector, box: Box | None, held: Mask, side: Vector | None
    ) -> Solution:
        """The minimum with these rows and bounds as equalities."""
        free = None if side is None or not np.count_nonzero(side) else side == 0
        system = self._system(held, free)
        multipliers = np.zeros(limits.size)
        if free is None or box is None or side is None:
            step, multipliers[held] = system.solve(gradient, limits[held])
            return Solution(step, multipliers, None if box is None else np.zeros(step.size))
        fixed = np.where(side < 0, box[0], np.where(free, 0.0, box[1]))
        pull, residual = np.zeros(free.size) if gradient is None else gradient, limits[held]
        if np.count_nonzero(fixed):  # near a solution the variables are on their bounds already
            pull, residual = pull + self._metric.dot(fixed), residual - system.normals @ fixed
        step, on_rows = system.solve(pull, residual)
        multipliers[held] = on_rows
        on_bounds = pull + self._metric.dot(step) + system.transposed @ on_rows
        on_bounds *= -np.abs(side)
        return Solution(step + fixed, multipliers, on_bounds)

    def _system(self, held: Mask, free: Mask | None) -> KKTSystem:
        if self._factored is not None:
            old_held, old_free, system = self._factored
            same_free = old_free is free if old_free is None or free is None else not np.count_nonzero(old_free ^ free)
            if same_free and not np.count_nonzero(old_held ^ held):
                return system
            self._factored = None
            del system  # frees its memory before the next is built
        system = KKTSystem(self._metric, take_rows(self._normals, held), free)
        self._factored = held, free, system
        return system


def _sides(step: Vector, multipliers: Vector, box: Box, side: Vector) -> Vector:
    """Hold each variable that crosses a bound, and keep those that press on theirs."""
    slack = ROUNDING * largest(step)
    crossing = (step > box[1] + slack).astype(float) - (step < box[0] - slack)
    return np.where(side * multipliers > 0, side, crossing)

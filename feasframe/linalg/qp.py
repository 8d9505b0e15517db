"""Convex quadratic programmes, each solved by the method that suits its size and its metric."""

from contextlib import suppress

import numpy as np
import scipy.sparse as sp

from feasframe import journal
from feasframe.linalg.arrays import Mask, Matrix, Vector, dense, is_sparse
from feasframe.linalg.lazy import lazy
from feasframe.linalg.metric import LowRankMetric, Metric, SparseMetric
from feasframe.linalg.qp_active_set import ActiveSetProgram
from feasframe.linalg.qp_data import Box, Solution
from feasframe.linalg.qp_dense import LOOSE, TIGHT, DenseProgram
from feasframe.linalg.qp_interior import solve_interior

ALWAYS_DENSE = 60  # variables up to which DAQP beats the passes of the active-set method
MOST_PASSES, FEW_PASSES = 40, 8
DENSE_FALLBACK = 1000  # variables up to which DAQP beats PIQP, given a dense row for every three


class QuadraticProgram:
    """min g'd + d'Bd / 2 with A d <= limits (equal where `equality`), and d inside a box.

    The metric and the rows are fixed, so that solves with other gradients and limits share their factorisations.
    """

    def __init__(self, metric: Metric, normals: Matrix, equality: Mask) -> None:
        self.metric, self.normals, self.equality = metric, normals, equality
        self._is_hard = False

    @lazy
    def _dense(self) -> DenseProgram:
        return DenseProgram(self.metric.array(self.normals.shape[1]), dense(self.normals), self.equality)

    @lazy
    def _active_set(self) -> ActiveSetProgram:
        return ActiveSetProgram(self.metric, self.normals, self.equality)

    def solve(
        self,
        gradient: Vector | None,
        limits: Vector,
        box: Box | None = None,
        guess: Solution | None = None,
        insist: bool = True,
    ) -> Solution | None:
        """The minimum, or None if there is none. `guess` is the solution of a similar programme.

        Without `insist`, a large programme is given up after a few passes, unless they have failed on it before.
        """
        metric, (count, size) = self.metric, self.normals.shape
        is_dense = not isinstance(metric, LowRankMetric | SparseMetric)
        if size <= ALWAYS_DENSE or (is_dense and size <= 3 * count):
            if solution := self._dense.solve(gradient, limits, box, TIGHT):
                return solution
            # The passes take bounds exactly, so they cope with a row all but parallel to one, where DAQP does not.
            solution = self._passes(gradient, limits, box, guess, FEW_PASSES) if insist else None
            if solution := solution or self._dense.solve(gradient, limits, box, LOOSE):
                journal.count("qp_retry")
            return solution
        if solution := self._passes(gradient, limits, box, guess, MOST_PASSES if insist else FEW_PASSES):
            return solution
        if not (insist or self._is_hard):
            return None
        self._is_hard = True
        journal.count("qp_fallback" if is_sparse(self.normals) else "qp_dense_fallback")
        if is_dense or (not is_sparse(self.normals) and (count >= size or size <= min(DENSE_FALLBACK, 3 * count))):
            return self._dense.solve(gradient, limits, box, TIGHT + LOOSE)
        assert isinstance(metric, LowRankMetric | SparseMetric)
        rough = solve_interior(metric, self.normals, self.equality, gradient, limits, box)
        return rough and (self._passes(gradient, limits, box, rough, FEW_PASSES) or rough)

    def shift(self, solution: Solution, limits: Vector, box: Box | None) -> Solution | None:
        """A short cut from this programme's last solution to a feasible step for nearby limits, where there is one."""
        return self._active_set.shift(solution, limits, box) if "_active_set" in self.__dict__ else None

    def _passes(
        self, gradient: Vector | None, limits: Vector, box: Box | None, guess: Solution | None, most: int
    ) -> Solution | None:
        with suppress(np.linalg.LinAlgError):
            return self._active_set.solve(gradient, limits, box, guess, most)
        return None


def least_violation(
    normals: Matrix, equality: Mask, soft: Mask, limits: Vector, box: Box | None, damping: Vector
) -> Vector | None:
    """The d that minimises sum(damping d^2) + |s|^2, where s is the excess of the `soft` rows and the others hold."""
    (count, size), slacks = normals.shape, np.count_nonzero(soft)
    slack_columns = sp.csr_array((-np.ones(slacks), (np.flatnonzero(soft), np.arange(slacks))), shape=(count, slacks))
    if is_sparse(normals) or slacks > max(size, ALWAYS_DENSE):
        rows = sp.hstack([sp.csr_array(normals), slack_columns], format="csr")
    else:
        rows = np.hstack([normals, slack_columns.toarray()])
    if box is not None:
        box = np.append(box[0], np.full(slacks, -np.inf)), np.append(box[1], np.full(slacks, np.inf))
    program = QuadraticProgram(LowRankMetric(np.append(damping, np.ones(slacks))), rows, equality)
    solution = program.solve(None, limits, box)
    return None if solution is None else solution.step[:size]

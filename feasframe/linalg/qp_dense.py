"""Small quadratic programmes, by DAQP: Arnstrom, Bemporad and Axehill, IEEE Trans. Automatic Control 67 (2022)."""

import daqp
import numpy as np

from feasframe.linalg.arrays import Mask, Vector, is_finite, largest, row_norms
from feasframe.linalg.qp_data import Box, Solution

EQUALITY = 5  # DAQP's code for a row that always holds with equality
# DAQP's tolerances, for feasibility and for singularity, are absolute, so the programme is scaled until its step is
# of order one. The loose ones rescue rows that are dependent to rounding.
Tolerances = tuple[tuple[float, float], ...]
TIGHT: Tolerances = ((1e-13, 1e-14),)
LOOSE: Tolerances = ((1e-10, 3.7e-11), (1e-7, 3.7e-11))


class DenseProgram:
    def __init__(self, matrix: Vector, normals: Vector, equality: Mask) -> None:
        self._units = units = matrix.diagonal() ** -0.5
        self._matrix = matrix * units * units[:, None]
        rows = normals * units
        norms = row_norms(rows)
        self._vacuous = None
        if np.count_nonzero(norms) < norms.size:
            self._vacuous = norms == 0
            norms[self._vacuous] = 1.0
        rows /= norms[:, None]
        self._rows, self._norms, self._equality = rows, norms, equality

    def solve(
        self, gradient: Vector | None, limits: Vector, box: Box | None, tolerances: Tolerances
    ) -> Solution | None:
        units, equality = self._units, self._equality
        pull = np.zeros(units.size) if gradient is None else gradient * units
        upper = limits / self._norms
        lower = np.where(equality, upper, -np.inf)
        if self._vacuous is not None:
            if np.count_nonzero(self._vacuous & ((upper < 0) | (lower > 0))):
                return None
            upper[self._vacuous], lower[self._vacuous], equality = np.inf, -np.inf, equality & ~self._vacuous
        first = 0 if box is None else units.size
        if box is not None:
            lower, upper = np.concatenate([box[0] / units, lower]), np.concatenate([box[1] / units, upper])
        size = max(largest(pull), largest(np.maximum(np.maximum(lower, -upper), 0.0))) or 1.0
        pull /= size
        lower /= size
        upper /= size
        sense = np.zeros(upper.size, dtype=np.intc)
        sense[first:][equality] = EQUALITY
        for feasibility, singularity in tolerances:
            if feasibility > TIGHT[0][0]:
                sense[:] = 0  # dependent equalities defeat DAQP, but the same rows as ranges of no width do not
            step, _, status, info = daqp.solve(
                self._matrix, pull, self._rows, upper, lower, sense,
                primal_tol=feasibility, sing_tol=singularity, eps_prox=0, eq_reduction=-1,
            )  # fmt: skip
            if status > 0 and is_finite(step):
                multipliers = info["lam"] * size
                step, on_bounds = step * (size * units), None
                if box is not None:
                    on_bounds = multipliers[:first] / units
                    np.copyto(step, box[0], where=on_bounds < 0)  # exactly, not to rounding
                    np.copyto(step, box[1], where=on_bounds > 0)
                return Solution(step, multipliers[first:] / self._norms, on_bounds)
        return None

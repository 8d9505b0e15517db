"""Small quadratic programmes, by DAQP: Arnstrom, Bemporad and Axehill, IEEE Trans. Automatic Control 67 (2022)."""

import daqp
import numpy as np

from feasframe.linalg.arrays import Mask, Vector, is_finite, largest, row_norms
from feasframe.linalg.qp_data import Box, Solution

EQUALITY = np.intc(5)  # DAQP's code for a row that always holds with equality
# DAQP's tolerances, for feasibility and for singularity, are absolute, so the programme is scaled until its step is
# of order one. The loose ones rescue rows that are dependent to rounding.
Tolerances = tuple[tuple[float, float], ...]
TIGHT: Tolerances = ((1e-13, 1e-14),)
LOOSE: Tolerances = ((1e-10, 3.7e-11), (1e-7, 3.7e-11))


class DenseProgram:
    """Holds the programme with a unit diagonal and unit rows. DAQP numbers the bounds first, then the rows."""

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
        self._has_equalities = bool(np.count_nonzero(equality))

    def solve(
        self, gradient: Vector | None, limits: Vector, box: Box | None, tolerances: Tolerances
    ) -> Solution | None:
        units, first = self._units, 0 if box is None else self._units.size
        sides, sense = np.empty((2, first + limits.size)), np.zeros(first + limits.size, dtype=np.intc)
        sides[0, first:], sides[1, first:] = -np.inf, limits
        if self._has_equalities:
            np.copyto(sides[0, first:], limits, where=self._equality)
            sense[first:] = EQUALITY * self._equality
        lengths = self._norms
        if box is not None:
            sides[0, :first], sides[1, :first] = box
            lengths = np.concatenate([units, lengths])
        if self._vacuous is not None:
            vacuous = first + np.flatnonzero(self._vacuous)
            if (sides[0, vacuous] > 0).any() or (sides[1, vacuous] < 0).any():
                return None
            sides[0, vacuous], sides[1, vacuous], sense[vacuous] = -np.inf, np.inf, 0
        sides /= lengths
        pull = np.zeros(units.size) if gradient is None else gradient * units
        size = max(largest(pull), float(np.maximum.reduce(np.maximum(sides[0], -sides[1]), initial=0.0))) or 1.0
        pull /= size
        sides /= size
        for feasibility, singularity in tolerances:
            if feasibility > TIGHT[0][0]:
                sense[:] = 0  # dependent equalities defeat DAQP, but the same rows as ranges of no width do not
            step, _, status, info = daqp.solve(
                self._matrix, pull, self._rows, sides[1], sides[0], sense,
                primal_tol=feasibility, sing_tol=singularity, eps_prox=0, eq_reduction=-1,
            )  # fmt: skip
            if status > 0 and is_finite(step):
                step, multipliers = step * (size * units), info["lam"] * (size / lengths)
                if box is None:
                    return Solution(step, multipliers, None)
                on_bounds = multipliers[:first]
                if np.count_nonzero(on_bounds):  # a variable on its bound is put there exactly, not to rounding
                    np.copyto(step, box[0], where=on_bounds < 0)
                    np.copyto(step, box[1], where=on_bounds > 0)
                return Solution(step, multipliers[first:], on_bounds)
        return None

"""The fixed Jacobian pattern that a compiled solver wants in advance."""

import numpy as np
from scipy import sparse

from feasframe.linalg import Indices, Matrix, Vector, dense, is_sparse
from feasframe.stages import Point

PROBE = 1e-3  # relative distance of a second point, where entries that happen to vanish at the start show


class PatternGrew(Exception):
    """A sparse Jacobian has an entry that no earlier one had. The pattern now holds it."""


class Pattern:
    """The places of the Jacobian's entries, each as row * n + column, ascending."""

    def __init__(self, start: Point) -> None:
        self._width = start.x.size
        nonlinear = start.constraints.nonlinear_count
        self._sparse = is_sparse(start.jacobian)
        if not self._sparse:
            present = start.jacobian != 0
            present[:nonlinear] = True
            self._places = np.flatnonzero(present)
            return
        self._places = self._flat(start.jacobian)[0]
        if nonlinear:
            step = PROBE * np.maximum(1, np.abs(start.x)) * np.random.default_rng(0).uniform(0.5, 1, start.x.size)
            probe = start.clipped(np.where(start.x < start.constraints.upper, step, -step))
            self._places = np.union1d(self._places, self._flat(probe.jacobian)[0])

    def coordinates(self) -> tuple[Indices, Indices]:
        return np.divmod(self._places, self._width)

    def entries(self, jacobian: Matrix) -> Vector:
        if not self._sparse:
            return dense(jacobian).take(self._places)
        places, values = self._flat(jacobian)
        if np.array_equal(places, self._places):
            return values
        if not np.isin(places, self._places).all():
            self._places = np.union1d(self._places, places)
            raise PatternGrew
        entries = np.zeros(self._places.size)
        entries[np.searchsorted(self._places, places)] = values
        return entries

    def _flat(self, jacobian: Matrix) -> tuple[Indices, Vector]:
        matrix = sparse.csr_array(jacobian, copy=True)
        matrix.sum_duplicates()
        rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int64), np.diff(matrix.indptr))
        return rows * self._width + matrix.indices, matrix.data

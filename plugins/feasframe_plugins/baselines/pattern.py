"""The fixed patterns of the Jacobian and the Hessian, which a compiled solver wants in advance."""

import numpy as np
from scipy import sparse

from feasframe.linalg import Indices, Matrix, Vector, is_sparse
from feasframe.stages import Point

PROBE = 1e-3  # relative distance of a second point, where entries that happen to vanish at the start show


class PatternGrew(Exception):
    """A matrix has an entry that no earlier one had. The pattern now holds it."""


class Pattern:
    """The places of the samples' entries, each as row * n + column, ascending. With `lower`, those of a triangle."""

    def __init__(self, *samples: Matrix, lower: bool = False) -> None:
        self._width, self._lower = samples[0].shape[1], lower
        self._places = np.unique(np.concatenate([self._flat(sample)[0] for sample in samples]))

    def coordinates(self) -> tuple[Indices, Indices]:
        return np.divmod(self._places, self._width)

    def entries(self, matrix: Matrix) -> Vector:
        places, values = self._flat(matrix)
        if np.array_equal(places, self._places):
            return values
        slots = np.searchsorted(self._places, places)
        if not np.array_equal(np.append(self._places, -1)[slots], places):
            self._places = np.union1d(self._places, places)
            raise PatternGrew
        entries = np.zeros(self._places.size)
        entries[slots] = values
        return entries

    def _flat(self, matrix: Matrix) -> tuple[Indices, Vector]:
        if not is_sparse(matrix):
            places = np.flatnonzero(np.tril(matrix) if self._lower else matrix)
            return places, matrix.take(places)
        matrix = sparse.csr_array(matrix, copy=True)
        matrix.sum_duplicates()
        rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int64), np.diff(matrix.indptr))
        kept = rows >= matrix.indices if self._lower else slice(None)
        return (rows * self._width + matrix.indices)[kept], matrix.data[kept]


def jacobian_pattern(start: Point) -> Pattern:
    nonlinear = start.constraints.nonlinear_count
    if is_sparse(start.jacobian):
        return Pattern(start.jacobian, _probe(start).jacobian) if nonlinear else Pattern(start.jacobian)
    present = start.jacobian != 0
    present[:nonlinear] = True
    return Pattern(present)


def hessian_pattern(start: Point) -> Pattern | None:
    """That of the Lagrangian's lower triangle; None unless the problem has all its second derivatives."""
    if start.missing_hessians:
        return None
    multipliers = np.random.default_rng(0).uniform(0.5, 1, start.constraints.count)
    first = start.lagrangian_hessian(multipliers)
    if is_sparse(first):
        return Pattern(first, _probe(start).lagrangian_hessian(multipliers), lower=True)
    return Pattern(np.ones(first.shape, dtype=bool), lower=True)


def _probe(start: Point) -> Point:
    step = PROBE * np.maximum(1, np.abs(start.x)) * np.random.default_rng(0).uniform(0.5, 1, start.x.size)
    return start.clipped(np.where(start.x < start.constraints.upper, step, -step))

"""Turns a tool's list of derivative values into a CSR matrix, with the sorting done once."""

from copy import copy

import numpy as np
import scipy.sparse as sp

from feasframe.linalg import Indices, Matrix, Vector


class Pattern:
    """The matrices that hold `values[source[k]]` at `(rows[k], columns[k])`. No place may be listed twice.

    All of them have the same sorted indices, zeros included, so a factorisation can keep its analysis.
    """

    def __init__(self, rows: Indices, columns: Indices, shape: tuple[int, int], source: Indices | None = None) -> None:
        source = np.arange(len(rows)) if source is None else source
        self._template = sp.csr_array((source, (rows, columns)), shape=shape)
        self._template.sum_duplicates()  # sorts, and notes that it did
        self._source = self._template.data

    @classmethod
    def symmetric(cls, rows: Indices, columns: Indices, size: int) -> "Pattern":
        """From the places of one triangle."""
        off = np.flatnonzero(rows != columns)
        source = np.concatenate([np.arange(len(rows)), off])
        return cls(np.concatenate([rows, columns[off]]), np.concatenate([columns, rows[off]]), (size, size), source)

    def fill(self, values: Vector) -> Matrix:
        matrix = copy(self._template)  # the constructor would check the indices again
        matrix.data, matrix.indices, matrix.indptr = values[self._source], matrix.indices.copy(), matrix.indptr.copy()
        return matrix

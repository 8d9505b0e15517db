"""Sparse derivatives on a pattern that is worked out once."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse


class Assembly:
    """A CSR matrix as a sum of terms. A term is an array of rows and one of columns, and at each call their values.

    With `mirrored`, a term whose rows are not its columns also enters transposed, as a mixed second derivative does.
    """

    def __init__(self, shape: tuple[int, int], terms: Iterable[tuple[Any, Any]], mirrored: bool = False) -> None:
        places = [np.broadcast_arrays(*map(np.atleast_1d, term)) for term in terms]
        ends = np.cumsum([0] + [rows.size for rows, _ in places])
        self._spans = [slice(first, last) for first, last in pairwise(ends)]
        rows, columns = (np.concatenate(indices).astype(np.int64) for indices in zip(*places, strict=True))
        mixed = [mirrored and not np.array_equal(first, second) for first, second in places]
        self._twins = np.flatnonzero(np.repeat(mixed, np.diff(ends)))
        rows, columns = np.append(rows, columns[self._twins]), np.append(columns, rows[self._twins])
        entries, self._slots = np.unique(rows * shape[1] + columns, return_inverse=True)
        self._indices = (entries % shape[1]).astype(np.int32)
        self._pointers = np.searchsorted(entries, shape[1] * np.arange(shape[0] + 1)).astype(np.int32)
        self._shape, self._count = shape, int(ends[-1])

    def __call__(self, values: Sequence[Any]) -> sparse.csr_array:
        """The matrix for one value, or one array of them, for each term."""
        flat = np.empty(self._slots.size)
        for span, value in zip(self._spans, values, strict=True):
            flat[span] = value
        flat[self._count :] = flat[self._twins]
        data = np.bincount(self._slots, flat, self._indices.size)
        return sparse.csr_array((data, self._indices.copy(), self._pointers.copy()), shape=self._shape)

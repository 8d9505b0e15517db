"""Builds one sparse matrix from others, again and again, without working out where their entries go each time."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.sparse as sp

from feasframe.linalg.arrays import Indices, Matrix, Vector, with_entries

# Given a part's number and the row and column of each of its entries: the entries to take, the row and column to
# which each of those goes, and its factor, or None for 1.
Placement = tuple[Indices, Indices, Indices, Vector | None]
Placer = Callable[[int, Indices, Indices], Placement]


class Assembly:
    """The sum of the placed entries, as a CSR matrix with sorted columns.

    Its pattern only grows: an entry that a part once had stays as an explicit zero. While it does not grow, all the
    matrices share their index arrays, so `matrix.indices is other.indices` tells that a pattern is the same.
    """

    def __init__(self, shape: tuple[int, int], place: Placer) -> None:
        self._shape, self._place = shape, place
        self._seen: list[tuple[Indices, Indices]] = []
        self._keys = np.empty(0, dtype=np.int64)
        self._pattern: Matrix = None

    def __call__(self, parts: Sequence[Matrix]) -> Matrix:
        parts = [part if isinstance(part, sp.csr_array) else sp.csr_array(part) for part in parts]
        if len(parts) != len(self._seen) or not all(map(_has_pattern, parts, self._seen)):
            self._plan(parts)
        entries = parts[0].data if len(parts) == 1 else np.concatenate([part.data for part in parts])
        entries = entries[self._sources]
        if self._factors is not None:
            entries *= self._factors
        if self._targets is not None:
            entries = np.bincount(self._targets, entries, self._keys.size).astype(float, copy=False)
        return with_entries(self._pattern, entries)

    def _plan(self, parts: Sequence[Matrix]) -> None:
        self._seen = [(part.indptr, part.indices) for part in parts]
        sources, keys, factors, first = [], [], [], 0
        for number, part in enumerate(parts):
            taken, rows, columns, factor = self._place(number, entry_rows(part), part.indices)
            sources.append(first + taken)
            keys.append(rows.astype(np.int64) * self._shape[1] + columns)
            factors.append(np.ones(taken.size) if factor is None else factor)
            first += part.data.size
        key = np.concatenate(keys)
        order = slice(None) if _ascends(key) else np.argsort(key, kind="stable")
        key, self._sources, factor = key[order], np.concatenate(sources)[order], np.concatenate(factors)[order]
        self._factors = factor if np.count_nonzero(factor != 1) else None
        union = np.sort(np.concatenate([self._keys, key]), kind="stable") if self._keys.size else key
        union = union[np.diff(union, prepend=-1) > 0]
        if self._pattern is None or union.size > self._keys.size:
            self._keys, (rows, columns) = union, np.divmod(union, max(self._shape[1], 1))
            starts = np.searchsorted(rows, np.arange(self._shape[0] + 1))
            index = np.int32 if max(union.size, *self._shape) < 2**31 else np.int64
            arrays = np.broadcast_to(0.0, union.size), columns.astype(index), starts.astype(index)
            self._pattern = sp.csr_array(arrays, shape=self._shape)
            self._pattern.has_canonical_format = True
        is_one_to_one = key.size == union.size and np.array_equal(key, union)
        self._targets = None if is_one_to_one else np.searchsorted(union, key)


def sparse_sum(size: int) -> Callable[[Sequence[Matrix]], Matrix]:
    """A function that adds square matrices, quickly for as long as they keep their patterns."""
    return Assembly((size, size), lambda _, rows, columns: (np.arange(rows.size), rows, columns, None))


def entry_rows(matrix: Matrix) -> Indices:
    """The row of each stored entry of a CSR matrix."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _ascends(keys: Indices) -> bool:
    return not np.count_nonzero(keys[1:] < keys[:-1])


def _has_pattern(matrix: Matrix, pattern: tuple[Indices, Indices]) -> bool:
    starts, columns = pattern
    if matrix.indices is columns and matrix.indptr is starts:
        return True
    return bool(
        matrix.indices.size == columns.size
        and not np.count_nonzero(matrix.indices != columns)
        and not np.count_nonzero(matrix.indptr != starts)
    )

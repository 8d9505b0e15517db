"""Builds one sparse matrix from others, again and again, without working out where their entries go each time."""

from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from feasframe.linalg.arrays import Indices, Matrix, Vector, bare_pattern, compressed, has_pattern, with_entries

# Given a part's number and the row and column of each of its entries: the entries to take, the row and column to
# which each of those goes, and its factor, or None for 1.
Placement = tuple[Indices, Indices, Indices, Vector | None]
Placer = Callable[[int, Indices, Indices], Placement]


class _Route(NamedTuple):
    """A placement, worked out for one pattern."""

    part: int
    taken: Indices | slice
    factors: Vector | None
    targets: Indices | None  # None if the entries taken are just those of the sum


class Assembly:
    """The sum of the placed entries, as a CSR matrix with sorted columns.

    Its pattern only grows: an entry that a part once had stays as an explicit zero. While it does not grow, all the
    matrices share their index arrays, so `matrix.indices is other.indices` tells that a pattern is the same.
    """

    def __init__(self, shape: tuple[int, int], place: Placer) -> None:
        self._shape, self._place = shape, place
        self._starts: list[Indices] = []
        self._columns: list[Indices] = []
        self._keys = np.empty(0, dtype=np.int64)
        self._pattern: Matrix = None
        self._routes: list[_Route] = []

    def __call__(self, parts: Sequence[Matrix]) -> Matrix:
        parts = [compressed(part) for part in parts]
        if len(parts) != len(self._starts) or not all(map(has_pattern, parts, self._starts, self._columns)):
            self._plan(parts)
        total = None
        for number, taken, factors, targets in self._routes:
            entries = parts[number].data[taken]
            entries = entries.astype(float, copy=targets is None) if factors is None else entries * factors
            if targets is None:
                total = entries if total is None else np.add(total, entries, out=total)
            else:
                total = np.zeros(self._keys.size) if total is None else total
                np.add.at(total, targets, entries)
        return with_entries(self._pattern, np.zeros(self._keys.size) if total is None else total)

    def _plan(self, parts: Sequence[Matrix]) -> None:
        self._starts, self._columns = [part.indptr for part in parts], [part.indices for part in parts]
        placements = [self._place(number, entry_rows(part), part.indices) for number, part in enumerate(parts)]
        keys = [rows.astype(np.int64, copy=False) * self._shape[1] + columns for _, rows, columns, _ in placements]
        union, places = _merged([self._keys, *keys])
        if self._pattern is None or union.size > self._keys.size:
            self._keys, self._pattern = union, _pattern(union, self._shape)
        self._routes = []
        for number, ((taken, _, _, factors), targets) in enumerate(zip(placements, places[1:], strict=True)):
            if taken.size:
                self._routes.append(
                    _Route(
                        number,
                        slice(None) if _is_range(taken, parts[number].data.size) else taken,
                        factors if factors is not None and np.count_nonzero(factors != 1) else None,
                        None if _is_range(targets, union.size) else targets,
                    )
                )


def sparse_sum(size: int) -> Callable[[Sequence[Matrix]], Matrix]:
    """A function that adds square matrices, quickly for as long as they keep their patterns."""
    return Assembly((size, size), lambda _, rows, columns: (np.arange(rows.size), rows, columns, None))


def entry_rows(matrix: Matrix) -> Indices:
    """The row of each stored entry of a CSR matrix."""
    return np.arange(matrix.shape[0]).repeat(matrix.indptr[1:] - matrix.indptr[:-1])


def _merged(lists: list[Indices]) -> tuple[Indices, list[Indices]]:
    """The keys of all the lists, ascending and each once, and where in that each list's keys are."""
    keys = np.concatenate(lists)
    order = keys.argsort(kind="stable")  # which merges runs that ascend already
    keys, is_new, places = keys[order], np.ones(keys.size, dtype=bool), np.empty_like(order)
    np.not_equal(keys[1:], keys[:-1], out=is_new[1:])
    places[order] = is_new.cumsum() - 1
    ends = accumulate(map(len, lists))
    return keys[is_new], [places[end - part.size : end] for part, end in zip(lists, ends, strict=True)]


def _pattern(keys: Indices, shape: tuple[int, int]) -> Matrix:
    rows = keys // max(shape[1], 1)
    index: Any = np.int32 if max(keys.size, *shape) < 2**31 else np.int64
    starts = np.zeros(shape[0] + 1, dtype=index)
    starts[1:] = np.bincount(rows, minlength=shape[0]).cumsum()
    columns = (keys - rows * shape[1]).astype(index)
    return bare_pattern(starts, columns, shape)


def _is_range(indices: Indices, size: int) -> bool:
    """Whether these indices below `size` are all of them, in order."""
    return indices.size == size and not np.count_nonzero(indices[1:] <= indices[:-1])

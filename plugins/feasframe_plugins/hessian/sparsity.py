"""Finds which variables each entry of a gradient depends on, from far fewer calls than there are variables."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from feasframe.linalg import Indices, Mask, Matrix

BASE = 16  # most groups of one round
FULL = 0.6  # share of the entries that one group may change in a sparse Hessian
CANDIDATES = 150  # for each variable, beyond which the search gives up
FEW = 12  # curved variables, among which no search is worth its calls
CHECKS = 3  # rounds of scattered groups, which weed out what the digits leave


def hessian_pattern(changes: Callable[[Mask], Mask], size: int) -> Matrix | None:
    """`changes` says which entries change when some variables move. None if the Hessian is not sparse.

    Each round moves the variables in groups, by one digit of their number. A pair (i, j) stays a candidate while j's
    group changes entry i, and i's group changes entry j.
    """
    curved = np.flatnonzero(changes(np.ones(size, dtype=bool)))
    count = curved.size

    def tried(members: Mask) -> Mask:
        moved = np.zeros(size, dtype=bool)
        moved[curved[members]] = True
        return changes(moved)[curved]

    halves = (np.random.default_rng(seed).random(count) < 0.5 for seed in range(2))
    if count <= FEW:
        rows, columns = np.divmod(np.arange(count * count), max(count, 1))
    elif not any((tried(half) & ~half).any() for half in halves):
        rows = columns = np.arange(count)
    elif pairs := _search(tried, count):
        rows, columns = pairs
    else:
        return None
    return sp.csr_array((np.ones(rows.size), (curved[rows], curved[columns])), shape=(size, size))


def _search(tried: Callable[[Mask], Mask], count: int) -> tuple[Indices, Indices] | None:
    digits = int(np.ceil(np.log(count) / np.log(BASE)))
    base = int(np.ceil(count ** (1 / digits) + 1e-9))
    numbers = np.arange(count)
    rounds: list[tuple[Indices, Mask]] = []
    rows, columns = numbers, np.zeros(count, dtype=np.intp)  # each column's leading digits
    for place in reversed(range(digits)):
        groups = numbers // base**place % base
        hits: Mask = np.zeros((count, base), dtype=bool)
        for group in range(int(groups.max()) + 1):
            hits[:, group] = tried(groups == group)
            if not rounds and hits[:, group].mean() > FULL:
                return None
        if hits.sum(axis=1)[rows].sum() > CANDIDATES * count:
            return None
        rounds.append((groups, hits))
        pairs, digit = hits[rows].nonzero()
        rows, columns = rows[pairs], columns[pairs] * base + digit
    rows, columns = rows[columns < count], columns[columns < count]
    for groups, hits in rounds:
        kept = hits[columns, groups[rows]]
        rows, columns = rows[kept], columns[kept]
    for seed in range(CHECKS):
        groups = np.random.default_rng(seed).integers(BASE, size=count)
        before, hits = rows.size, np.column_stack([tried(groups == group) for group in range(BASE)])
        kept = hits[rows, groups[columns]] & hits[columns, groups[rows]]
        rows, columns = rows[kept], columns[kept]
        if rows.size > 0.7 * before:
            break
    return rows, columns

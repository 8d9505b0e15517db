"""Says where the entries of the user's sparse derivatives go in the solver's own Jacobian and Hessian."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from feasframe.linalg import Indices, Vector
from feasframe.linalg.assembly import Assembly, Placement

# For each row that a constraint gives: the user's row that it comes from and its sign; None where that is plain.
Origins = tuple[int, Indices | None, Vector | None]


def jacobian_assembly(origins: Sequence[Origins], free: Indices | None, size: int) -> Assembly:
    """Stacks the constraints' Jacobians, with a row for each limit, and without the fixed variables."""
    firsts = np.cumsum([0, *(count for count, _, _ in origins)])
    shape = int(firsts[-1]), size if free is None else free.size
    return Assembly(shape, partial(_place_in_jacobian, origins, firsts, _numbers(free, size)))


def hessian_assembly(free: Indices | None, size: int) -> Assembly:
    """Adds the functions' Hessians up, without the fixed variables."""
    order = size if free is None else free.size
    return Assembly((order, order), partial(_place_in_hessian, _numbers(free, size)))


def _numbers(free: Indices | None, size: int) -> Indices | None:
    """Each variable's number among the free ones, or -1."""
    if free is None:
        return None
    numbers = np.full(size, -1)
    numbers[free] = np.arange(free.size)
    return numbers


def _place_in_jacobian(
    origins: Sequence[Origins], firsts: Indices, numbers: Indices | None, part: int, rows: Indices, columns: Indices
) -> Placement:
    count, source, signs = origins[part]
    taken = np.arange(rows.size)
    if source is not None:
        starts, ends = np.searchsorted(rows, source), np.searchsorted(rows, source, "right")
        rows = np.repeat(np.arange(count), ends - starts)
        taken = np.arange(rows.size) + (ends - np.cumsum(ends - starts))[rows]
        columns = columns[taken]
    if numbers is not None:
        kept = numbers[columns] >= 0
        taken, rows, columns = taken[kept], rows[kept], numbers[columns[kept]]
    return taken, firsts[part] + rows, columns, None if signs is None else signs[rows]


def _place_in_hessian(numbers: Indices | None, part: int, rows: Indices, columns: Indices) -> Placement:
    if numbers is None:
        return np.arange(rows.size), rows, columns, None
    rows, columns = numbers[rows], numbers[columns]
    taken = np.flatnonzero((rows >= 0) & (columns >= 0))
    return taken, rows[taken], columns[taken], None

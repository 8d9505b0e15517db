"""Picks independent constraints from a working set that does not vouch for its own."""

from heapq import heapify, heappop, heappush

import numpy as np

from feasframe.linalg import TINY, Indices, Mask, Matrix, Vector, is_sparse, norm, row_norms, scale_rows
from feasframe.stages import Model

DEPENDENT = 1e-6  # what is left of a unit normal beside the earlier ones; its square must outlast rounding in A H A'
STABLE = 0.5  # share of a row's largest entry that its pivot must have
NEGLIGIBLE = 1e-14  # an entry of a unit normal that is not worth eliminating


def independent_subset(model: Model, rows: Indices) -> Indices:
    """Those of `rows` whose normals do not depend on earlier ones, taking equalities and then the nearest first."""
    distances = -model.gaps[rows] / (model.lengths[rows] + TINY)
    order = np.argsort(np.where(model.point.constraints.equality[rows], -np.inf, distances), kind="stable")
    normals = model.normals(rows)[order]
    units = scale_rows(normals, 1 / (row_norms(normals) + TINY))
    if not is_sparse(units):
        return np.sort(rows[order[_by_projection(units)]])
    taken = _peeled(units)
    rest = np.flatnonzero(~taken)
    taken[rest[_by_elimination(units[rest])]] = True
    return np.sort(rows[order[taken]])


def _by_projection(units: Vector) -> list[int]:
    """Gram-Schmidt, which passes over each row that lies in the span of those taken."""
    basis = np.empty((min(units.shape), units.shape[1]))
    taken: list[int] = []
    for number, rest in enumerate(units):
        if len(taken) == len(basis):
            break
        span = basis[: len(taken)]
        for _ in range(2):  # the second pass removes the rounding of the first
            rest = rest - (span @ rest) @ span
        if (sine := norm(rest)) > DEPENDENT:
            basis[len(taken)] = rest / sine
            taken.append(number)
    return taken


def _peeled(units: Matrix) -> Mask:
    """The rows that are alone in a column, at first or once other such rows are gone. No order can rule them out.

    This takes a chain of differential equations apart in linear time, where elimination would fill it.
    """
    present = (abs(units) > DEPENDENT).astype(np.int64)
    # With one row left in a column, the sum of its rows' numbers is that row's.
    uses, owner = present.sum(axis=0).tolist(), (np.arange(units.shape[0]) @ present).tolist()
    taken, due = np.zeros(units.shape[0], dtype=bool), [column for column, count in enumerate(uses) if count == 1]
    pointers, columns = present.indptr.tolist(), present.indices.tolist()
    while due:
        if uses[lone := due.pop()] == 1:
            row = owner[lone]
            taken[row] = True
            for column in columns[pointers[row] : pointers[row + 1]]:
                uses[column] -= 1
                owner[column] -= row
                if uses[column] == 1:
                    due.append(column)
    return taken


def _by_elimination(units: Matrix) -> list[int]:
    """The same by sparse Gaussian elimination. SciPy has no factorisation that keeps an order and skips rows."""
    size = units.shape[1]
    uses = np.bincount(units.indices, minlength=size).tolist()
    pointers, columns, entries = units.indptr.tolist(), units.indices.tolist(), units.data.tolist()
    pivots: list[tuple[int, dict[int, float]]] = []  # a column, and the other entries of its row divided by it
    age: dict[int, int] = {}  # a column's place in `pivots`
    taken: list[int] = []
    for number in range(units.shape[0]):
        if len(taken) == size:
            break
        span = slice(pointers[number], pointers[number + 1])
        rest = dict(zip(columns[span], entries[span], strict=True))
        due = [age[column] for column in rest if column in age]
        heapify(due)
        while due:
            pivot, others = pivots[heappop(due)]
            if abs(factor := rest.pop(pivot)) > NEGLIGIBLE:
                for column, entry in others.items():
                    if column in age and column not in rest:
                        heappush(due, age[column])
                    rest[column] = rest.get(column, 0.0) - factor * entry
        if (most := max(map(abs, rest.values()), default=0.0)) > DEPENDENT:
            # The column that the fewest rows use causes the least fill.
            pivot = min((column for column in rest if abs(rest[column]) >= STABLE * most), key=uses.__getitem__)
            factor, age[pivot] = rest.pop(pivot), len(pivots)
            pivots.append((pivot, {column: entry / factor for column, entry in rest.items()}))
            taken.append(number)
    return taken

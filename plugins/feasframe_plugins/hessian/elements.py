"""A small dense Hessian for each sparse row, learnt from that row's own change of gradient."""

import numpy as np
import scipy.sparse as sp

from feasframe.linalg import Indices, Matrix, Vector, column_groups, is_finite, is_sparse, with_entries
from feasframe.stages import Point
from feasframe_plugins.hessian.probes import FINE, moves

ROUNDING = 1e-13  # relative change of a Jacobian's entry that shows no curvature
ALIGNED = 0.1  # cosine between the step and the secant's miss from which the update of rank one is safe


class Elements:
    """An entry of the Jacobian is curved once it has changed. A row's matrix spans its curved entries.

    All the matrices are one block-diagonal one. Griewank and Toint, Numerische Mathematik 39 (1982).
    """

    def __init__(self, point: Point, widest: int) -> None:
        self._size, self._count, self._widest = point.x.size, point.constraints.nonlinear_count, widest
        self._pattern: Indices | None = None  # the column indices of a sparse Jacobian
        self._keys = np.empty(0, dtype=np.int64)  # row * size + column, of each stored entry of the nonlinear rows
        self._curved = np.zeros(0, dtype=bool)
        self._pair_keys, self._entries = np.empty(0, dtype=np.int64), np.empty(0)
        self._groups: Indices | None = None  # of variables that share no row
        self._plan()

    def compare(self, old: Point, new: Point) -> Vector:
        """The change in the curved entries of the narrow rows. Any that it shows for the first time join them."""
        before, after = self._aligned(old.jacobian, new.jacobian)
        change = after - before
        change[~(np.abs(change) > ROUNDING * np.abs(after))] = 0.0
        if np.count_nonzero(is_new := (change != 0) & ~self._curved):
            self._curved |= is_new
            self._plan()
        return change[self._places]

    def doubt(self, s: Vector, change: Vector, multipliers: Vector) -> float:
        """The share of the rows' weighted change of gradient that the matrices did not foresee."""
        weights = np.abs(multipliers[self._rows])
        return float(weights @ np.abs(self._miss(s, change)) / (weights @ np.abs(change))) if change.any() else 0.0

    def learn(self, s: Vector, change: Vector) -> None:
        """The symmetric update of rank one where it is safe, and Powell's symmetric Broyden elsewhere."""
        if not change.size:
            return
        r, s, owners = self._miss(s, change), s[self._columns], self._owners
        rs, rr, ss = (np.add.reduceat(product, self._starts) for product in (r * s, r * r, s * s))
        is_aligned = rs * rs > ALIGNED**2 * rr * ss
        on_s = np.where(is_aligned | (ss < 1e-100), 0.0, 1 / ss)
        v = (on_s[owners] * r - (0.5 * rs * on_s**2)[owners] * s)[self._first] * s[self._second]
        half = v + (np.where(is_aligned, 0.5 / rs, 0.0)[owners] * r)[self._first] * r[self._second]
        self._entries = self._entries + half + half[self._mirror]

    def measure(self, point: Point) -> bool:
        """Take the matrices from differences of the Jacobian, one for each group of variables that share no row."""
        if self._groups is None:
            marks = np.ones(self._rows.size), (self._rows, self._columns)
            self._groups = column_groups(sp.csc_array(marks, shape=(self._count, self._size)))
        groups, places, steps = self._groups, self._places, point.x + moves(point, FINE) - point.x
        changes = []
        for group in range(int(groups[self._columns].max(initial=-1)) + 1):
            before, after = self._aligned(point.jacobian, point.moved(steps * (groups == group)).jacobian)
            if self._places is not places:  # the pattern grew
                return False
            changes.append(after[places] - before[places])
        moved = self._columns[self._second]
        weights = steps[moved]  # of the two readings of an entry, that with the longer move has less rounding
        entries = np.array(changes)[groups[moved], self._first] * weights
        entries = (entries + entries[self._mirror]) / (weights**2 + weights[self._mirror] ** 2)
        if is_measured := is_finite(entries):
            self._entries = entries
        return is_measured

    def total(self, multipliers: Vector) -> Matrix:
        """The rows' matrices, weighted and added up."""
        weighted = self._entries * multipliers[self._pair_rows]
        return with_entries(self._sum, np.bincount(self._targets, weighted).astype(float, copy=False))

    def _miss(self, s: Vector, change: Vector) -> Vector:
        return np.asarray(change - with_entries(self._blocks, self._entries) @ s[self._columns])

    def _aligned(self, old: Matrix, new: Matrix) -> tuple[Vector, Vector]:
        """The entries of both Jacobians' nonlinear rows, in the places of `_keys`."""
        if not is_sparse(new):
            if not self._keys.size:
                self._rekey(np.arange(self._count * self._size))
            return old[: self._count].ravel(), new[: self._count].ravel()
        if new.indices is not self._pattern:
            self._pattern = new.indices
            self._rekey(self._keys_of(new))
        before = old.data[: old.indptr[self._count]]
        if old.indices is not new.indices:
            before = _carried(self._keys_of(old), before, self._keys)
        return before, new.data[: self._keys.size]

    def _keys_of(self, jacobian: Matrix) -> Indices:
        rows = np.repeat(np.arange(self._count), np.diff(jacobian.indptr[: self._count + 1]))
        return np.asarray(rows * self._size + jacobian.indices[: rows.size])

    def _rekey(self, keys: Indices) -> None:
        self._curved, self._keys = _carried(self._keys, self._curved, keys), keys
        self._plan()

    def _plan(self) -> None:
        """Number the curved entries of the narrow rows, and the pairs of them within each row."""
        size, places = self._size, np.flatnonzero(self._curved)
        rows = self._keys[places] // size
        widths = np.bincount(rows, minlength=self._count)
        self.wide = widths > self._widest  # rows with too many curved entries to get a matrix
        self._places = places = places[~self.wide[rows]]
        self._rows, self._columns = np.divmod(self._keys[places], size)
        widths = widths[(widths > 0) & ~self.wide]
        self._starts, self._owners = np.cumsum(widths) - widths, np.repeat(np.arange(widths.size), widths)
        spans = widths[self._owners]
        ends = np.cumsum(spans)
        offsets = ends - spans - self._starts[self._owners]  # pair (a, b) is number offsets[a] + b
        self._first = first = np.repeat(np.arange(places.size), spans)
        self._second = second = np.arange(first.size) - offsets[first]
        self._mirror, self._pair_rows = offsets[second] + first, self._rows[first]
        keys = self._keys[places][first] * size + self._columns[second]
        self._entries, self._pair_keys = _carried(self._pair_keys, self._entries, keys), keys
        self._blocks = sp.csr_array((self._entries, second, np.r_[0, ends]), shape=(places.size, places.size))
        union, self._targets = np.unique(keys % (size * size), return_inverse=True)
        starts = np.searchsorted(union, np.arange(size + 1) * size)
        self._sum = sp.csr_array((np.zeros(union.size), union % size, starts), shape=(size, size))
        self._groups = None


def _carried(keys: Indices, values: Vector, wanted: Indices) -> Vector:
    """The values under the wanted keys, and zero where there is none. Keys ascend."""
    if not keys.size:
        return np.zeros(wanted.size, dtype=values.dtype)
    places = np.minimum(np.searchsorted(keys, wanted), keys.size - 1)
    return np.asarray(values[places] * (keys[places] == wanted))

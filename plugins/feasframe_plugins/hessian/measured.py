"""The sparse Hessian of one function, from differences of its gradient."""

from collections.abc import Callable
from typing import Self

import numpy as np

from feasframe.linalg import Mask, Matrix, Vector, column_groups, is_finite, with_entries
from feasframe.stages import Point
from feasframe_plugins.hessian.probes import COARSE, FINE, inner_moves, scattered
from feasframe_plugins.hessian.sparsity import hessian_pattern

Gradient = Callable[[Point], Vector]


class Measured:
    """One call for each group of variables that share no entry. A crowded row is read from its column instead."""

    def __init__(self, pattern: Matrix, widest: int) -> None:
        self._pattern, widths = pattern, np.diff(pattern.indptr)
        self._rows, self._columns = np.repeat(np.arange(widths.size), widths), pattern.indices
        self._mirror = np.lexsort((self._rows, self._columns))
        crowded = widths > widest
        self._is_read = ~crowded[self._rows] | crowded[self._columns]
        self._groups = np.where(widths > 0, column_groups(pattern[~crowded]), -1)
        self._groups[crowded] = self._groups.max() + 1 + np.arange(np.count_nonzero(crowded))
        self.calls = int(self._groups.max()) + 1

    @classmethod
    def find(cls, point: Point, gradient: Gradient, widest: int) -> Self | None:
        """None if the Hessian is not sparse, or if the inequalities leave no room to find out."""
        if (moves := inner_moves(point, COARSE)) is None:
            return None
        moves = moves * scattered(moves.size)
        base = gradient(point.moved(moves))  # off the start, where terms may vanish

        def changes(moved: Mask) -> Mask:
            return np.asarray(gradient(point.moved(moves + moves * moved)) != base)

        pattern = hessian_pattern(changes, moves.size) if is_finite(base) else None
        measured = None if pattern is None else cls(pattern, widest)
        return measured if measured and measured.calls <= widest else None

    def at(self, point: Point, gradient: Gradient) -> Matrix | None:
        """None if the inequalities leave no room, or a gradient is not finite."""
        if not self.calls:
            return self._pattern
        if (moves := inner_moves(point, FINE)) is None:
            return None
        moves, here = point.x + moves - point.x, gradient(point)
        changes = np.array([gradient(point.moved(moves * (self._groups == g))) - here for g in range(self.calls)])
        # Of the two readings of an entry, that with the longer move has less rounding.
        weights = self._is_read * moves[self._columns]
        entries = changes[self._groups[self._columns], self._rows] * weights
        entries = (entries + entries[self._mirror]) / (weights**2 + weights[self._mirror] ** 2)
        return with_entries(self._pattern, entries) if is_finite(entries) else None

"""Chooses how to factor a KKT matrix: the cheapest way that has not proved unstable."""

import numpy as np

from feasframe import journal
from feasframe.linalg import ldl
from feasframe.linalg.arrays import Matrix, Vector

# Relative size, for variables and for rows, of the diagonal that makes the matrix quasi-definite, so that any order of
# pivots works. More is more stable. But the rows of a fine mesh are close to dependent, and refinement cannot remove
# a padding that outweighs them.
PADDINGS = (1e-11, -1e-13), (1e-8, -1e-11), (1e-6, -1e-10)
FIRST_SPELL = 3  # matrices that are factored with pivoting before the next try without; each spell doubles it
SMALL, FULL = 60, 0.15  # a matrix of this order, or with this share of its entries, is factored as a dense one


class Stability:
    """The factorisation and the padding for one pattern, whose first `size` rows are those of the variables.

    Pivoting costs about ten times as much, so it comes after all the paddings have failed, and only for a spell.
    """

    def __init__(self, lower: Matrix, size: int) -> None:
        order = lower.shape[0]
        is_dense = order <= SMALL or lower.data.size >= FULL * order * order
        self._first: ldl.Factorisation = ldl.Dense(lower) if is_dense else ldl.Unpivoted()
        self._pivoted: ldl.Pivoted | None = None
        self._counts, self._spell, self._left = [size, order - size], FIRST_SPELL, 0
        self._use(self._first, 0)

    def _use(self, method: ldl.Factorisation, level: int) -> None:
        self.method, self.level = method, level
        self.shares: Vector = np.array(PADDINGS[level]).repeat(self._counts)

    def next_matrix(self) -> None:
        self._left -= 1
        if self.method is self._pivoted and self._left <= 0:
            self._spell *= 2
            self._use(self._first, 1)

    def increase(self, lower: Matrix) -> bool:
        """False if the factorisation pivots already."""
        if not isinstance(self.method, ldl.Unpivoted):
            return False
        if self.level + 1 < len(PADDINGS):
            journal.count("padding_raised")
            self._use(self.method, self.level + 1)
        else:
            journal.count("pivoting")
            self._pivoted, self._left = self._pivoted or ldl.Pivoted(lower), self._spell
            self._use(self._pivoted, 0)
        return True

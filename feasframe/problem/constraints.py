"""The constraints as the stages see them: one numbered list, each entry `value <= 0` or `value = 0`."""

from dataclasses import dataclass
from enum import Flag, auto

import numpy as np

from feasframe.linalg import Indices, Mask, Matrix, Vector
from feasframe.linalg.lazy import lazy


class Kind(Flag):
    """Kinds of constraint. A stage's `handles` joins the ones it can take with `|`."""

    BOUNDS = auto()
    LINEAR_INEQUALITIES = auto()
    NONLINEAR_INEQUALITIES = auto()
    LINEAR_EQUALITIES = auto()
    NONLINEAR_EQUALITIES = auto()
    ALL = BOUNDS | LINEAR_INEQUALITIES | NONLINEAR_INEQUALITIES | LINEAR_EQUALITIES | NONLINEAR_EQUALITIES


@dataclass(frozen=True, eq=False)
class Constraints:
    """The numbering is: nonlinear rows, linear rows, finite lower bounds, finite upper bounds.

    A two-sided row of the user's is two rows here. Variables fixed by equal bounds are taken out.
    """

    lower: Vector
    upper: Vector
    nonlinear_count: int
    linear_matrix: Matrix
    row_equality: Mask
    row_limits: Vector  # the magnitude of the limit that was subtracted from each row, which sets its rounding
    row_widths: Vector  # the distance to the row's other side; infinite if it has none
    thin: Mask | None = None  # over all constraints: those that leave no interior, and whose rows are widened a little

    def __post_init__(self) -> None:
        for array in (self.lower, self.upper, self.row_equality, self.row_limits, self.row_widths):
            array.setflags(write=False)

    @lazy
    def row_count(self) -> int:
        return self.row_equality.size

    @lazy
    def bounded_below(self) -> Indices:
        return (self.lower > -np.inf).nonzero()[0]

    @lazy
    def bounded_above(self) -> Indices:
        return (self.upper < np.inf).nonzero()[0]

    @lazy
    def bound_count(self) -> int:
        return self.bounded_below.size + self.bounded_above.size

    @lazy
    def count(self) -> int:
        return self.row_count + self.bound_count

    @lazy
    def bound_variables(self) -> Indices:
        return np.concatenate([self.bounded_below, self.bounded_above])

    @lazy
    def bound_signs(self) -> Vector:
        """The one entry of each bound's normal."""
        return np.repeat([-1.0, 1.0], [self.bounded_below.size, self.bounded_above.size])

    @lazy
    def bound_limits(self) -> Vector:
        return np.concatenate([-self.lower[self.bounded_below], self.upper[self.bounded_above]])

    @lazy
    def equality(self) -> Mask:
        """Over all constraints."""
        return np.concatenate([self.row_equality, np.zeros(self.bound_count, dtype=bool)])

    @lazy
    def equalities(self) -> Indices:
        return self.row_equality.nonzero()[0]

    @lazy
    def inequalities(self) -> Indices:
        """Over all constraints."""
        return (~self.equality).nonzero()[0]

    @lazy
    def has_equalities(self) -> bool:
        return bool(np.count_nonzero(self.row_equality))

    @lazy
    def least_multipliers(self) -> Vector:
        """Zero for an inequality, and minus infinity for an equality."""
        return np.where(self.equality, -np.inf, 0.0)

    @lazy
    def nonlinear(self) -> Mask:
        """Over all constraints."""
        return np.arange(self.count) < self.nonlinear_count

    @lazy
    def nonlinear_equalities(self) -> Indices:
        return self.row_equality[: self.nonlinear_count].nonzero()[0]

    @lazy
    def kinds(self) -> Kind:
        nonlinear, linear = self.nonlinear_equalities.size, np.count_nonzero(self.row_equality[self.nonlinear_count :])
        counts = (
            self.bound_count,
            self.row_count - self.nonlinear_count - linear,
            self.nonlinear_count - nonlinear,
            linear,
            nonlinear,
        )
        return Kind(sum(1 << place for place, count in enumerate(counts) if count))

    def join(self, on_rows: Vector, on_bounds: Vector | None) -> Vector:
        """Multipliers over all constraints, from the rows' and from one signed entry for each variable."""
        if not self.bound_count:
            return on_rows
        if on_bounds is None:
            return np.concatenate([on_rows, np.zeros(self.bound_count)])
        return np.concatenate([on_rows, np.maximum(on_bounds[self.bound_variables] * self.bound_signs, 0.0)])

    def bound_force(self, multipliers: Vector) -> Vector:
        """The bounds' normals weighted by their part of `multipliers`: one signed entry for each variable."""
        weights = multipliers[self.row_count :] * self.bound_signs
        return np.bincount(self.bound_variables, weights, self.lower.size).astype(float, copy=False)

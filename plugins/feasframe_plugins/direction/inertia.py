"""Factors the Newton system, with the least shift of its Hessian that makes the step a minimum."""

from typing import Any

import numpy as np

from feasframe.linalg import Curvature, IndefiniteSystem, Vector, column_norms, largest, row_norms, scale_columns
from feasframe.stages import Point
from feasframe_plugins.direction.newton_step import NewtonSystem

STEEPEST = 100.0  # a larger gradient is scaled down to this
FIRST_SHIFT, LEAST_SHIFT, MOST_SHIFT = 1e-4, 1e-20, 1e30
LASTING = 15  # shifted factorisations after which the shift follows the sizes of the variables
HEAVIEST = 1e3  # multiples of the median column that a variable's size may give its own


class ShiftedSystem:
    """The shift starts at a third of the last, and grows as Waechter and Biegler's. It is in units of `unit`.

    At first it is the same for all variables, since a start says little of their sizes. Such a shift all but holds the
    large ones still, so if it lasts, each variable's share falls with the square of the largest size that it has had.
    """

    def __init__(self, point: Point) -> None:
        self.system = IndefiniteSystem(point.x.size, point.constraints.row_count)
        steepest = largest(point.gradient)
        self.unit = max(steepest / STEEPEST, min(1.0, steepest)) or 1.0  # of the objective
        self.last, self._shifts, self._peaks = 0.0, 0, np.ones(point.x.size)
        self.measure(point)

    def measure(self, point: Point) -> None:
        """Take the sizes of the variables and the rows from this point."""
        magnitudes, columns = np.abs(point.x), column_norms(point.jacobian)
        sizes = np.maximum(1.0, magnitudes)
        if (weights := (columns * sizes)[columns > 0]).size:  # a huge coefficient shows that its variable is tiny
            median = np.partition(weights, weights.size // 2)[weights.size // 2]
            sizes = np.minimum(sizes, np.maximum(magnitudes, HEAVIEST * median / columns))
        squares = row_norms(scale_columns(point.jacobian, sizes)) ** 2
        self.sizes: Vector = sizes
        self._units = np.concatenate([self.unit / sizes**2, np.where(squares > 0, squares, 1.0) / self.unit])

    def factor(self, point: Point, curvature: Curvature, newton: NewtonSystem, shift: float) -> float:
        """The shift that was needed, from this one up."""
        rest, last = curvature.rest, self.last
        diagonal = newton.diagonal if rest is None else newton.diagonal + rest.diagonal
        low_rank = (rest.basis, rest.middle) if rest is not None and rest.rank else None
        self._peaks = np.maximum(self._peaks, np.abs(point.x))
        weights: Any = self.unit if self._shifts < LASTING else self.unit / self._peaks**2
        self.system.factor(
            curvature.matrix, diagonal + shift * weights, point.jacobian, newton.damping, self._units, low_rank
        )
        while not self.system.is_minimum:
            shift = (shift * (8 if last else 100)) or (max(last / 3, LEAST_SHIFT) if last else FIRST_SHIFT)
            if shift > MOST_SHIFT:
                raise np.linalg.LinAlgError("no shift gives the KKT system the right inertia")
            self.system.refactor(diagonal + shift * weights)
        self.last, self._shifts = shift or last, self._shifts + (shift > 0)
        return shift

"""The objective as its own merit."""

import numpy as np

from feasframe.stages import Kind, Merit, Point


class Objective(Merit):
    """f itself, on the feasible region."""

    name = "objective"
    handles = Kind.ALL & ~Kind.NONLINEAR_EQUALITIES

    def change(self, origin: Point, trial: Point, ceiling: float = np.inf) -> float:
        return trial.objective - origin.objective

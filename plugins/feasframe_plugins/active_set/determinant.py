"""The determinant test of Rosen's and Polak's gradient projection methods."""

import numpy as np
from pydantic import Field

from feasframe.linalg import TINY, Vector, row_norms
from feasframe_plugins.active_set.shrinking import Shrinking

DEPENDENT = 1e-8  # share of a normal's length below which its pivot is rounding


class Determinant(Shrinking):
    """Take the constraints with gap >= -epsilon, and shrink epsilon until their normals A have det(A A') >= epsilon."""

    name = "determinant"
    normalise: bool = Field(False, description="Scale the normals to unit length before the test.")

    def largest_threshold(self, normals: Vector) -> float:
        if self.normalise:
            normals = normals / (row_norms(normals)[:, None] + TINY)
        # QR keeps the small pivots that rounding would lose in A A'.
        pivots, lengths = np.abs(np.diagonal(np.linalg.qr(normals.T, mode="r"))), row_norms(normals)
        return float(np.exp(2 * np.log(pivots).sum())) if (pivots > DEPENDENT * lengths).all() else 0.0

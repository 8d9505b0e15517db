"""The determinant test of Rosen's and Polak's gradient projection methods."""

import numpy as np
from pydantic import Field

from feasframe.linalg import Matrix, row_norms
from feasframe_plugins.active_set.pivots import sines
from feasframe_plugins.active_set.shrinking import Shrinking


class Determinant(Shrinking):
    """Take the constraints with gap >= -epsilon, and shrink epsilon until their normals A have det(A A') >= epsilon."""

    name = "determinant"
    normalise: bool = Field(False, description="Scale the normals to unit length before the test.")

    def largest_threshold(self, normals: Matrix) -> float:
        pivots = sines(normals) * (1.0 if self.normalise else row_norms(normals))
        return float(np.exp(2 * np.log(pivots).sum())) if pivots.all() else 0.0

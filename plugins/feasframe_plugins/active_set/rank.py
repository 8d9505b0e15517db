"""A rank test that does not depend on the constraints' units."""

import numpy as np
from pydantic import Field

from feasframe.linalg import TINY, Vector, row_norms
from feasframe_plugins.active_set.shrinking import Shrinking


class Rank(Shrinking):
    """Take the constraints with gap >= -epsilon, and shrink epsilon until their unit normals have full rank."""

    name = "rank"
    least_singular_value: float = Field(1e-8, gt=0, lt=1, description="Singular value that counts as zero.")

    def largest_threshold(self, normals: Vector) -> float:
        values = np.linalg.svd(normals / (row_norms(normals)[:, None] + TINY), compute_uv=False)
        return np.inf if values[-1] > self.least_singular_value else 0.0

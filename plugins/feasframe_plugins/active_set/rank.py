"""A rank test that does not depend on the constraints' units."""

import numpy as np
from pydantic import Field

from feasframe.linalg import Matrix, is_sparse
from feasframe_plugins.active_set.pivots import sines, unit_normals
from feasframe_plugins.active_set.shrinking import Shrinking


class Rank(Shrinking):
    """Take the constraints with gap >= -epsilon, and shrink epsilon until their unit normals have full rank.

    Sparse normals are judged by the pivots of a sparse factorisation instead of by their singular values.
    """

    name = "rank"
    least_singular_value: float = Field(1e-8, gt=0, lt=1, description="Singular value that counts as zero.")

    def largest_threshold(self, normals: Matrix) -> float:
        if is_sparse(normals):
            self.count("svd_skipped")
            values = sines(normals)
        else:
            values = np.linalg.svd(unit_normals(normals), compute_uv=False)
        return np.inf if values.min() > self.least_singular_value else 0.0

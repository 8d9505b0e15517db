"""Which columns of a sparse matrix one difference can measure together."""

import numpy as np

from feasframe.linalg.arrays import Indices, Matrix


def column_groups(pattern: Matrix) -> Indices:
    """Greedy groups of columns that share no row, so one difference serves each: Curtis, Powell and Reid (1974)."""
    pattern = pattern.tocsc()
    starts, rows = pattern.indptr.tolist(), pattern.indices.tolist()
    used, groups = [0] * pattern.shape[0], []  # for each row, a bit for every group that has an entry in it
    for column in range(pattern.shape[1]):
        own, taken = rows[starts[column] : starts[column + 1]], 0
        for row in own:
            taken |= used[row]
        lowest_free = ~taken & (taken + 1)
        for row in own:
            used[row] |= lowest_free
        groups.append(lowest_free.bit_length() - 1)
    return np.array(groups, dtype=np.intp)

"""The independent subset that a paper's direction holds."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint

import feasframe
from feasframe.linalg import dense, is_sparse
from feasframe.problem.evaluator import Evaluator
from feasframe.stages import Model
from feasframe_plugins.direction.independent import independent_subset


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("size", [20, 150])
def test_it_takes_equalities_and_then_each_nearest_row_that_adds_to_the_rank(size, seed):
    rng, count = np.random.default_rng(seed), 2 * size
    rows = np.zeros((count, size))
    for row in rows[:size]:
        row[rng.choice(size, 2, replace=False)] = rng.choice([-1, 1, 2], 2)
    rows[size:-1] = rows[rng.integers(size, size=size - 1)] + rows[rng.integers(size, size=size - 1)]
    rows *= 10.0 ** rng.integers(-6, 6, (count, 1))
    distances, equality = rng.uniform(0.1, 1, count), rng.random(count) < 0.1
    upper = np.where(equality, 0, distances * np.linalg.norm(rows, axis=1))
    constraint = LinearConstraint(sparse.csr_array(rows), np.where(equality, 0, -np.inf), upper)
    start = Evaluator(feasframe.Problem(np.sum, np.zeros(size), constraints=constraint), guarded=True).start
    model, everything = Model(start, np.ones(size)), np.arange(count)
    assert is_sparse(model.normals(everything)) == (size > 100)

    taken = independent_subset(model, everything)

    units = dense(model.normals(everything)) / np.maximum(model.lengths, 1e-300)[:, None]
    assert np.linalg.matrix_rank(units[taken]) == taken.size
    order = np.argsort(np.where(equality, 0, distances), kind="stable")
    for first in order[: count // 10], order[: count // 2], order:
        assert np.isin(first, taken).sum() == np.linalg.matrix_rank(units[first])

"""Every route through the KKT system and the QP solver, against plain dense algebra."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from feasframe.linalg import DenseMetric, KKTSystem, LowRankMetric, QuadraticProgram, SparseMetric, dense
from feasframe.linalg.qp_interior import solve_interior

SIZE = 300


def make_metric(kind, rng):
    diagonal = rng.uniform(0.5, 5, SIZE)
    low_rank = LowRankMetric(diagonal, rng.normal(size=(3, SIZE)) / 40, np.diag([-0.1, 1.0, -2.0]))
    banded = sp.diags_array([diagonal + 1, -0.4, -0.4], offsets=[0, 1, -1], shape=(SIZE, SIZE), format="csr")
    kinds = {"diagonal": LowRankMetric(diagonal), "low rank": low_rank, "sparse": SparseMetric(banded)}
    return kinds.get(kind) or DenseMetric(low_rank.array(SIZE))


def make_rows(structure, rng):
    count = 120
    chain = np.zeros((count, SIZE))
    for offset in range(7 if structure == "banded" else 3):
        chain[np.arange(count), 2 * np.arange(count) + offset] = rng.uniform(1, 2, count)
    if structure == "shuffled":
        chain = rng.permutation(chain)
    if structure == "scattered":
        chain[np.arange(count).repeat(2), rng.integers(0, SIZE, 2 * count)] = 1.0
    if structure == "bordered":
        chain[:, -1], chain[5], chain[9, :-1] = -1.0, rng.uniform(1, 2, SIZE), 0.0
    if structure == "repeated":
        chain[1], chain[7] = 2 * chain[0], 0.0
    return rng.normal(size=(20, SIZE)) if structure == "dense" else sp.csr_array(chain)


metrics = pytest.mark.parametrize("kind", ["diagonal", "low rank", "sparse", "dense"])
structures = pytest.mark.parametrize(
    "structure", ["chain", "banded", "shuffled", "scattered", "bordered", "repeated", "dense"]
)


@metrics
def test_a_metric_solves_what_it_multiplies(kind):
    rng = np.random.default_rng(0)
    metric, vectors = make_metric(kind, rng), rng.normal(size=(SIZE, 2))
    assert_allclose(metric.solve(metric.dot(vectors)), vectors, atol=1e-10)
    assert_allclose(metric.dot(vectors[:, 0]), metric.array(SIZE) @ vectors[:, 0], atol=1e-12)


@metrics
@structures
@pytest.mark.parametrize("some_fixed", [False, True])
def test_the_kkt_system(kind, structure, some_fixed):
    rng = np.random.default_rng(1)
    metric, rows = make_metric(kind, rng), make_rows(structure, rng)
    free = np.arange(SIZE) % 10 != 1 if some_fixed else np.ones(SIZE, dtype=bool)
    gradient, residual = rng.normal(size=SIZE), rows @ (free * rng.normal(size=SIZE))
    step, multipliers = KKTSystem(metric, rows, free if some_fixed else None).solve(gradient, residual)
    assert_allclose(rows @ step, residual, atol=1e-11)
    assert_allclose((metric.dot(step) + gradient + multipliers @ rows)[free], 0, atol=1e-8)
    assert not step[~free].any()


def test_many_dense_columns():
    rng = np.random.default_rng(2)
    rows = sp.hstack([sp.eye_array(900), sp.random_array((900, 250), density=0.4, rng=rng)], format="csr")
    residual = rng.normal(size=900)
    assert_allclose(rows @ KKTSystem(LowRankMetric(np.ones(1150)), rows).solve(None, residual)[0], residual, atol=1e-9)


def assert_solves(solution, metric, rows, equality, gradient, limits, box, accuracy):
    step, multipliers, on_bounds = solution.step, solution.multipliers, solution.bound_multipliers
    slack = limits - rows @ step
    assert_allclose(metric.dot(step) + gradient + multipliers @ dense(rows) + on_bounds, 0, atol=accuracy)
    assert_allclose(np.where(equality, slack, np.minimum(slack, multipliers)), 0, atol=accuracy)
    assert_allclose(np.clip(step + on_bounds, *box), step, atol=accuracy)


@metrics
@structures
def test_the_quadratic_programme(kind, structure):
    rng = np.random.default_rng(3)
    metric, rows = make_metric(kind, rng), make_rows(structure, rng)
    equality, gradient = rng.random(rows.shape[0]) < 0.3, 3 * rng.normal(size=SIZE)
    limits, box = rows @ rng.uniform(-0.2, 0.2, SIZE), (np.full(SIZE, -0.5), np.where(gradient > -2, np.inf, 0.7))
    data, program = (metric, rows, equality, gradient, limits, box), QuadraticProgram(metric, rows, equality)
    solution = program.solve(gradient, limits, box)
    assert_solves(solution, *data, 1e-7)
    assert_solves(program.solve(gradient, limits, box, guess=solution, insist=False), *data, 1e-7)
    if kind != "dense":
        assert_solves(solve_interior(*data), *data, 1e-4)


@metrics
@structures
def test_a_programme_without_a_solution(kind, structure):
    rng = np.random.default_rng(4)
    rows, box = make_rows(structure, rng), (np.full(SIZE, -1.0), np.ones(SIZE))
    program = QuadraticProgram(make_metric(kind, rng), rows, np.zeros(rows.shape[0], dtype=bool))
    assert program.solve(None, np.full(rows.shape[0], -1e4), box) is None

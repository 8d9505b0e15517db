import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from feasframe import journal
from feasframe.linalg import IndefiniteSystem, ldl, sparse_sum

SIZES = pytest.mark.parametrize("size", [12, 150], ids=["dense", "sparse"])


def banded(rng, rows, columns, offsets):
    return sp.csr_array(sum(rng.uniform(0.5, 1.5) * sp.eye_array(rows, columns, k=k) for k in offsets))


def saddle(size):
    """A Hessian that curves down only in the variables which the rows hold, and those rows."""
    rng, count = np.random.default_rng(size), size // 3
    hessian = sp.diags_array(np.where(np.arange(size) < count, -1.0, 3.0)) + 0.1 * sp.eye_array(size, k=1)
    normals = banded(rng, count, size, [0]) + 0.1 * banded(rng, count, size, [count])
    return sp.csr_array(hessian + hessian.T), normals


def factored(hessian, normals, shift=0.0, damping=0.0, low_rank=None, system=None):
    count, size = normals.shape
    system = system or IndefiniteSystem(size, count)
    parts = hessian, np.full(size, shift), normals, np.full(count, damping), np.ones(size + count), low_rank
    return system, system.factor(*parts)


def assert_solves(system, hessian, normals, damping=0.0):
    rng = np.random.default_rng(1)
    gradient, residual = rng.normal(size=normals.shape[1]), normals @ rng.normal(size=normals.shape[1])
    step, multipliers = system.solve(gradient, residual, refine=True)
    assert_allclose(hessian @ step + multipliers @ normals, -gradient, atol=1e-6)
    assert_allclose(normals @ step - damping * multipliers, residual, atol=1e-6)


@SIZES
@pytest.mark.parametrize("damping", [0, 1e-3])
def test_an_indefinite_hessian_that_is_convex_on_the_rows(size, damping):
    hessian, normals = saddle(size)
    system, is_minimum = factored(hessian, normals, damping=damping)
    assert is_minimum
    assert_solves(system, hessian, normals, damping)


@SIZES
def test_the_inertia_tells_a_maximum_until_a_shift_mends_it(size):
    hessian, normals = saddle(size)
    system, is_minimum = factored(-hessian, normals)
    assert not is_minimum
    assert factored(-hessian, normals, shift=10.0, system=system)[1]
    assert_solves(system, 10 * sp.eye_array(size) - hessian, normals)


@SIZES
@pytest.mark.parametrize(("depth", "is_minimum"), [(1.0, True), (20.0, False)])
def test_a_term_of_low_rank_counts_towards_the_inertia(size, depth, is_minimum):
    hessian, normals = saddle(size)
    basis = np.eye(size)[-2:]
    system, verdict = factored(hessian, normals, low_rank=(basis, np.eye(2) / depth))
    assert verdict == is_minimum
    assert_solves(system, hessian - depth * basis.T @ basis, normals)


@SIZES
def test_repeated_rows(size):
    hessian, normals = saddle(size)
    twice = sp.vstack([normals, normals[:2]], format="csr")
    system, is_minimum = factored(hessian, twice)
    assert is_minimum
    assert_solves(system, hessian, twice)


def test_the_pattern_is_analysed_again_only_when_it_grows(monkeypatch):
    made, unpivoted = [], ldl.Unpivoted
    monkeypatch.setattr(IndefiniteSystem, "_choose", lambda self, lower: made.append(1) or unpivoted())
    hessian, normals = saddle(150)
    system = factored(hessian, normals)[0]
    diagonal = sp.csr_array(sp.diags_array(hessian.diagonal()))
    for fewer in (2 * hessian, diagonal):
        assert factored(fewer, normals, system=system)[1]
        assert_solves(system, fewer, normals)
    assert len(made) == 1
    wider = sp.csr_array(hessian + 0.1 * (sp.eye_array(150, k=7) + sp.eye_array(150, k=-7)))
    assert factored(wider, normals, system=system)[1]
    assert_solves(system, wider, normals)
    assert len(made) == 2


def test_a_useless_factorisation_is_done_again_with_pivoting(monkeypatch):
    monkeypatch.setattr(ldl.Unpivoted, "solve", lambda self, rhs: np.ones(rhs.size))
    hessian, normals = saddle(150)
    with (record := journal.Journal()).opened():
        assert_solves(factored(hessian, normals)[0], hessian, normals)
    assert record.events == {"pivoting": 1}


@pytest.mark.parametrize("method", [lambda _: ldl.Unpivoted(), ldl.Pivoted, ldl.Dense])
def test_each_factorisation_counts_the_positive_eigenvalues(method):
    matrix = saddle(90)[0]
    lower = sp.csr_array(sp.tril(matrix))
    factors = method(lower)
    assert factors.factor(lower) == np.count_nonzero(np.linalg.eigvalsh(matrix.toarray()) > 0)
    assert_allclose(matrix @ factors.solve(np.arange(90.0)), np.arange(90.0), atol=1e-9)


def test_a_sum_follows_parts_whose_patterns_change():
    rng, add = np.random.default_rng(0), sparse_sum(20)
    for density in (0.1, 0.3, 0.0, 0.1):
        parts = [sp.random_array((20, 20), density=density, rng=rng, format="csr") for _ in range(2)]
        first = add(parts)
        assert_allclose(first.toarray(), sum(parts).toarray())
        assert add([2 * part for part in parts]).indices is first.indices

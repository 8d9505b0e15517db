import numpy as np
import pytest
import qdldl
import scipy.sparse as sp
from numpy.testing import assert_allclose

from feasframe import journal
from feasframe.linalg import IndefiniteSystem, ldl, sparse_sum

SIZES = pytest.mark.parametrize("size", [12, 150], ids=["dense", "sparse"])


def spy(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args, **keywords: calls.append(1) or original(*args, **keywords))
    return calls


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
    made = spy(monkeypatch, qdldl, "Solver")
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
    assert record.events == {"padding_raised": 2, "pivoting": 1}


def test_pivoting_ends_after_a_spell_that_doubles(monkeypatch):
    monkeypatch.setattr(ldl.Unpivoted, "solve", lambda self, rhs: np.ones(rhs.size))
    (hessian, normals), system, tries = saddle(150), None, []
    with (record := journal.Journal()).opened():
        for _ in range(22):
            system = factored(hessian, normals, system=system)[0]
            assert_solves(system, hessian, normals)
            tries.append("pivoting" in record.turn_page()[1])
    assert list(np.flatnonzero(tries)) == [0, 3, 9, 21]


def test_more_padding_mends_a_system_without_curvature():
    """Every pivot is padding alone, and the order of elimination takes no heed of that."""
    size, rng = 300, np.random.default_rng(0)
    normals = sp.csr_array(banded(rng, size, size, [-3, -1, 1, 2]) + 5 * sp.eye_array(size))
    with (record := journal.Journal()).opened():
        system, is_minimum = factored(None, normals)
        assert_solves(system, sp.csr_array((size, size)), normals)
    assert is_minimum
    assert set(record.events) == {"padding_raised"}


def test_a_solve_that_factors_again_takes_back_a_wrong_verdict(monkeypatch):
    monkeypatch.setattr(ldl.Unpivoted, "factor", lambda self, lower: 150)
    monkeypatch.setattr(ldl.Unpivoted, "solve", lambda self, rhs: np.ones(rhs.size))
    hessian, normals = saddle(150)
    system, is_minimum = factored(-hessian, normals)
    assert is_minimum
    assert_solves(system, -hessian, normals)
    assert not system.is_minimum


@SIZES
def test_another_shift_replaces_the_last(size):
    hessian, normals = saddle(size)
    system, is_minimum = factored(-hessian, normals, shift=1.0)
    assert not is_minimum
    assert system.refactor(np.full(size, 10.0))
    assert_solves(system, 10 * sp.eye_array(size) - hessian, normals)
    assert not system.refactor(np.zeros(size))


def test_the_pivots_of_a_large_factor_are_read_unless_the_diagonal_is_dominant(monkeypatch):
    line, same = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(60, 60)), sp.eye_array(60)
    laplacian, none = sp.csr_array(sp.kron(line, same) + sp.kron(same, line)), sp.csr_array((0, 3600))
    system, reads = factored(laplacian, none)[0], spy(monkeypatch, ldl.Unpivoted, "factor")
    assert factored(2 * laplacian, none, system=system)[1]
    assert_solves(system, 2 * laplacian, none)
    assert not reads
    # The least eigenvalue is 0.0053.
    assert [factored(laplacian, none, shift, system=system)[1] for shift in (-0.004, -0.006)] == [True, False]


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


def test_a_sum_takes_dense_parts_and_shares_no_entries_with_a_part():
    part = sp.random_array((20, 20), density=0.2, rng=np.random.default_rng(0), format="csr")
    assert_allclose(sparse_sum(20)([part.toarray(), np.eye(20, dtype=int)]).toarray(), part + np.eye(20))
    assert not np.shares_memory(sparse_sum(20)([part]).data, part.data)

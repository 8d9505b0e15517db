"""The short cuts past SciPy's sparse classes give what SciPy gives."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

from feasframe.linalg import arrays

MATRIX = sp.random_array((7, 5), density=0.4, rng=np.random.default_rng(0), format="csr")


@pytest.mark.parametrize("has_loops", [True, False])
@pytest.mark.parametrize("form", [sp.csr_array, sp.csc_array, arrays.dense, lambda m: (9 * m).astype(int)])
def test_products(monkeypatch, form, has_loops):
    if not has_loops:
        monkeypatch.setattr(arrays, "csr_matvec", None)
    matrix = form(MATRIX)
    for numbers in (np.arange(14.0), np.arange(14)):
        assert_allclose(arrays.times(matrix, numbers[:10:2]), matrix @ numbers[:10:2])
        assert_allclose(arrays.times(matrix, numbers[::-2], transpose=True), numbers[::-2] @ matrix)


def test_a_vector_of_the_wrong_length_is_refused():
    with pytest.raises(ValueError, match="mismatch"):
        arrays.times(MATRIX, np.ones(3))


@pytest.mark.parametrize("array", [MATRIX.toarray(), MATRIX.toarray().T, np.zeros((2, 3)), np.zeros((0, 3))])
def test_a_compressed_array_is_a_sound_matrix(array):
    matrix = arrays.compressed(array)
    matrix.check_format()
    assert matrix.nnz == np.count_nonzero(array)
    assert_array_equal((matrix.T @ matrix).toarray() != 0, array.T @ array != 0)
    assert_array_equal(matrix.toarray(), array)

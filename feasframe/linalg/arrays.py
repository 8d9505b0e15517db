"""Array types, and the few operations that dense and sparse matrices spell differently."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.linalg.blas import dasum, dnrm2, idamax

try:  # the loops behind SciPy's sparse `@`, which are not public
    from scipy.sparse._sparsetools import csc_matvec, csr_matvec
except ImportError:
    csc_matvec = csr_matvec = None

Vector: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
Matrix: TypeAlias = Any  # a two-dimensional NumPy array or a SciPy CSR array; SciPy ships no types
Solver: TypeAlias = Callable[[Vector], Vector]  # M^-1 b, for a vector or for the columns of a matrix

EPS = float(np.finfo(float).eps)
TINY = 1e-300  # keeps a ratio of two vanishing quantities finite
SMALL_MATRIX = 20_000  # up to this many entries, dense arithmetic beats the overhead of sparse formats
_EMPTY = sp.csr_array((1, 1))


def largest(vector: Vector) -> float:
    """The largest magnitude in a vector without NaN; 0 if it is empty."""
    return abs(float(vector[idamax(vector)])) if vector.size else 0.0


def norm(vector: Vector) -> float:
    """The Euclidean norm, safe from overflow."""
    return float(dnrm2(vector)) if vector.size else 0.0


def is_sparse(matrix: Matrix) -> bool:
    return not isinstance(matrix, np.ndarray)


def dense(matrix: Matrix) -> Vector:
    array: Vector = matrix.toarray() if is_sparse(matrix) else matrix
    return array


def is_finite(array: Matrix) -> bool:
    entries = array if isinstance(array, np.ndarray) else array.data
    # A finite sum proves it in one cheap pass; a sum that overflows proves nothing.
    return not entries.size or dasum(entries.ravel("K")) < np.inf or bool(np.isfinite(entries).all())


def with_entries(pattern: Matrix, entries: Vector) -> Matrix:
    """A sparse matrix that shares the index arrays of `pattern`."""
    matrix = object.__new__(type(pattern))  # the constructor would check the indices again
    matrix.__dict__.update(pattern.__dict__, data=entries)
    return matrix


def bare_pattern(starts: Indices, columns: Indices, shape: tuple[int, int]) -> Matrix:
    """The pattern of a CSR matrix with ascending columns, for `with_entries`. Nothing is checked or copied."""
    pattern = with_entries(_EMPTY, _EMPTY.data)
    pattern.__dict__.update(indptr=starts, indices=columns, _shape=shape)
    pattern.has_canonical_format = True
    return pattern


def compressed(matrix: Matrix) -> Matrix:
    """`csr_array(matrix)`, without its detour through coordinates for a dense one."""
    if type(matrix) is not np.ndarray or matrix.ndim != 2 or not matrix.size:
        return matrix if isinstance(matrix, sp.csr_array) else sp.csr_array(matrix)
    (rows, width), entries = matrix.shape, matrix.ravel()
    places = (entries != 0).nonzero()[0]
    starts = places.searchsorted(np.arange(rows + 1) * width)
    return with_entries(bare_pattern(starts, places % width, (rows, width)), entries[places])


def has_pattern(matrix: Matrix, starts: Indices, columns: Indices) -> bool:
    """Whether these are the `indptr` and the `indices` of a CSR matrix, or equal to them."""
    if matrix.indices is columns and matrix.indptr is starts:
        return True
    if matrix.indices.dtype != columns.dtype or columns.size > SMALL_MATRIX:
        return np.array_equal(matrix.indices, columns) and np.array_equal(matrix.indptr, starts)
    return bool(matrix.indices.tobytes() == columns.tobytes() and matrix.indptr.tobytes() == starts.tobytes())


def transposed(matrix: Matrix) -> Matrix:
    """`matrix.T` of a CSR matrix. SciPy's own checks the indices again, which costs more than a product."""
    flipped = object.__new__(sp.csc_array)
    flipped.__dict__.update(matrix.__dict__, _shape=matrix.shape[::-1])
    return flipped


def times(matrix: Matrix, vector: Vector, transpose: bool = False) -> Vector:
    """`matrix @ vector` or `matrix.T @ vector`. SciPy's dispatch would slow an interior step by some percent."""
    if csr_matvec and type(matrix) is sp.csr_array and type(vector) is np.ndarray:
        rows, columns = matrix.shape[::-1] if transpose else matrix.shape
        if vector.shape == (columns,) and vector.dtype == float == matrix.data.dtype:  # the loops check nothing
            product, loop = np.zeros(rows), csc_matvec if transpose else csr_matvec
            loop(rows, columns, matrix.indptr, matrix.indices, matrix.data, vector, product)
            return product
    plain: Vector = (matrix.T if transpose else matrix) @ vector
    return plain


def magnitudes(matrix: Matrix) -> Matrix:
    return with_entries(matrix, np.abs(matrix.data)) if is_sparse(matrix) else np.abs(matrix)


def row_norms(matrix: Matrix) -> Vector:
    if is_sparse(matrix):
        squares: Vector = times(with_entries(matrix, matrix.data**2), np.ones(matrix.shape[1]))
    else:
        squares = np.vecdot(matrix, matrix)
    return np.sqrt(squares)


def column_norms(matrix: Matrix) -> Vector:
    if is_sparse(matrix):
        return np.sqrt(np.bincount(matrix.indices, matrix.data**2, matrix.shape[1]))
    return row_norms(matrix.T)


def scale_rows(matrix: Matrix, factors: Vector) -> Matrix:
    if is_sparse(matrix):
        return with_entries(matrix, matrix.data * np.repeat(factors, np.diff(matrix.indptr)))
    return matrix * factors[:, None]


def scale_columns(matrix: Matrix, factors: Vector) -> Matrix:
    return with_entries(matrix, matrix.data * factors[matrix.indices]) if is_sparse(matrix) else matrix * factors


def take_rows(matrix: Matrix, wanted: Mask) -> Matrix:
    if np.count_nonzero(wanted) == wanted.size:
        return matrix
    return matrix[wanted.nonzero()[0]] if is_sparse(matrix) else matrix.compress(wanted, axis=0)


def stack(blocks: Sequence[Matrix]) -> Matrix:
    """The blocks one below another: sparse if one of them is and the whole is not small."""
    blocks = [block for block in blocks if block.shape[0]] or blocks[:1]
    if any(map(is_sparse, blocks)):
        if sum(block.shape[0] for block in blocks) * blocks[0].shape[1] > SMALL_MATRIX:
            return blocks[0] if len(blocks) == 1 else sp.vstack([sp.csr_array(b) for b in blocks], format="csr")
        blocks = [dense(block) for block in blocks]
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)


def unit_rows(columns: Indices, signs: Vector, width: int) -> Matrix:
    """Rows that each hold one entry: `signs[i]` in column `columns[i]`."""
    if columns.size * width > SMALL_MATRIX:
        return sp.csr_array((signs, columns, np.arange(columns.size + 1)), shape=(columns.size, width))
    rows = np.zeros((columns.size, width))
    rows[np.arange(columns.size), columns] = signs
    return rows

"""The only place that calls the user's functions: it counts the calls and checks what comes back."""

import contextvars
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from feasframe.errors import InputError
from feasframe.linalg import EPS, Indices, Matrix, Vector, memory_shortfall
from feasframe.linalg.arrays import bare_pattern, has_pattern, with_entries
from feasframe.problem.forms import Function, NonlinearBlock, is_any_sparse, real_array, sparse_copy
from feasframe.problem.problem import Problem

Signed = TypeVar("Signed", float, Vector)

SINGLE = float(np.finfo(np.float32).eps)
HESSIAN_COPIES = 6


class Functions:
    """Takes points without their fixed variables, and returns derivatives with respect to all variables.

    Every call gets its own copy of x and every answer is copied, so a function may overwrite either.
    An objective that is to be maximised comes back negated, with its derivatives.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.size: int = problem.x0.size
        movable = problem.lower < problem.upper
        self.free: Indices | None = None if np.count_nonzero(movable) == self.size else movable.nonzero()[0]
        self.nfev = self.njev = self.nhev = 0
        self.precision = self.row_precision = EPS  # coarser once a function returns single precision
        self.in_user_code = False
        self.last_x: Vector | None = None
        self._patterns: dict[str, Matrix] = {}
        # The solver silences NumPy's floating-point warnings for itself; the user's code keeps the user's settings.
        self.as_user = contextvars.copy_context().run

    def whole(self, x: Any) -> Vector:
        """A copy of x with the fixed variables put back."""
        if self.free is None:
            return x.copy()  # type: ignore[no-any-return]
        whole = self.problem.lower.astype(x.dtype)
        whole[self.free] = x
        return whole

    def reduced(self, array: Matrix) -> Matrix:
        """A vector or a Jacobian without the fixed variables."""
        if self.free is None:
            return array
        return array[self.free] if array.ndim == 1 else array[:, self.free]

    def call(self, function: Function, x: Any, *args: Any) -> Any:
        self.last_x = x
        self.in_user_code = True  # stays set if the call raises
        value = self.as_user(function, self.whole(x), *args)
        self.in_user_code = False
        return value

    def objective(self, x: Vector) -> tuple[float, Vector | None]:
        """The value, and the gradient too if the user's function returns both."""
        problem = self.problem
        self.nfev += 1
        value = self.call(problem.fun, x, *problem.args)
        if problem.jac is not True:
            return self._signed(self._scalar(value)), None
        if not isinstance(value, tuple | list) or len(value) != 2:
            raise InputError(f"With jac=True, fun must return (value, gradient), but it returned {value!r}.")
        return self._signed(self._scalar(value[0])), self._signed(self._vector(value[1], "The gradient from fun"))

    def complex_objective(self, x: Any) -> float:
        self.nfev += 1
        return self._signed(float(np.imag(self.call(self.problem.fun, x, *self.problem.args)).item()))

    def gradient(self, x: Vector) -> Vector:
        return self._signed(self._vector(self.call(self.problem.jac, x, *self.problem.args), "The gradient from jac"))

    def rows(self, block: NonlinearBlock, x: Vector, count: int | None) -> Vector:
        value = self.call(block.fun, x, *block.args)
        is_ready = type(value) is np.ndarray and value.dtype == float
        if not is_ready:
            self.row_precision = max(self.row_precision, _precision(value))
        rows: Vector = value.flatten() if is_ready else real_array(value, f"{block.label} returned").ravel()
        if count is not None and rows.size != count:
            raise InputError(f"{block.label} returned shape {rows.shape} here, but shape ({count},) at the start.")
        return rows

    def jacobian(self, block: NonlinearBlock, function: Function, x: Vector, count: int) -> Matrix:
        return self._matrix(self.call(function, x, *block.args), (count, self.size), f"The jac of {block.label}")

    def hessian(self, x: Vector) -> Matrix:
        problem, shape = self.problem, (self.size, self.size)
        self.nhev += 1
        if callable(problem.hess):
            return self._signed(self._matrix(self.call(problem.hess, x, *problem.args), shape, "The Hessian from hess"))
        if shortfall := memory_shortfall(self.size, self.size, HESSIAN_COPIES):
            raise InputError(f"A Hessian built from hessp {shortfall}. Give a sparse hess, or use limited memory.")
        columns = np.empty(shape)
        for index in range(self.size):
            axis = np.zeros(self.size)
            axis[index] = 1.0
            columns[index] = self._vector(self.call(problem.hessp, x, axis, *problem.args), "The product from hessp")
        return self._signed(columns)

    def constraint_hessian(self, block: NonlinearBlock, x: Vector, weights: Vector) -> Matrix:
        assert block.hess is not None
        return self._matrix(self.call(block.hess, x, weights), (self.size, self.size), f"The hess of {block.label}")

    def _matrix(self, value: Any, shape: tuple[int, int], label: str) -> Matrix:
        """While a function keeps its sparse pattern, the copies of its answers share their indices."""
        if type(value) is not sp.csr_array or value.shape != shape or value.data.dtype != float:
            return _checked_copy(value, shape, label)
        pattern = self._patterns.get(label)
        if (
            pattern is None
            or value.data.size != pattern.indices.size
            or not has_pattern(value, pattern.indptr, pattern.indices)
        ):
            if not value.has_canonical_format or value.nnz != value.data.size:
                return _checked_copy(value, shape, label)
            pattern = self._patterns[label] = bare_pattern(value.indptr.copy(), value.indices.copy(), shape)
        return with_entries(pattern, value.data.copy())

    def _signed(self, value: Signed) -> Signed:
        return -value if self.problem.maximize else value

    def _vector(self, value: Any, label: str) -> Vector:
        if type(value) is np.ndarray and value.shape == (self.size,) and value.dtype == float:
            return value.copy()
        vector = real_array(value.toarray() if sp.issparse(value) else value, f"{label} is")
        if vector.size != self.size or max(vector.shape, default=1) != self.size:
            raise InputError(f"{label} has shape {vector.shape}, but x0 has shape ({self.size},).")
        return vector.ravel()

    def _scalar(self, value: Any) -> float:
        if isinstance(value, float):
            return float(value)
        array = real_array(value, "The objective fun returned")
        if array.size != 1:
            raise InputError(
                f"The objective fun returned shape {array.shape}, but it must return one number, shape ()."
            )
        self.precision = max(self.precision, _precision(value))
        return float(array.item())


def _precision(value: Any) -> float:
    return SINGLE if getattr(value, "dtype", None) == np.float32 else EPS


def _checked_copy(value: Any, shape: tuple[int, int], label: str) -> Matrix:
    if type(value) is np.ndarray and value.dtype == float:
        matrix = value.copy()
    elif is_any_sparse(value):
        matrix = sparse_copy(value, label)
    else:
        matrix = real_array(
            value @ np.eye(value.shape[1]) if isinstance(value, LinearOperator) else value, f"{label} is"
        )
    if matrix.ndim < 2 and 1 in shape and matrix.size == shape[0] * shape[1]:
        return matrix.reshape(shape)
    if matrix.shape != shape:
        raise InputError(f"{label} has shape {matrix.shape}, but it must have shape {shape}.")
    return matrix

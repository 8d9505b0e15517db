"""Reads the forms in which SciPy takes a start, bounds and constraints, and refuses wrong ones."""

import difflib
import reprlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from feasframe.errors import InputError
from feasframe.linalg import Matrix, Vector, is_finite

MAX_VARIABLES = 10_000_000
SCHEMES = ("2-point", "3-point", "cs")
KEYS = ("type", "fun", "jac", "args")
ALIKE = 0.8  # difflib's ratio for a short key with one letter too many or too few
LONG_KEYS = {"jacobian": "jac", "grad": "jac", "gradient": "jac", "function": "fun", "arguments": "args"}

Function = Callable[..., Any]


@dataclass(frozen=True)
class _Limited:
    label: str
    lower: Vector
    upper: Vector
    names: tuple[str, ...] = field(default=(), kw_only=True)

    def row_label(self, row: int, count: int) -> str:
        """What a message calls one of the block's `count` rows."""
        if len(self.names) == count:
            return self.names[row]
        return self.label + (f" row {row}" if count > 1 else "")


@dataclass(frozen=True)
class LinearBlock(_Limited):
    """lower <= matrix x <= upper."""

    matrix: Matrix


@dataclass(frozen=True)
class NonlinearBlock(_Limited):
    """lower <= fun(x, *args) <= upper. A limit may be one number for all rows, as only a call counts them."""

    fun: Function
    jac: Function | str
    args: tuple[Any, ...] = ()
    hess: Function | None = None
    sparsity: Matrix = None
    relative_step: Vector | None = None


Block = LinearBlock | NonlinearBlock


def real_array(value: Any, what: str) -> Vector:
    """A float copy of `value`. `what` begins the sentence that refuses anything but real numbers."""
    if _is_jax_sparse(value):  # NumPy would read it entry by entry, for minutes
        raise InputError(f"{what} a sparse array of JAX's, but a dense one is needed here. Use its todense().")
    try:
        array = np.array(value)
        if array.dtype.kind in "fiub" or (array.dtype.kind == "O" and not any(v is None for v in array.flat)):
            return array.astype(float, copy=False)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{what} {reprlib.repr(value)} ({type(value).__name__}), but real numbers are needed.")


def read_start(x0: Any) -> Vector:
    if (size := getattr(x0, "size", 0)) > MAX_VARIABLES:
        raise InputError(f"x0 has {size:,} variables, but the limit is {MAX_VARIABLES:,}.")
    start = np.atleast_1d(real_array(x0, "x0 is"))
    if start.ndim != 1 or not 0 < start.size <= MAX_VARIABLES:
        raise InputError(f"x0 has shape {start.shape}, but it must have shape (n,) with 1 <= n <= {MAX_VARIABLES:,}.")
    if not is_finite(start):
        index = np.flatnonzero(~np.isfinite(start))[0]
        raise InputError(f"x0[{index}] is {start[index]}, but the start must be finite.")
    return start


def read_bounds(bounds: Any, size: int) -> tuple[Vector, Vector]:
    if bounds is None:
        return np.full(size, -np.inf), np.full(size, np.inf)
    if isinstance(bounds, Bounds):
        lower, upper = bounds.lb, bounds.ub
    else:
        try:
            pairs = [(low, high) for low, high in bounds]
        except (TypeError, ValueError):
            raise InputError(
                f"bounds is {reprlib.repr(bounds)}, but it must be a Bounds or one (min, max) pair for each variable."
            ) from None
        if not pairs:
            return read_bounds(None, size)
        lower, upper = (np.fromiter(side, object, len(pairs)) for side in zip(*pairs, strict=True))
    return fit_limits(*read_limits(lower, upper, "bounds"), size, "bounds", "x0")


def read_limits(lower: Any, upper: Any, label: str) -> tuple[Vector, Vector]:
    low, high = (
        _limit(lower, -np.inf, f"The lower limit of {label} is"),
        _limit(upper, np.inf, f"The upper limit of {label} is"),
    )
    if low.size != high.size:
        if 1 not in (low.size, high.size):
            raise InputError(f"{label} has lower limits of shape {low.shape}, but upper limits of shape {high.shape}.")
        low, high = np.broadcast_arrays(low, high)
    if np.count_nonzero(wrong := ~(low <= high) | (low == np.inf) | (high == -np.inf)):
        index = np.flatnonzero(wrong)[0]
        raise InputError(
            f"Entry {index} of {label} has the lower limit {low[index]} and the upper limit {high[index]}, which no "
            "number lies between. Give lower <= upper, with None or an infinity where there is no limit."
        )
    return low, high


def fit_limits(lower: Vector, upper: Vector, size: int, label: str, owner: str) -> tuple[Vector, Vector]:
    if lower.size == size:
        return lower, upper
    if lower.size != 1:
        raise InputError(f"{label} has limits of shape {lower.shape}, but {owner} has shape ({size},).")
    return np.full(size, lower[0]), np.full(size, upper[0])


def _limit(value: Any, absent: float, what: str) -> Vector:
    if not isinstance(value, float | int | np.ndarray) or getattr(value, "dtype", None) == np.dtype(object):
        entries = np.asarray(value, dtype=object).ravel()
        value = [absent if v is None else v.item() if isinstance(v, np.ndarray) and v.size == 1 else v for v in entries]
    return real_array(value, what).ravel()


def read_derivative(jac: Any, label: str) -> Function | str:
    """A function, or the name of a difference scheme."""
    if callable(jac):
        return jac  # type: ignore[no-any-return]
    if jac is None or jac is False:
        return SCHEMES[0]
    if isinstance(jac, str) and jac in SCHEMES:
        return jac
    raise InputError(f"{label} is {reprlib.repr(jac)}, but it must be a function, None or one of {', '.join(SCHEMES)}.")


def read_step(value: Any, size: int, label: str) -> Vector | None:
    """The length of a finite difference for each variable. As in SciPy, a sign is allowed, but it is not used."""
    if value is None:
        return None
    steps = np.abs(real_array(value, f"{label} is")).ravel()
    if steps.size not in (1, size) or not (is_finite(steps) and steps.all()):
        raise InputError(
            f"{label} is {reprlib.repr(value)}, but it must be a finite number other than zero, or {size} of them."
        )
    return np.resize(steps, size)


def read_function(function: Any, label: str) -> Function:
    if not callable(function):
        raise InputError(f"{label} is {reprlib.repr(function)}, but it must be a function.")
    return function  # type: ignore[no-any-return]


def listed(constraints: Any) -> tuple[Any, ...]:
    if constraints is None:
        return ()
    alone = isinstance(constraints, Mapping | str) or not isinstance(constraints, Iterable)
    return (constraints,) if alone else tuple(constraints)


def read_constraint(constraint: Any, label: str, size: int) -> Block:
    if isinstance(constraint, LinearConstraint):
        return _linear(constraint, label, size)
    if isinstance(constraint, NonlinearConstraint):
        sparsity, step = constraint.finite_diff_jac_sparsity, constraint.finite_diff_rel_step
        return NonlinearBlock(
            label,
            *read_limits(constraint.lb, constraint.ub, label),
            read_function(constraint.fun, f"{label}.fun"),
            read_derivative(constraint.jac, f"{label}.jac"),
            hess=constraint.hess if callable(constraint.hess) else None,
            sparsity=None
            if sparsity is None
            else sp.csr_array(sparsity if sp.issparse(sparsity) else np.atleast_2d(sparsity)),
            relative_step=None if step is None else real_array(step, f"{label}.finite_diff_rel_step is"),
        )
    if isinstance(constraint, Mapping):
        return _from_dictionary(constraint, label)
    raise InputError(
        f"{label} is {reprlib.repr(constraint)} of type {type(constraint).__name__}, but a constraint must be a "
        "dict, a LinearConstraint or a NonlinearConstraint."
    )


def _linear(constraint: LinearConstraint, label: str, size: int) -> LinearBlock:
    given = constraint.A
    matrix = sparse_copy(given, f"{label}.A") if sp.issparse(given) else real_array(given, f"{label}.A is")
    if matrix.shape[1] != size:
        raise InputError(f"{label}.A has shape {matrix.shape}, but x0 has shape ({size},): it needs {size} columns.")
    if not is_finite(matrix):
        raise InputError(f"{label}.A holds NaN or an infinity, but its entries must be finite.")
    limits = fit_limits(*read_limits(constraint.lb, constraint.ub, label), matrix.shape[0], label, "A x")
    return LinearBlock(label, *limits, matrix)


def is_any_sparse(value: Any) -> bool:
    """Whether it is a sparse array of SciPy's or of JAX's."""
    return sp.issparse(value) or _is_jax_sparse(value)


def _is_jax_sparse(value: Any) -> bool:
    return type(value).__module__.startswith("jax.experimental.sparse")


def _from_jax_sparse(matrix: Any, label: str) -> Matrix:
    if hasattr(matrix, "to_bcoo"):
        matrix = matrix.to_bcoo()
    if not hasattr(matrix, "n_sparse") or matrix.ndim > 2:
        raise InputError(f"{label} is {matrix!r}, but a sparse matrix of JAX's must be a BCOO or a BCSR.")
    if matrix.n_sparse < matrix.ndim:
        matrix = matrix.update_layout(n_batch=0, n_dense=0)
    places, entries = np.asarray(matrix.indices), np.asarray(matrix.data)
    real = (places < matrix.shape).all(axis=1)  # JAX pads with indices that are out of range
    return sp.coo_array((entries[real], tuple(places[real].T)), shape=matrix.shape)


def sparse_copy(matrix: Any, label: str) -> Matrix:
    if _is_jax_sparse(matrix):
        matrix = _from_jax_sparse(matrix, label)
    if matrix.dtype.kind == "c":
        raise InputError(f"{label} is complex, but real numbers are needed.")
    copy = sp.csr_array(matrix.reshape(1, -1) if matrix.ndim == 1 else matrix, dtype=float, copy=True)
    copy.sum_duplicates()
    return copy


def _from_dictionary(constraint: Mapping[str, Any], label: str) -> NonlinearBlock:
    for key in constraint:
        # Other keys are the user's own, as in SciPy. But a misspelt 'jac' or 'args' would silently change the run.
        if key not in KEYS and (meant := _misspelt(key)) and meant not in constraint:
            raise InputError(f"Unknown key of {label}: {key!r}. Did you mean {meant}?")
    for key in KEYS[:2]:
        if key not in constraint:
            raise InputError(f"{label} has no {key!r}. A constraint dict needs 'type' ('eq' or 'ineq') and 'fun'.")
    kind = str(constraint["type"]).lower()
    if kind not in ("eq", "ineq"):
        raise InputError(
            f"{label} has the unknown type {constraint['type']!r}. Use 'eq' (fun = 0) or 'ineq' (fun >= 0)."
        )
    args = constraint.get("args", ())
    return NonlinearBlock(
        label,
        np.zeros(1),
        np.array([0.0 if kind == "eq" else np.inf]),
        read_function(constraint["fun"], f"{label}['fun']"),
        read_derivative(constraint.get("jac"), f"{label}['jac']"),
        tuple(args) if isinstance(args, tuple | list | np.ndarray) else (args,),
    )


def _misspelt(key: object) -> str | None:
    """The known key that this one seems to stand for."""
    word = str(key).strip().lower()
    for known, meant in (dict(zip(KEYS, KEYS, strict=True)) | LONG_KEYS).items():
        one_letter_off = len(word) == len(known) and sum(a != b for a, b in zip(word, known, strict=True)) == 1
        if one_letter_off or sorted(word) == sorted(known) or difflib.get_close_matches(word, [known], cutoff=ALIKE):
            return meant
    return None


def read_names(names: Any, count: int | None, label: str) -> tuple[str, ...]:
    """`count` names, or any number if that is None. No names at all are allowed too."""
    if names is None:
        return ()
    if not isinstance(names, Iterable):
        raise InputError(f"{label} is {reprlib.repr(names)}, but it must be a list of names.")
    found = (names,) if isinstance(names, str) else tuple(map(str, names))
    if found and count not in (None, len(found)):
        raise InputError(f"{label} has {len(found)} names, but {count} are needed.")
    return found

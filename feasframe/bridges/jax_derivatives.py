"""Chooses how JAX differentiates one function, and compiles that on its first call."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from feasframe.bridges.extras import require
from feasframe.bridges.pattern import Pattern
from feasframe.errors import InputError
from feasframe.linalg import Vector, memory_shortfall
from feasframe.problem.forms import Function

SMALL = 40_000  # entries up to which a dense matrix is cheaper than the search for its pattern
HUGE = 4_000_000  # entries from which a dense Hessian is not worth having, nor a full pattern worth searching
DENSE = 0.2  # share of nonzeros from which a matrix counts as dense
SAMPLES = 5  # columns that tell whether a huge matrix is dense
COLOURS_AT_ONCE = 64  # bounds the memory of one evaluation
JACOBIAN_COPIES = 4


class Compiled:
    """A jitted function that returns NumPy's arrays, or a CSR matrix if it has a pattern."""

    def __init__(self, function: Function, pattern: Pattern | None = None) -> None:
        self._function, self._pattern, self._jitted = function, pattern, jax.jit(function)

    def __reduce__(self) -> tuple[Any, ...]:
        return Compiled, (self._function, self._pattern)

    def __call__(self, *arguments: Vector) -> Any:
        with jax.enable_x64(True):  # the worker of a sweep has not run its user's setting
            value = np.asarray(self._jitted(*arguments))
        return value[()] if self._pattern is None else self._pattern.fill(value)


class Traced:
    """The objective, or one constraint. It is traced, and not called, unless a derivative would be huge."""

    def __init__(
        self, function: Function, args: tuple[Any, ...], start: Vector, label: str, *, is_scalar: bool
    ) -> None:
        self._function = partial(_shaped, function, args, () if is_scalar else (-1,))
        self._start, self._label, self._is_scalar = start, label, is_scalar
        try:
            value = jax.eval_shape(partial(_shaped, function, args, (-1,)), start)
        except Exception as error:
            cause = str(error).strip().partition("\n")[0]
            raise InputError(
                f"JAX cannot trace {label}: {type(error).__name__}: {cause}\n"
                "Write it with jax.numpy, and with jnp.where in place of an `if` on x."
            ) from error
        if is_scalar and value.size != 1:
            raise InputError(f"{label} returns {value.size} numbers, but it must return one.")
        if value.dtype != np.float64 and jnp.issubdtype(value.dtype, jnp.inexact):
            raise InputError(f"{label} returns {value.dtype}, but float64 is needed. Remove the cast from it.")
        self._function, self._count = partial(_as_float, self._function), value.size

    def value(self) -> Compiled:
        return Compiled(self._function)

    def first(self) -> Compiled:
        function, size = self._function, self._start.size
        if not self._is_scalar and (sparse := _sparse("jacobian", function, function, self._count, self._start)):
            return sparse
        if shortfall := memory_shortfall(self._count, size, JACOBIAN_COPIES):
            raise InputError(f"JAX finds no sparse pattern in {self._label}, and a dense Jacobian {shortfall}.")
        # Reverse mode suits few rows. A while_loop allows forward mode only, and a custom_vjp reverse mode only.
        modes = (jax.jacrev, jax.jacfwd) if self._count <= size else (jax.jacfwd, jax.jacrev)
        if dense := _first_that_traces([mode(function) for mode in modes], self._start):
            return dense
        raise InputError(f"JAX cannot differentiate {self._label}. Try jax.jacrev on it to see why.")

    def second(self) -> Compiled | None:
        """None if JAX cannot give it, or if it is huge and dense: a quasi-Newton metric then serves better."""
        size = self._start.size
        function: Function = self._function if self._is_scalar else partial(_weighted, self._function)
        arguments = [self._start] if self._is_scalar else [self._start, np.ones(self._count)]
        if sparse := _sparse("hessian", function, jax.grad(function), size, *arguments):
            return sparse
        ways = [jax.hessian(function), jax.jacrev(jax.jacrev(function)), jax.jacfwd(jax.jacfwd(function))]
        return _first_that_traces(ways, *arguments) if size * size <= HUGE else None


def _first_that_traces(functions: list[Function], *arguments: Vector) -> Compiled | None:
    for function in functions:
        try:
            jax.eval_shape(function, *arguments)
        except (ValueError, TypeError, NotImplementedError):  # JAX's ways of saying that a rule is missing
            continue
        return Compiled(function)
    return None


def _sparse(kind: str, function: Function, rows: Function, count: int, *arguments: Vector) -> Compiled | None:
    """The `kind` of `function`, which is the Jacobian of the `count` `rows`, by colouring. None if it is not sparse."""
    size = arguments[0].size
    if count * size <= SMALL or count * DENSE < 1:
        return None
    asdex = require("asdex", "jax", "A large JAX model")
    try:
        if count * size > HUGE and _sampled_density(rows, *arguments) > DENSE:
            return None
        sparsity = getattr(asdex, f"{kind}_sparsity")(function, *arguments)
        if sparsity.nnz > DENSE * count * size:
            return None
        colouring = getattr(asdex, f"{kind}_coloring_from_sparsity")(sparsity)
        matrix = getattr(asdex, f"{kind}_from_coloring")(function, colouring, chunk_size=COLOURS_AT_ONCE)
        jax.eval_shape(matrix, *arguments)
    except (ValueError, TypeError, NotImplementedError):  # asdex has no rule for some operations, such as a solve
        return None
    return Compiled(partial(_entries, matrix), Pattern(colouring.sparsity.rows, colouring.sparsity.cols, (count, size)))


def _sampled_density(rows: Function, x: Vector, *more: Vector) -> float:
    """The share of the rows that a typical variable enters. NaN marks them, also where a derivative happens to be 0."""
    seeds = np.zeros((SAMPLES, x.size))
    seeds[np.arange(SAMPLES), np.linspace(0, x.size, SAMPLES + 2, dtype=int)[1:-1]] = np.nan

    def reached(seed: Any) -> Any:
        return jnp.isnan(jax.jvp(lambda point: rows(point, *more), (x,), (seed,))[1])

    with jax.debug_nans(False):
        return float(np.median(np.mean(np.asarray(jax.vmap(reached)(seeds)) & ~reached(np.zeros(x.size)), axis=1)))


def _shaped(function: Function, args: tuple[Any, ...], shape: tuple[int, ...], x: Any) -> Any:
    return jnp.asarray(function(x, *args)).reshape(shape)


def _as_float(function: Function, x: Any) -> Any:
    return function(x).astype(float)


def _weighted(function: Function, x: Any, weights: Any) -> Any:
    return jnp.sum(weights * function(x))


def _entries(matrix: Callable[..., Any], *arguments: Any) -> Any:
    return matrix(*arguments).data

"""Functions written in JAX as a `Problem`."""

from dataclasses import replace
from typing import Any

from scipy.optimize import NonlinearConstraint

from feasframe.bridges.extras import require
from feasframe.errors import InputError
from feasframe.problem.forms import Function, NonlinearBlock
from feasframe.problem.problem import Problem


def from_jax(
    fun: Function, x0: Any, *, args: Any = (), bounds: Any = None, constraints: Any = (), **more: Any
) -> Problem:
    """A problem with jitted float64 values, gradients, Jacobians and Hessians, sparse where they are large.

    The arguments are those of `Problem`, but for the derivatives: JAX supplies those of `fun` and of every constraint
    dict and `NonlinearConstraint`. It needs the extra `jax`, and JAX set to float64.
    """
    jax = require("jax", "jax", "from_jax")
    if not jax.config.jax_enable_x64:
        raise InputError(
            "JAX computes in float32, which is too coarse for the KKT test. Before you make any array, call "
            'jax.config.update("jax_enable_x64", True), or set JAX_ENABLE_X64=1.'
        )
    for key in more.keys() & {"jac", "hess", "hessp"}:
        raise InputError(
            f"from_jax takes no {key}: JAX supplies it. Use feasframe.Problem for derivatives of your own."
        )
    from feasframe.bridges.jax_derivatives import Traced

    stated = Problem(fun, x0, args=args, bounds=bounds, constraints=constraints, **more)
    start = stated.x0.clip(stated.lower, stated.upper)
    objective, converted = Traced(fun, stated.args, start, "fun", is_scalar=True), []
    for constraint, block in zip(stated.constraints, stated._blocks, strict=True):
        if isinstance(block, NonlinearBlock):
            rows = Traced(block.fun, block.args, start, block.label, is_scalar=False)
            constraint = NonlinearConstraint(rows.value(), block.lower, block.upper, rows.first(), rows.second())
        converted.append(constraint)
    return replace(
        stated, fun=objective.value(), args=(), jac=objective.first(), hess=objective.second(), constraints=converted
    )

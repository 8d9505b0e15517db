"""A CasADi model as a `Problem`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from feasframe.bridges.casadi_call import Call
from feasframe.bridges.extras import require
from feasframe.errors import InputError, unknown
from feasframe.linalg import Indices, Mask, Matrix, Vector
from feasframe.problem.forms import read_limits, real_array
from feasframe.problem.problem import Problem

DEFAULTS = {"x0": 0.0, "p": np.nan, "lbx": -np.inf, "ubx": np.inf, "lbg": -np.inf, "ubg": np.inf}
PROBES = (0.0, 0.3, -7.0, 40.0)  # relative moves from the start, at which a row that seems linear is checked
STRAIGHT = 1e-10  # share of its terms by which such a row may miss its line


def from_casadi(model: Any, *, name: str = Problem.name, expand: bool = False, **arguments: Any) -> Problem:
    """An `Opti`, or the dict of `nlpsol` (`x`, `f`, `g`, `p`) with the arguments of the solver's call.

    Those are `x0`, `p`, `lbx`, `ubx`, `lbg` and `ubg`; `lam_x0` and `lam_g0` are ignored. An `Opti` gives its present
    initial values and parameters, and its linear rows with one variable become bounds. The constraints are the
    nonlinear rows of `g` and then its linear rows, each only if there are some. `expand` turns MX into SX, as in
    `nlpsol`. It needs the extra `casadi`.
    """
    casadi = require("casadi", "casadi", "from_casadi")
    is_opti = isinstance(model, casadi.Opti)
    if is_opti:
        model, own = _of_opti(casadi, model)
        arguments = own | arguments
    function = _function(casadi, model, expand)
    values = _values(casadi, function, arguments)
    x = (casadi.SX if function.is_a("SXFunction") else casadi.MX).sym("x", function.numel_in(0))
    f, g = function.call([x, type(x)(casadi.DM(values["p"]))], True, False)  # inline, so that each row stands alone
    lower, upper = read_limits(values["lbx"], values["ubx"], "lbx and ubx")
    low, high = read_limits(values["lbg"], values["ubg"], "lbg and ubg")

    linear = _linear_rows(casadi, x, g, np.clip(values["x0"], lower, upper), lower, upper)
    curved = np.setdiff1d(np.arange(g.numel()), linear.rows)
    constraints, rows = [], []
    if curved.size:
        c, weights = g[curved.tolist()], type(x).sym("weights", curved.size)
        jacobian, hessian = (
            Call.of([x], casadi.jacobian(c, x), "matrix"),
            _hessian(casadi, casadi.dot(weights, c), x, weights),
        )
        constraints.append(NonlinearConstraint(Call.of([x], c, "vector"), low[curved], high[curved], jacobian, hessian))
        rows.append(curved)
    low, high = low[linear.rows] - linear.offset, high[linear.rows] - linear.offset
    kept: Mask = np.ones(linear.rows.size, dtype=bool)
    if is_opti:
        lower, upper, kept = _into_bounds(linear.matrix, low, high, lower, upper)
    if kept.any():
        constraints.append(LinearConstraint(linear.matrix[np.flatnonzero(kept)], low[kept], high[kept]))
        rows.append(linear.rows[kept])
    return Problem(
        Call.of([x], f, "number"),
        values["x0"],
        jac=Call.of([x], casadi.gradient(f, x), "vector"),
        hess=_hessian(casadi, f, x),
        bounds=Bounds(lower, upper),
        constraints=constraints,
        name=name,
        constraint_names=[[f"g[{row}]" for row in block] for block in rows],
    )


def _of_opti(casadi: Any, opti: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    model, inner = {"x": opti.x, "p": opti.p, "f": opti.f, "g": opti.g}, opti.advanced
    real = getattr(casadi, "OPTI_DOMAIN_REAL", None)  # domains came with CasADi 3.7
    if real is not None and any(inner.get_meta(part).domain != real for part in casadi.symvar(opti.x)):
        raise InputError("The Opti has integer variables, and feasframe solves continuous problems only.")
    if any(inner.get_meta_con(part).type == casadi.OPTI_PSD for part in inner.constraints()):  # `opti.g` lacks these
        raise InputError(
            "The Opti has a semidefinite constraint, which feasframe does not take. To compare a matrix entry by "
            "entry, write casadi.vec(A) >= 0."
        )
    try:
        p, start = opti.value(opti.p), opti.value(opti.x, opti.initial())
    except RuntimeError as error:
        raise InputError(f"Give each parameter of the Opti a value, with set_value. CasADi says: {error}") from None
    low, high = casadi.Function("limits", [opti.p], [opti.lbg, opti.ubg])(p)
    return model, {"x0": start, "p": p, "lbg": low, "ubg": high}


def _function(casadi: Any, model: Any, expand: bool) -> Any:
    """(x, p) -> (f, g), all of them dense columns."""
    if not isinstance(model, Mapping) or "x" not in model:
        raise InputError(f"from_casadi takes an Opti, or a dict with x, f, g and p, not {model!r}.")
    for key in model.keys() - {"x", "f", "g", "p"}:
        raise unknown("key of a CasADi model:", key, "xfgp")
    try:
        kind = type(x := casadi.vec(model["x"]))
        p = casadi.vec(kind(model.get("p", kind(0, 1))))
        f, g = (casadi.densify(casadi.vec(kind(model.get(key, kind(0, 1))))) for key in "fg")
        function = casadi.Function("model", [x, p], [f if f.numel() else kind(0), g])
        function = function.expand() if expand else function
    except (RuntimeError, NotImplementedError, TypeError) as error:
        raise InputError(f"The model must be expressions of the symbols x and p alone. CasADi says: {error}") from None
    if f.numel() > 1:
        raise InputError(f"The objective f has {f.numel()} entries, but it must be one number.")
    if not x.numel():
        raise InputError("The model has no variable. An Opti counts only those in its objective or constraints.")
    return function


def _values(casadi: Any, function: Any, arguments: dict[str, Any]) -> dict[str, Vector]:
    if np.any(arguments.pop("discrete", False)):
        raise InputError("The model has discrete variables, and feasframe solves continuous problems only.")
    arguments = {key: given for key, given in arguments.items() if key not in ("lam_x0", "lam_g0")}
    for key in arguments.keys() - DEFAULTS.keys():
        raise unknown("argument of from_casadi:", key, DEFAULTS)
    if function.numel_in(1) and "p" not in arguments:
        raise InputError("The model has parameters. Give their values as p.")
    values = {}
    for key, given in (DEFAULTS | arguments).items():
        size = function.numel_in(1) if key == "p" else function.numel_out(1) if "g" in key else function.numel_in(0)
        is_casadis = isinstance(given, casadi.DM) or hasattr(given, "__DM__")  # as a struct of `casadi.tools` has
        value = real_array(casadi.DM(given).full() if is_casadis else given, f"{key} is").ravel("F")
        if value.size not in (1, size):
            raise InputError(f"{key} has {value.size} entries, but the model needs {size}.")
        values[key] = np.resize(value, size)
    return values


@dataclass(frozen=True)
class _Linear:
    """g[rows] = matrix x + offset."""

    rows: Indices
    matrix: Matrix
    offset: Vector


def _linear_rows(casadi: Any, x: Any, g: Any, start: Vector, lower: Vector, upper: Vector) -> _Linear:
    rows = np.flatnonzero(np.logical_not(casadi.which_depends(g, x, 2, True) if g.numel() else []))
    part = g[rows.tolist(), 0]
    values, matrix = Call.of([x], part, "vector"), Call.of([x], casadi.jacobian(part, x), "matrix")(start)
    matrix.eliminate_zeros()
    offset = values(np.zeros(start.size))  # exact, where a difference at the start is rounded
    offset = np.where(np.isfinite(offset), offset, values(start) - matrix @ start)
    # A step such as floor(x) has a constant derivative too. A probe that fails to evaluate says nothing.
    straight = np.isfinite(offset)
    for length, direction in zip(
        PROBES, np.random.default_rng(0).uniform(0.5, 1, (len(PROBES), start.size)), strict=True
    ):
        point = np.clip(start + length * direction * np.maximum(1, np.abs(start)), lower, upper)
        miss = np.abs(values(point) - matrix @ point - offset)
        straight &= ~(miss > STRAIGHT * (abs(matrix) @ np.abs(point) + np.abs(offset)))
    return _Linear(rows[straight], matrix[np.flatnonzero(straight)], offset[straight])


def _into_bounds(
    matrix: Matrix, low: Vector, high: Vector, lower: Vector, upper: Vector
) -> tuple[Vector, Vector, Mask]:
    """The bounds with the rows of one entry added, and which rows remain. No function is called outside a bound."""
    rows = np.flatnonzero(np.diff(matrix.indptr) == 1)
    columns, factors = matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]
    ends = np.sort([low[rows] / factors, high[rows] / factors], axis=0)
    floor, ceiling = lower.copy(), upper.copy()
    np.maximum.at(floor, columns, ends[0])
    np.minimum.at(ceiling, columns, ends[1])
    fits = floor <= ceiling  # rows that contradict each other stay rows, so that the run names them
    kept = np.ones(low.size, dtype=bool)
    kept[rows[fits[columns]]] = False
    return np.where(fits, floor, lower), np.where(fits, ceiling, upper), kept


def _hessian(casadi: Any, value: Any, x: Any, *more: Any) -> Call | None:
    try:
        return Call.of([x, *more], casadi.triu(casadi.hessian(value, x)[0]), "triangle")
    except RuntimeError:  # a Callback or an external function may have first derivatives only
        return None

"""CUTEst problems, from the S2MPJ translation that optiprofiler ships (the `cutest` extra)."""

import difflib
import importlib.util
import logging
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from feasframe import InputError, Problem
from feasframe_plugins.problems.names import numbered

_NOT_IN_S2MPJ = (58, 82, 94, 110, 115)
HOCK_SCHITTKOWSKI = {f"hs{k:03d}": f"HS{k}" for k in [*range(1, 120), 268] if k not in _NOT_IN_S2MPJ}
DESCRIPTIONS = {
    "hsNNN": "Any other Hock-Schittkowski problem, such as hs071 (extra: cutest)",
    "cutest:NAME": "A CUTEst problem, such as cutest:ROSENBR (extra: cutest)",
}


def require(user: str) -> None:
    if importlib.util.find_spec("optiprofiler") is None:
        raise InputError(f"{user} needs the extra 'cutest'. Install it with: pip install 'feasframe[cutest]'")


def find(name: str) -> Problem | None:
    prefix, colon, rest = name.strip().partition(":")
    if colon and prefix.lower() == "cutest":
        require(f"The problem {name}")
        spelling = _spelling(rest)
        return _load(spelling, f"cutest:{spelling}")
    key = numbered(name)
    if key is None or key not in HOCK_SCHITTKOWSKI:
        return None
    require(f"The problem {key}")
    return _load(HOCK_SCHITTKOWSKI[key], key)


def _spelling(name: str) -> str:
    """The collection's own letter case. A suffix such as `_100` picks one of a problem's sizes."""
    from optiprofiler.problem_libs.s2mpj import s2mpj_collect_info

    known = {row["problem_name"].upper(): row["problem_name"] for row in s2mpj_collect_info()}
    stem, underscore, size = name.upper().partition("_")
    if stem not in known:
        nearest = [f"cutest:{known[match]}" for match in difflib.get_close_matches(stem, known)]
        advice = f"Did you mean {' or '.join(nearest)}?" if nearest else "An example is cutest:ROSENBR."
        raise InputError(f"Unknown CUTEst problem {name!r}. {advice}")
    return f"{known[stem]}{underscore}{size}"


def _load(spelling: str, name: str) -> Problem:
    from optiprofiler.problem_libs.s2mpj import s2mpj_load

    # A failed evaluation comes back as NaN, which a solver handles; optiprofiler would also log each one.
    logger = logging.getLogger("optiprofiler")
    logger.propagate = False
    if not logger.handlers:
        logger.addHandler(logging.NullHandler())
    try:
        source = _quiet(s2mpj_load)(spelling)
    except (ValueError, RuntimeError, ImportError) as error:
        raise InputError(f"The problem {name} cannot be loaded: {error}") from error

    constraints = []
    if source.m_nonlinear_ub:
        constraints.append(_nonlinear(source.cub, source.jcub, source.hcub, lower=-np.inf))
    if source.m_nonlinear_eq:
        constraints.append(_nonlinear(source.ceq, source.jceq, source.hceq, lower=0))
    if source.m_linear_ub:
        constraints.append(LinearConstraint(source.aub, ub=source.bub))
    if source.m_linear_eq:
        constraints.append(LinearConstraint(source.aeq, source.beq, source.beq))
    return Problem(
        _quiet(source.fun),
        source.x0,
        jac=_quiet(source.grad),
        hess=_quiet(source.hess),
        bounds=Bounds(source.xl, source.xu) if source.mb else None,
        constraints=constraints,
        name=name,
    )


def _nonlinear(
    values: Callable[..., Any], jacobian: Callable[..., Any], hessians: Callable[..., Any], lower: float
) -> NonlinearConstraint:
    combined = _quiet(lambda x, weights: np.tensordot(weights, hessians(x), axes=1))
    return NonlinearConstraint(_quiet(values), lower, 0, jac=_quiet(jacobian), hess=combined)


def _quiet(function: Callable[..., Any]) -> Callable[..., Any]:
    """Many of the formulas overflow or divide by zero at trial points, and the value says so already."""
    return np.errstate(all="ignore")(function)

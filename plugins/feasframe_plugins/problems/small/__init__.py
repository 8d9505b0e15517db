"""Small problems, with exact first and second derivatives."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from feasframe import Problem
from feasframe_plugins.problems.names import numbered
from feasframe_plugins.problems.small import hs_equalities, hs_linear, hs_nonlinear, schittkowski
from feasframe_plugins.problems.small.starts import STARTS

_OF_PAPERS = [*hs_linear.PROBLEMS, *hs_nonlinear.PROBLEMS, *schittkowski.PROBLEMS]
_DEFINED = sorted([*_OF_PAPERS, *hs_equalities.PROBLEMS], key=lambda build: build.__name__)
PAPERS = sorted(build.__name__ for build in _OF_PAPERS)
EQUALITIES = sorted(build.__name__ for build in [*hs_equalities.PROBLEMS, hs_nonlinear.hs042])
STANDARD: dict[str, Callable[[], Problem]] = {build.__name__: build for build in _DEFINED}


def _restarted(name: str, start: list[float]) -> Problem:
    return replace(STANDARD[name](), x0=start)


PROBLEMS: dict[str, Callable[[], Problem]] = {
    **STANDARD,
    **{
        f"{name}@{paper}": partial(_restarted, name, start)
        for paper, starts in STARTS.items()
        for name, start in starts.items()
    },
    "s264@conjugate_projection": schittkowski.s264_widened,
}


def find(name: str) -> Problem | None:
    key = numbered(name)
    if key is None or key not in PROBLEMS:
        return None
    return replace(PROBLEMS[key](), name=key)


def descriptions() -> dict[str, str]:
    problems = {name: build() for name, build in STANDARD.items()}
    return {name: f"{p.x0.size} variables, optimum {p.optimum:.10g}" for name, p in problems.items()}

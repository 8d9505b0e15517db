"""Feasible methods of constrained optimisation, composed from swappable stages."""

from importlib import import_module
from typing import TYPE_CHECKING

from feasframe.errors import InputError
from feasframe.problem.forms import MAX_VARIABLES
from feasframe.problem.problem import Problem
from feasframe.recipes.catalogue import load_problem, load_suite
from feasframe.recipes.recipe import Recipe, available, recipe
from feasframe.solver.minimize import minimize, solve
from feasframe.stages.hooks import hookimpl

if TYPE_CHECKING:
    from feasframe.study.report.api import report
    from feasframe.study.search.api import search
    from feasframe.study.sweep.api import sweep
else:

    def __getattr__(name):
        """The studies need Hydra, MLflow and pandas, which a caller of `minimize` should not wait for."""
        if name in ("report", "search", "sweep"):
            return getattr(import_module(f"feasframe.study.{name}.api"), name)
        raise AttributeError(f"module 'feasframe' has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__all__})


__all__ = [
    "MAX_VARIABLES",
    "InputError",
    "Problem",
    "Recipe",
    "available",
    "hookimpl",
    "load_problem",
    "load_suite",
    "minimize",
    "recipe",
    "report",
    "search",
    "solve",
    "sweep",
]

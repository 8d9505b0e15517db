"""Feasible methods of constrained optimisation, composed from swappable stages."""

from feasframe.errors import InputError
from feasframe.problem.forms import MAX_VARIABLES
from feasframe.problem.problem import Problem
from feasframe.recipes.catalogue import load_problem
from feasframe.recipes.recipe import Recipe, available, recipe
from feasframe.solver.minimize import minimize, solve
from feasframe.stages.hooks import hookimpl

__all__ = [
    "MAX_VARIABLES",
    "InputError",
    "Problem",
    "Recipe",
    "available",
    "hookimpl",
    "load_problem",
    "minimize",
    "recipe",
    "solve",
]

"""The pluggy hooks. A plugin is a module that implements any of them and has a `feasframe` entry point."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

    from feasframe.linalg import Vector
    from feasframe.problem.problem import Problem
    from feasframe.stages import (
        ActiveSet,
        Baseline,
        Correction,
        Direction,
        Hessian,
        Iteration,
        LineSearch,
        Merit,
        Start,
    )

PROJECT = "feasframe"
hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def feasframe_start() -> Sequence[type[Start]] | None:
    """The options that the plugin adds to the `start` stage."""


@hookspec
def feasframe_active_set() -> Sequence[type[ActiveSet]] | None:
    """The options that the plugin adds to the `active_set` stage."""


@hookspec
def feasframe_direction() -> Sequence[type[Direction]] | None:
    """The options that the plugin adds to the `direction` stage."""


@hookspec
def feasframe_correction() -> Sequence[type[Correction]] | None:
    """The options that the plugin adds to the `correction` stage."""


@hookspec
def feasframe_merit() -> Sequence[type[Merit]] | None:
    """The options that the plugin adds to the `merit` stage."""


@hookspec
def feasframe_line_search() -> Sequence[type[LineSearch]] | None:
    """The options that the plugin adds to the `line_search` stage."""


@hookspec
def feasframe_hessian() -> Sequence[type[Hessian]] | None:
    """The options that the plugin adds to the `hessian` stage."""


@hookspec
def feasframe_baselines() -> Sequence[type[Baseline]] | None:
    """Outside solvers that can be chosen as a `method`."""


@hookspec(firstresult=True)
def feasframe_problem(name: str) -> Problem | None:
    """The problem of that name, or None if the name is not the plugin's."""


@hookspec(firstresult=True)
def feasframe_suite(name: str) -> Sequence[str] | None:
    """The names of the problems in that suite, or None if the name is not the plugin's."""


@hookspec
def feasframe_problem_names() -> Mapping[str, str] | None:
    """The plugin's problems, each with a line of description, for `list` and for suggestions."""


@hookspec
def feasframe_suite_names() -> Mapping[str, str] | None:
    """The plugin's suites, each with a line of description."""


@hookspec
def feasframe_iteration(problem: Problem, iteration: Iteration, x: Vector) -> None:
    """Observe an iterate of any run. `x` is read-only."""


@hookspec
def feasframe_result(problem: Problem, result: OptimizeResult) -> None:
    """Observe the end of any run."""

"""Checks that a stage keeps the contract of its kind. They need no test framework."""

from dataclasses import replace

import numpy as np

from feasframe.errors import InputError
from feasframe.recipes import recipe_file
from feasframe.recipes.recipe import Recipe, recipe
from feasframe.recipes.registry import canonical
from feasframe.solver.minimize import solve
from feasframe.solver.run import Run
from feasframe.stages import Stage
from feasframe.testing.cases import Case, cases
from feasframe.testing.contracts import require, watch

__all__ = ["check_stage"]

ITERATIONS = 30  # enough for a stage to build up its memory, and for a good one to come near rounding


def check_stage(stage: Stage | type[Stage]) -> None:
    """Raise an `AssertionError` that names the broken promise and the problem, if the stage breaks one.

    The stage, or a class with its default parameters, takes its place in the default recipe, or in the built-in one
    that matches its `stage_needs` and `stage_provides`. That recipe runs on a few small problems with every kind of
    constraint, and each call of the stage is checked. Problems that the stage refuses are skipped. It need not be
    registered.
    """
    stage = stage() if isinstance(stage, type) else stage
    _check_description(type(stage))
    checked, host = 0, _host(stage)
    for case in cases():
        try:
            checked += _check_run(stage, host, case)
        except AssertionError as error:
            error.add_note(f"{stage.kind}={stage.name} on the problem with {case.problem.name}")
            raise
    require(checked > 0, f"{stage.kind}={stage.name} refuses every problem of the checks")


def _host(stage: Stage) -> Recipe:
    """The first recipe that provides what the stage needs, and that has most use for what it provides."""
    names = [recipe_file.DEFAULT, *map(recipe_file.name_of, recipe_file.built_in())]
    hosts = [recipe(name, **{stage.kind: stage}, handover=None, stop={"max_iterations": ITERATIONS}) for name in names]

    def fit(host: Recipe) -> tuple[bool, int]:
        needed = frozenset().union(*(other.stage_needs for other in host.stages.values()))
        provided = frozenset().union(*(other.stage_provides for other in host.stages.values()))
        return needed <= provided, len(needed & stage.stage_provides)

    return max(hosts, key=fit)


def _check_description(option: type[Stage]) -> None:
    name = getattr(option, "name", "")
    require(name.isidentifier() and name == canonical(name), f"{option.__name__} needs a name such as 'my_option'")
    require(bool(option.__doc__), f"{option.__name__} needs a docstring, which `list` shows")
    for parameter, field in option.model_fields.items():
        require(bool(field.description), f"The parameter {parameter} of {option.__name__} needs a description")


def _check_run(stage: Stage, host: Recipe, case: Case) -> bool:
    """False if the stage refuses the problem."""
    watched = watch(stage, host, case.objective_calls)
    try:
        Run(case.problem, host)  # the stage itself may refuse; the one that watches it does not
        solve(case.problem, replace(host, **{stage.kind: watched}))  # type: ignore[arg-type]
        first = solve(case.problem, host)
    except InputError:
        return False
    require(
        np.array_equal(first.x, solve(case.problem, host).x),
        "Two runs must be the same: keep memory in private attributes, and seed any randomness",
    )
    require(bool(first.history), f"The run must reach a first iterate, but it ends with: {first.message}")
    began, ended = first.history[0], first.history[-1]
    require(
        first.success or ended.objective < began.objective or ended.violation < began.violation,
        f"The run must make progress, but it ends with: {first.message}",
    )
    return True

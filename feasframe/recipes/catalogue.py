"""Problems and suites by name, as the plugins resolve them."""

from collections import ChainMap

from feasframe.errors import InputError, unknown
from feasframe.problem.problem import Problem
from feasframe.recipes.registry import plugins


def load_problem(name: str) -> Problem:
    """The problem of that name: `hs043`, a sized family (`discs-10000`), `cutest:NAME` or a Python file."""
    problem: Problem | None = plugins().hook.feasframe_problem(name=str(name))
    if problem is not None:
        return problem
    if members := suite(str(name)):
        raise InputError(f"{name!r} is a suite. Load its problems one by one: {', '.join(members)}.")
    raise unknown("problem", name, [*problem_names(), *suite_names()])


def suite(name: str) -> list[str] | None:
    """The names of a suite's problems, or None if no suite has that name."""
    members = plugins().hook.feasframe_suite(name=name)
    return None if members is None else list(members)


def problem_names() -> dict[str, str]:
    return dict(sorted(ChainMap(*plugins().hook.feasframe_problem_names()).items()))


def suite_names() -> dict[str, str]:
    return dict(sorted(ChainMap(*plugins().hook.feasframe_suite_names()).items()))

"""Problems and suites by name, as the plugins resolve them."""

import os
from collections import ChainMap
from pathlib import Path
from weakref import WeakKeyDictionary

from feasframe.errors import InputError, unknown
from feasframe.problem.problem import Problem
from feasframe.recipes.registry import plugins
from feasframe.recipes.user_files import model_file, sources
from feasframe.recipes.user_files.sources import Sources

_origins: WeakKeyDictionary[Problem, str | Sources] = WeakKeyDictionary()


def load_problem(name: str | os.PathLike[str]) -> Problem:
    """The problem of that name: `hs043`, a sized family (`discs-10000`), `cutest:NAME`, a Python or an .nl file."""
    name = str(name)
    made_of: str | Sources = name
    if os.path.isfile(path := Path(name).expanduser()) and path.suffix:
        path = path.resolve()
        problem, made_of = sources.capture(path, lambda: _find(name), model_file.companions(path))
    else:
        problem = _find(name)
    _origins[problem] = made_of
    return problem


def load_suite(name: str | os.PathLike[str]) -> list[Problem]:
    """The problems of a suite (`papers`), of a folder of model files, or of a pattern (`models/beam_*.py`)."""
    if (members := suite(str(name))) is None:
        raise unknown("suite", str(name), suite_names())
    return [load_problem(member) for member in members]


def origin(problem: Problem) -> str | Sources | None:
    """The name or the sources from which `load_problem` made the problem, if it did."""
    return _origins.get(problem)


def suite(name: str) -> list[str] | None:
    """The names of a suite's problems, or None if no suite has that name."""
    if (members := plugins().hook.feasframe_suite(name=name)) is not None:
        return list(members)
    if os.path.isdir(name) and os.path.basename(name) == name and plugins().hook.feasframe_problem(name=name):
        return None  # a folder that happens to have a problem's name
    return model_file.matching(name)


def _find(name: str) -> Problem:
    problem: Problem | None = plugins().hook.feasframe_problem(name=name)
    if problem is not None:
        return problem
    if members := suite(name):
        raise InputError(f"{name!r} is a suite. Use load_suite, or load its problems one by one: {', '.join(members)}.")
    if name.lower().endswith(".py"):
        return model_file.load(name)
    raise unknown("problem", name, [*problem_names(), *suite_names()])


def problem_names() -> dict[str, str]:
    return dict(sorted(ChainMap(*plugins().hook.feasframe_problem_names()).items()))


def suite_names() -> dict[str, str]:
    return dict(sorted(ChainMap(*plugins().hook.feasframe_suite_names()).items()))

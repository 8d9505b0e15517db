"""A user's Python file that defines `problem`."""

import traceback
from dataclasses import replace
from pathlib import Path

from feasframe import InputError, Problem
from feasframe_plugins.problems import siblings

_REMEDY = "Define `problem = feasframe.Problem(fun, x0, ...)` at its top level."


def load(name: str) -> Problem:
    path = Path(name).expanduser().absolute()
    try:
        path.open("rb").close()
    except FileNotFoundError:
        raise InputError(f"The model file {name} does not exist (looked for {path}).") from None
    except OSError as error:
        raise InputError(f"The model file {name} cannot be read: {error.strerror}.") from None
    try:
        names = vars(siblings.execute(path.resolve()))
    except (Exception, SystemExit) as error:
        raise InputError(f"The model file {name} failed to load.\n{_account(error)}") from error

    if "problem" not in names:
        others = [f"`{key}`" for key, value in names.items() if isinstance(value, Problem)]
        remedy = f"Rename {' or '.join(others)}." if others else _REMEDY
        raise InputError(f"The model file {name} defines no `problem`. {remedy}")
    problem = names["problem"]
    if not isinstance(problem, Problem):
        raise InputError(f"In {name}, `problem` is a {type(problem).__name__}, not a feasframe.Problem. {_REMEDY}")
    return replace(problem, name=path.stem) if problem.name == Problem.name else problem


def _account(error: BaseException) -> str:
    """The exception, after the lines of the user's own files that led to it."""
    own = [step for step in traceback.walk_tb(error.__traceback__) if siblings.owns(step[0])]
    lines = traceback.StackSummary.extract(iter(own)).format() + traceback.format_exception_only(error)
    return "".join(lines).rstrip()

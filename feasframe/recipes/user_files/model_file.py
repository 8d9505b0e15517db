"""A user's model: a Python file that defines `problem`, or a file that a plugin reads."""

import glob
import os
from dataclasses import replace
from pathlib import Path

from feasframe.errors import InputError
from feasframe.problem.problem import Problem
from feasframe.recipes.user_files import imports, siblings

COMPANIONS = {".py": (), ".nl": (".row", ".col")}  # by a model's suffix, those of the files that go with it

_REMEDY = "Define `problem = feasframe.Problem(fun, x0, ...)` at its top level."


def load(name: str) -> Problem:
    path = siblings.located(name, "model file")
    names = vars(siblings.execute(path, f"model file {name}"))
    if "problem" not in names:
        others = [f"`{key}`" for key, value in names.items() if isinstance(value, Problem)]
        remedy = f"Rename {' or '.join(others)}." if others else _REMEDY
        raise InputError(f"The model file {name} defines no `problem`. {remedy}")
    problem = names["problem"]
    if not isinstance(problem, Problem):
        raise InputError(f"In {name}, `problem` is a {type(problem).__name__}, not a feasframe.Problem. {_REMEDY}")
    return replace(problem, name=Path(name).stem) if problem.name == Problem.name else problem


def companions(path: Path) -> list[Path]:
    return [path.with_suffix(suffix) for suffix in COMPANIONS.get(path.suffix.lower(), ())]


def matching(name: str) -> list[str] | None:
    """The models in a folder, or those that a pattern matches. None if the name is neither."""
    path = os.path.expanduser(name)
    if os.path.isdir(path) and not path.lower().endswith(".py"):
        files = glob.glob(os.path.join(glob.escape(path), "*"))
    elif glob.has_magic(path) and not os.path.exists(path):
        files = glob.glob(path, recursive=True)
    else:
        return None
    if models := sorted(filter(_is_model, files)):
        return models
    raise InputError(f"There is no model in {name}: no .nl file, and no Python file that defines `problem`.")


def _is_model(file: str) -> bool:
    """Told without running it: the other Python files of a folder are its modules, stages and scripts."""
    path = Path(file)
    if path.suffix.lower() not in COMPANIONS or not path.is_file():
        return False
    return path.suffix.lower() != ".py" or imports.binds(path, "problem")

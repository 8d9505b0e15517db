"""Digests of the installed code behind a solve, so that `resume=true` can tell when it has changed."""

import hashlib
import inspect
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import feasframe
from feasframe.problem.problem import Problem
from feasframe.recipes import registry
from feasframe.recipes.user_files import imports, siblings

_CORE = ("linalg", "problem", "stages", "verdict", "solver", "bridges")


def key(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=repr).encode()).hexdigest()[:32]


def of_numbers(problem: Problem) -> str:
    numbers = hashlib.sha256(b"".join(vector.tobytes() for vector in (problem.x0, problem.lower, problem.upper)))
    return key(numbers.hexdigest(), problem.optimum, problem.maximize)


def is_built_in(problem: Problem) -> bool:
    """Whether feasframe itself ships the problem, which then stays the same from release to release."""
    return _package(_objective(problem)) in {"feasframe", *registry.own_packages()}


class Fingerprints:
    """Each file is read once, so a sweep sees one state of it."""

    def __init__(self) -> None:
        core = Path(feasframe.__file__).parent
        self._core = _digest(path for package in _CORE for path in sorted((core / package).rglob("*.py")))
        self._modules: dict[tuple[str, bool], str] = {}

    def of_classes(self, classes: Iterable[type]) -> str:
        """Of the core, and of these stages or baselines with their bases."""
        bases = [base for each in classes for base in each.__mro__]
        return key(self._core, [self._of_module(base, whole_folder=False) for base in bases])

    def of_collection(self, problem: Problem) -> str:
        """Which file of a plugin's collection holds a problem's formulas cannot be told from its objective."""
        return self._of_module(_objective(problem), whole_folder=True)

    def _of_module(self, member: Any, *, whole_folder: bool) -> str:
        module = inspect.getmodule(member)
        if module is None or not str(getattr(module, "__file__", "")).endswith(".py"):
            return ""
        package = module.__name__.partition(".")[0]
        if package in ("feasframe", "pydantic", "abc", "__main__") or siblings.owns(package):  # counted elsewhere
            return ""
        if (module.__name__, whole_folder) not in self._modules:
            file = Path(str(module.__file__))
            root = file.parents[len((module.__package__ or "").split(".")) if module.__package__ else 0]
            folder = sorted(file.parent.glob("*.py")) if whole_folder and module.__package__ else []
            self._modules[module.__name__, whole_folder] = _digest([*imports.reached(file, root, package), *folder])
        return self._modules[module.__name__, whole_folder]


def _objective(problem: Problem) -> Any:
    return getattr(problem.fun, "func", problem.fun)


def _package(member: Any) -> str:
    return getattr(inspect.getmodule(member), "__name__", "").partition(".")[0]


def _digest(files: Iterable[Path]) -> str:
    return key([hashlib.sha256(file.read_bytes()).hexdigest() for file in files])

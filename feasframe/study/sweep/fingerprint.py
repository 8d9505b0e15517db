"""Finds the source behind a solve, so that `resume=true` can tell when it has changed."""

import ast
import hashlib
import inspect
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import feasframe
from feasframe.problem.problem import Problem
from feasframe.recipes.recipe import Method, Peer

_CORE = ("linalg", "problem", "stages", "solver")


def key(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=repr).encode()).hexdigest()[:32]


def model_files(model: Path) -> list[Path]:
    """A model file, then the modules beside it that it imports, directly or not."""
    return _with_imports(model, model.parent, None)


class Fingerprints:
    """Digests of source code. Each file is read once, so a sweep sees one state of it."""

    def __init__(self) -> None:
        core = Path(feasframe.__file__).parent
        self._core = _digest(path for package in _CORE for path in sorted((core / package).rglob("*.py")))
        self._modules: dict[tuple[str, bool], str] = {}

    def of_method(self, method: Method) -> str:
        parts = [method.baseline] if isinstance(method, Peer) else list(method.stages.values())
        classes = [base for part in parts for base in type(part).__mro__]
        return key(self._core, [self._of_module(base, whole_folder=False) for base in classes])

    def of_problem(self, problem: Problem, files: list[Path]) -> str:
        # Which file of a collection holds a problem's formulas cannot be told from its objective.
        objective = getattr(problem.fun, "func", problem.fun)
        source = _digest(files) if files else self._of_module(objective, whole_folder=True)
        numbers = hashlib.sha256(b"".join(vector.tobytes() for vector in (problem.x0, problem.lower, problem.upper)))
        return key(source, numbers.hexdigest())

    def _of_module(self, member: Any, *, whole_folder: bool) -> str:
        module = inspect.getmodule(member)
        if module is None or not str(getattr(module, "__file__", "")).endswith(".py"):
            return ""
        package = module.__name__.partition(".")[0]
        if package in ("feasframe", "pydantic", "abc"):  # the bases of every stage
            return ""
        if (module.__name__, whole_folder) not in self._modules:
            file = Path(str(module.__file__))
            root = file.parents[len((module.__package__ or "").split(".")) if module.__package__ else 0]
            folder = sorted(file.parent.glob("*.py")) if whole_folder and module.__package__ else []
            self._modules[module.__name__, whole_folder] = _digest([*_with_imports(file, root, package), *folder])
        return self._modules[module.__name__, whole_folder]


def _digest(files: Iterable[Path]) -> str:
    return key([hashlib.sha256(file.read_bytes()).hexdigest() for file in files])


def _with_imports(first: Path, root: Path, package: str | None) -> list[Path]:
    """A file and the files under `root` that its import statements reach, within `package` if one is named."""
    files = [first]
    for file in files:
        for folder, name in _imports(file, root):
            parts = name.split(".")
            if folder == root and package not in (None, parts[0]):
                continue
            # An import runs each package on its way. A plugin's packages only gather its other options.
            for length in range(1 if package is None else len(parts), len(parts) + 1):
                stem = folder.joinpath(*parts[:length])
                found = [path for path in (stem / "__init__.py", Path(f"{stem}.py")) if path.is_file()]
                files += [path for path in found if path not in files and path.is_relative_to(root)]
    return files


def _imports(file: Path, root: Path) -> list[tuple[Path, str]]:
    """Each dotted name that may be a module, with the folder that it is relative to."""
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):  # a module that the model imports only on a branch that it does not take
        return []
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [(root, alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            folder = file.parents[min(node.level, len(file.parents)) - 1] if node.level else root
            names += [(folder, node.module)] if node.module else []
            names += [(folder, ".".join(filter(None, (node.module, alias.name)))) for alias in node.names]
    return names

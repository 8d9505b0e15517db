"""Runs a user's file so that it can import the modules beside it, and no other file's.

Putting the folder on sys.path would let the first `mesh.py` that is imported answer for every model in the process.
So each model's folder becomes a private package, and the import statements of its modules look there first.
That also holds for an import inside a function, long after another model was loaded.
"""

import builtins
import hashlib
import importlib
import importlib.util
import os
import sys
import traceback
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from feasframe.errors import InputError

_PREFIX = "_feasframe_model_"


def located(name: str, what: str) -> Path:
    """The real path of a file that can be read. `what` is how messages call it."""
    path = Path(name).expanduser().absolute()
    try:
        path.open("rb").close()
    except FileNotFoundError:
        raise InputError(f"The {what} {name} does not exist (looked for {path}).") from None
    except OSError as error:
        raise InputError(f"The {what} {name} cannot be read: {error.strerror}.") from None
    return path.resolve()


def execute(path: Path, label: str) -> ModuleType:
    """Run the file afresh, and with it the modules beside it that it imports."""
    try:
        return _execute(path)
    except (Exception, SystemExit) as error:
        own = [step for step in traceback.walk_tb(error.__traceback__) if owns(step[0].f_globals.get("__name__"))]
        lines = traceback.StackSummary.extract(iter(own)).format() + traceback.format_exception_only(error)
        raise InputError(f"The {label} failed to load.\n{''.join(lines).rstrip()}") from error


def _execute(path: Path) -> ModuleType:
    package = _PREFIX + hashlib.sha256(os.fsencode(path)).hexdigest()[:12]
    for loaded in [name for name in sys.modules if name.partition(".")[0] == package]:
        del sys.modules[loaded]
    importlib.invalidate_caches()
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)

    root = sys.modules[package] = ModuleType(package)
    root.__path__ = [str(path.parent)]
    vars(root)["__builtins__"] = _builtins(package, str(path.parent))

    name = f"{package}.{path.stem.replace('.', '_')}"
    loader = _Loader(name, str(path))
    spec = ModuleSpec(name, loader, origin=str(path))
    spec.has_location = True
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    with _on_path(str(path.parent)):
        loader.exec_module(module)
    return module


def owns(module: object) -> bool:
    """Whether the module of that name is a user's file, or one beside it."""
    return str(module).startswith(_PREFIX)


@contextmanager
def _on_path(folder: str) -> Iterator[None]:
    """Lend the folder to sys.path, for pickle and importlib, which import without an import statement.

    What is imported from there, or from a folder below that the file adds, is forgotten, so the next load reads it.
    """
    before, path_before, wrote_bytecode = set(sys.modules), Counter(sys.path), sys.dont_write_bytecode
    sys.path.append(folder)
    sys.dont_write_bytecode = True
    try:
        yield
    finally:
        sys.dont_write_bytecode = wrote_bytecode
        added = {os.path.abspath(entry) for entry in Counter(sys.path) - path_before}
        roots = [root for root in added | {folder} if Path(root).is_relative_to(folder)]
        for name in set(sys.modules) - before:
            top, spec = name.partition(".")[0], getattr(sys.modules[name], "__spec__", None)
            starts = tuple(os.path.join(root, top) + end for root in roots for end in (".", os.sep))
            if spec and os.path.abspath(str(spec.origin)).startswith(starts):
                del sys.modules[name]
        if folder in sys.path:
            del sys.path[-1 - sys.path[::-1].index(folder)]


def _builtins(package: str, folder: str) -> dict[str, Any]:
    """Python's built-in names, with an `__import__` that prefers the folder's modules."""
    is_beside = cache(lambda name: _is_beside(name, folder))

    def scoped_import(
        name: str, globals: Any = None, locals: Any = None, fromlist: Sequence[str] = (), level: int = 0
    ) -> ModuleType:
        top = name.partition(".")[0]
        if level or not is_beside(top):
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{package}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[f"{package}.{top}"]

    return {**vars(builtins), "__import__": scoped_import}


def _is_beside(name: str, folder: str) -> bool:
    # A second copy of feasframe would have a Problem class of its own.
    if name == "feasframe" or name in sys.builtin_module_names:
        return False
    beside = PathFinder.find_spec(name, [folder])
    if beside is None:
        return False
    if beside.origin is not None:
        return True
    # As for a script, a folder with no __init__.py gives way to a real module of the same name.
    elsewhere = importlib.util.find_spec(name)
    return elsewhere is None or elsewhere.origin is None


class _Loader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        """Compile the source each time: cached bytecode litters the folder and misses an edit within a second."""
        return compile(self.get_data(self.path), self.path, "exec", dont_inherit=True)

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = vars(sys.modules[self.name.partition(".")[0]])["__builtins__"]
        super().exec_module(module)


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if not name.startswith(_PREFIX):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is not None and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.loader.path)
        elif spec is not None and spec.origin:  # Python announces a compiled module only the first time that it loads
            sys.audit("open", spec.origin, "r", os.O_RDONLY)
        return spec

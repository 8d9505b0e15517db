"""Runs a model file so that it can import the modules beside it, and no other model's.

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
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, FrameType, ModuleType
from typing import Any

_PREFIX = "_feasframe_model_"


def execute(path: Path) -> ModuleType:
    """Run the file afresh, and with it the modules beside it that it imports."""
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


def owns(frame: FrameType) -> bool:
    """Whether the frame runs a model file or a module beside it."""
    return str(frame.f_globals.get("__name__")).startswith(_PREFIX)


@contextmanager
def _on_path(folder: str) -> Iterator[None]:
    """Lend the folder to sys.path, for pickle and importlib, which import without an import statement."""
    before = set(sys.modules)
    sys.path.append(folder)
    try:
        yield
    finally:
        for name in set(sys.modules) - before:
            top, spec = name.partition(".")[0], getattr(sys.modules[name], "__spec__", None)
            if spec and str(spec.origin).startswith((os.path.join(folder, f"{top}."), os.path.join(folder, top, ""))):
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
        return spec

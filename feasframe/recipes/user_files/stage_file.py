"""A stage in a user's file: `mine.py`, or `mine.py:Name` if it has several."""

import inspect
import os
import re
from pathlib import Path
from types import ModuleType
from weakref import WeakKeyDictionary

from feasframe.errors import InputError, unknown
from feasframe.recipes.user_files import siblings, sources
from feasframe.recipes.user_files.sources import Sources
from feasframe.stages import Stage

_REFERENCE = re.compile(r"(?is)(.+\.py)(?::(\w+))?")
_modules: dict[Path, tuple[ModuleType, Sources]] = {}
_origins: WeakKeyDictionary[type, Sources] = WeakKeyDictionary()


def split(name: str) -> tuple[str, str | None] | None:
    """The file and the class, or None if the name is not of a file."""
    match = _REFERENCE.fullmatch(name.strip())
    return None if match is None else (match[1], match[2])


def absolute(name: str, folder: Path = Path()) -> str | None:
    """The same reference from any folder, or None if the name is not of a file."""
    if (parts := split(name)) is None:
        return None
    return ":".join(filter(None, (os.path.abspath(folder / os.path.expanduser(parts[0])), parts[1])))


def load(kind: str, file: str, wanted: str | None, *, afresh: bool = False) -> type[Stage]:
    """The class. The file runs again only if it, or one of its inputs, has changed."""
    path = siblings.located(file, f"{kind} file")
    if afresh or path not in _modules or _modules[path][1].changed():
        _modules[path] = sources.capture(path, lambda: siblings.execute(path, f"{kind} file {file}"))
    module, found_in = _modules[path]
    found = _choose(module, kind, file, wanted)
    _origins[found] = found_in
    return found


def origin(option: type) -> Sources | None:
    """The sources of a stage that came from a file."""
    return _origins.get(option)


def reference(option: type) -> str | None:
    """What names a stage from a file in a recipe file or a config."""
    return f"{found.path}:{option.__name__}" if (found := origin(option)) else None


def _choose(module: ModuleType, kind: str, file: str, wanted: str | None) -> type[Stage]:
    classes = [each for each in vars(module).values() if isinstance(each, type) and issubclass(each, Stage)]
    own = {each.__name__: each for each in classes if siblings.owns(each.__module__)}
    fitting = {name: each for name, each in own.items() if getattr(each, "kind", None) == kind}
    if not fitting:
        base = kind.title().replace("_", "")
        others = "".join(f" {name} is a {each.kind} stage." for name, each in own.items() if hasattr(each, "kind"))
        raise InputError(f"{file} defines no {kind} stage: a subclass of feasframe.stages.{base}.{others}")
    candidates = [each for each in fitting.values() if each.__module__ == module.__name__] or [*fitting.values()]
    candidates = [each for each in candidates if not inspect.isabstract(each)] or candidates
    for each in fitting.values():
        if "name" not in vars(each):  # an inherited name would pass it off as the option that it extends
            each.name = Path(file).stem if candidates == [each] else each.__name__
    if wanted:
        candidates = [each for name, each in fitting.items() if wanted in (name, each.name)]
        if not candidates:
            raise unknown(f"{kind} stage in {file}:", wanted, fitting)
    if len(candidates) > 1:
        choices = " or ".join(f"{file}:{each.__name__}" for each in candidates)
        raise InputError(f"{file} defines several {kind} stages. Choose one: {choices}.")
    if missing := ", ".join(sorted(candidates[0].__abstractmethods__)):
        raise InputError(f"In {file}, {candidates[0].__name__} must define: {missing}.")
    return candidates[0]

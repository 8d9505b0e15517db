"""Describes a problem or a stage that was made in the caller's process, where no file says what it is."""

import hashlib
import inspect
import sys
import uuid
from collections.abc import Iterable, Iterator
from contextlib import suppress
from types import CellType, CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import cloudpickle  # type: ignore[import-untyped, unused-ignore]
import numpy as np
from pydantic import BaseModel

from feasframe.recipes.user_files.sources import is_installed

_PROCESS = uuid.uuid4().hex


def pack(value: Any) -> bytes | None:
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception:  # whatever a user's object raises, it cannot travel
        return None


class Description:
    """A digest of code and data that is the same in the next session, as that of a pickle would not be."""

    def __init__(self, value: Any) -> None:
        self._value = value
        self._known: dict[int, tuple[Any, bytes]] = {}  # holds each value, so that its id is not given to another
        self._functions: list[FunctionType] = []
        self._modules: set[str] = set()
        self.digest = self._digest(value).hex()[:16]

    def listing(self) -> str:
        """The source of the caller's functions that the value uses, as far as Python still has it."""
        texts = []
        for function in self._functions:
            with suppress(OSError, TypeError, SyntaxError):
                texts.append(inspect.getsource(function))
        return "\n".join(dict.fromkeys(texts))

    def packed(self) -> bytes | None:
        """A pickle with the caller's modules as they are in memory, whatever their files now say."""
        names = (self._modules & sys.modules.keys()) - {"__main__", *cloudpickle.list_registry_pickle_by_value()}
        modules = [sys.modules[name] for name in names if sys.modules[name].__name__ == name]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return pack(self._value)
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)

    def _digest(self, value: Any) -> bytes:
        if isinstance(value, bytes):
            return hashlib.sha256(value).digest()
        if value is None or type(value) in (bool, int, float, complex, str):
            return ascii(value).encode() + b","
        if id(value) not in self._known:
            self._known[id(value)] = value, b"a circle"
            try:
                parts = [self._digest(part) for part in self._parts(value)]
            except Exception:  # a handle, say: it equals only itself
                parts = [f"{_PROCESS} {id(value)}".encode()]
            self._known[id(value)] = value, hashlib.sha256(b"".join(parts)).digest()
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> Iterable[Any]:
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return str(value.dtype), value.shape, value.tobytes()
        if type(value) in (list, tuple):
            return ["sequence", *value]
        if type(value) in (set, frozenset):
            return sorted(map(self._digest, value))
        if type(value) in (dict, MappingProxyType):
            return ["mapping", *value.items()]
        if isinstance(value, CodeType):
            return value.co_code, value.co_consts, value.co_names
        if isinstance(value, CellType):
            return [value.cell_contents]
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, FunctionType):
            return self._of_function(value)
        if isinstance(value, ModuleType):
            is_own = self._is_callers(value.__name__)
            return value.__name__, is_own and {key: entry for key, entry in vars(value).items() if key[:2] != "__"}
        if isinstance(value, type):
            return self._of_class(value)
        if isinstance(value, BaseModel):
            return type(value), vars(value)
        if not inspect.ismethod(value) and (wrapped := getattr(value, "__wrapped__", None)):  # compiled or cached
            return type(value), wrapped
        reduced = value.__reduce_ex__(4)
        return [reduced] if isinstance(reduced, str) else [[*p] if isinstance(p, Iterator) else p for p in reduced]

    def _of_function(self, function: FunctionType) -> Iterable[Any]:
        held = function.__closure__, function.__defaults__, function.__kwdefaults__
        if not self._is_callers(function.__module__):
            return function.__module__, function.__qualname__, held
        self._functions.append(function)
        names = sorted(set(_names(function.__code__)) & function.__globals__.keys())
        return function.__code__, held, {name: function.__globals__[name] for name in names}

    def _of_class(self, kind: type) -> Iterable[Any]:
        if not self._is_callers(kind.__module__):
            return kind.__module__, kind.__qualname__
        members = {
            name: member
            for name, member in vars(kind).items()
            if isinstance(member, FunctionType) or not name.startswith(("__", "_abc_", "model_"))
        }
        memory = {name: (each.default, each.default_factory) for name, each in _private_attributes(kind).items()}
        return kind.__name__, kind.__bases__, members, memory

    def _is_callers(self, module: str | None) -> bool:
        file = getattr(sys.modules.get(module or ""), "__file__", None)
        if module == "__main__" or module not in sys.modules or (file and not is_installed(file)):
            self._modules.add(str(module))
            return True
        return False


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _private_attributes(kind: type) -> dict[str, Any]:
    return kind.__private_attributes__ if issubclass(kind, BaseModel) else {}

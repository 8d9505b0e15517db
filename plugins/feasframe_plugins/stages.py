"""Registers the built-in stages: each class with a `name` in the folder of its kind. A new option is a new file."""

import os
from importlib import import_module
from typing import Any

from feasframe import hookimpl
from feasframe.stages import Stage


def _options(kind: str) -> list[Any]:
    package = import_module(f"{__package__}.{kind}")
    names = sorted(name[:-3] for name in os.listdir(package.__path__[0]) if name.endswith(".py") and name[0] != "_")
    return [
        value
        for module in (import_module(f"{package.__name__}.{name}") for name in names)
        for value in vars(module).values()
        if isinstance(value, type)
        and value.__module__ == module.__name__
        and Stage in value.__mro__
        and "name" in vars(value)
    ]


@hookimpl
def feasframe_start() -> list[type[Stage]]:
    return _options("start")


@hookimpl
def feasframe_active_set() -> list[type[Stage]]:
    return _options("active_set")


@hookimpl
def feasframe_direction() -> list[type[Stage]]:
    return _options("direction")


@hookimpl
def feasframe_correction() -> list[type[Stage]]:
    return _options("correction")


@hookimpl
def feasframe_merit() -> list[type[Stage]]:
    return _options("merit")


@hookimpl
def feasframe_line_search() -> list[type[Stage]]:
    return _options("line_search")


@hookimpl
def feasframe_hessian() -> list[type[Stage]]:
    return _options("hessian")

"""Imports a library that only an extra installs."""

import importlib
from typing import Any

from feasframe.errors import InputError


def require(module: str, extra: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(f"{purpose} needs the extra `{extra}`: pip install 'feasframe[{extra}]' ({error}).") from None

"""Builds a stage or the limits from what a person typed, and says in words what a parameter allows."""

import re
from collections.abc import Mapping
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from feasframe.errors import InputError, unknown
from feasframe.recipes import registry
from feasframe.recipes.registry import canonical
from feasframe.stages import Stage

Model = TypeVar("Model", bound=BaseModel)

_NOUNS = {float: "a number", int: "a whole number", bool: "true or false", str: "text", NoneType: "null"}


class ParameterError(InputError):
    """A wrong parameter. `key` is as the person typed it, so that a file's reader can add its place."""

    def __init__(self, message: object, key: str | None = None) -> None:
        super().__init__(str(message))
        self.key = key


def build(model: type[Model], label: str, values: Mapping[str, Any]) -> Model:
    """The model with these values. `label` is how messages call it: `line_search`, `stop`."""
    typed = {field_name(model, label, key): key for key in values}
    if len(typed) < len(values):
        repeated = next(key for key in values if key not in typed.values())
        raise ParameterError(f"{_path(label, repeated)} is repeated in another spelling. Keep one.", repeated)
    read = {name: _read(model.model_fields[name], label, key, values[key]) for name, key in typed.items()}
    try:
        return model(**read)
    except ValidationError as error:
        first = error.errors()[0]
    name = str(first["loc"][0]) if first["loc"] else ""
    if first["type"] in ("value_error", "assertion_error") or name not in model.model_fields:
        cause = first["msg"].removeprefix("Value error, ").rstrip(".")
        raise ParameterError(f"{_path(label, name)}: {cause}.", typed.get(name))
    if name not in typed:
        raise ParameterError(f"{_path(label, name)} has no default. Give it {allowed(model.model_fields[name])}.")
    raise _refusal(model.model_fields[name], label, typed[name], values[typed[name]])


def field_name(model: type[BaseModel], label: str, key: str) -> str:
    """The name of the field that a typed key means."""
    if key in model.model_fields:
        return key
    for name in model.model_fields:
        if canonical(name) == canonical(str(key)):
            return name
    if not issubclass(model, Stage):
        raise ParameterError(unknown(f"{label} key", key, model.model_fields), key)
    owner, own = f"{label}={model.name}", ", ".join(model.model_fields) or "none"
    elsewhere = [
        f"{name} ({allowed(field)})"
        for name, option in registry.options(model.kind).items()
        if (field := option.model_fields.get(canonical(str(key))))
    ]
    if elsewhere or not model.model_fields:
        others = f" It is a parameter of {' and of '.join(elsewhere)}." if elsewhere else ""
        raise ParameterError(f"{owner} has no parameter {key!r}; it has {own}.{others}", key)
    raise ParameterError(unknown(f"{owner} parameter", key, model.model_fields), key)


def allowed(field: FieldInfo) -> str:
    """A parameter's kind and range, such as `a number in (0, 1)`."""
    limits = {
        bound: getattr(constraint, bound)
        for constraint in field.metadata
        for bound in ("gt", "ge", "lt", "le")
        if getattr(constraint, bound, None) is not None
    }
    low, high = limits.get("gt", limits.get("ge")), limits.get("lt", limits.get("le"))
    span = ""
    if low is not None and high is not None:
        span = f" in {'(' if 'gt' in limits else '['}{low:g}, {high:g}{')' if 'lt' in limits else ']'}"
    elif low is not None:
        span = f" {'>' if 'gt' in limits else '>='} {low:g}"
    elif high is not None:
        span = f" {'<' if 'lt' in limits else '<='} {high:g}"
    return " or ".join(
        _NOUNS.get(kind, getattr(kind, "__name__", str(kind))) + (span if kind in (int, float) else "")
        for kind in _alternatives(field.annotation)
    )


def _path(label: str, key: str) -> str:
    return ".".join(filter(None, (label, key)))


def _alternatives(annotation: Any) -> list[Any]:
    """The types and the literal values that an annotation admits."""
    if get_origin(annotation) in (Union, UnionType, Literal):
        return [kind for member in get_args(annotation) for kind in _alternatives(member)]
    return _alternatives(get_args(annotation)[0]) if get_origin(annotation) is Annotated else [annotation]


def _read(field: FieldInfo, label: str, key: str, value: Any) -> Any:
    """Text from a file or a shell as the value that it spells. Pydantic judges whatever is left."""
    if not isinstance(value, str | bool):
        return value
    kinds = _alternatives(field.annotation)
    if isinstance(value, bool):
        if bool not in kinds and (int in kinds or float in kinds):  # pydantic would take it for 0 or 1
            raise _refusal(field, label, key, value)
        return value
    for choice in kinds:
        if isinstance(choice, str | int) and canonical(str(choice)) == canonical(value):
            return choice
    if str in kinds:
        return value
    text = value.strip()
    if NoneType in kinds and text.lower() in ("none", "null"):
        return None
    if float not in kinds and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text):
        plain = re.sub(r"[.,]", "", text)
        raise ParameterError(
            f"{_path(label, key)} is {text}, which is ambiguous. Write {plain}, with no separator.", key
        )
    if re.fullmatch(r"[+-]?\d*,\d+([eE][+-]?\d+)?", text):
        raise ParameterError(
            f"{_path(label, key)} is {text}, with a decimal comma. Write {text.replace(',', '.')}.", key
        )
    if int in kinds and re.fullmatch(r"[+-]?\d{1,18}", text):
        return int(text)
    try:
        return float(text) if int in kinds or float in kinds else text
    except ValueError:
        return text


def _refusal(field: FieldInfo, label: str, key: str, value: Any) -> ParameterError:
    given = "empty" if value is None else repr(value)
    if isinstance(value, str) and re.fullmatch(r"[\d.eE+-]+", value):
        given = value
    return ParameterError(f"{_path(label, key)} must be {allowed(field)}, but it is {given[:80]}.", key)

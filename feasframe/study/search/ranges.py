"""The values that a parameter may take in a search, read from its pydantic field."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

REACH = 30  # factor by which a parameter's distance from its only limit may shrink or grow
MARGIN = 0.03  # of a range: a value nearer than this to a limit is searched by its order of magnitude


@dataclass(frozen=True)
class Choice:
    values: Sequence[Any]


@dataclass(frozen=True)
class Interval:
    """`origin + side * d`, for a distance d from `low` to `high`."""

    low: float
    high: float
    log: bool = False
    whole: bool = False
    origin: float = 0.0
    side: int = 1

    def at(self, share: float) -> float:
        """The value at a share of the way, rounded to a hundredth of the way or so, for a recipe that people read."""
        if self.log:
            distance = float(f"{self.low * (self.high / self.low) ** share:.2g}")
        else:
            width = self.high - self.low
            distance = round(self.low + share * width, 1 - math.floor(math.log10(width)))
        value = self.origin + self.side * min(max(distance, self.low), self.high)
        return round(value) if self.whole else float(f"{value:.12g}")


Range = Choice | Interval


def is_rescue(field: FieldInfo) -> bool:
    return isinstance(field.json_schema_extra, dict) and bool(field.json_schema_extra.get("rescue"))


def is_whole(field: FieldInfo) -> bool:
    return int in (types := list(_leaves(field.annotation))) and float not in types


def range_of(field: FieldInfo, value: Any) -> Range | None:
    """Where to look around `value`, or None if the field's type does not tell: text, a list, a number with no scale."""
    leaves = list(_leaves(field.annotation))
    if int in leaves or float in leaves:
        rules = [*field.metadata, *(rule for leaf in leaves for rule in getattr(leaf, "metadata", [leaf]))]
        number = value if isinstance(value, int | float) else None
        return _interval(_limit(rules, "gt", "ge"), _limit(rules, "lt", "le"), number, is_whole(field))
    values: list[Any] = []
    for leaf in leaves:
        if leaf is bool:
            values += [False, True]
        elif get_origin(leaf) is Literal:
            values += get_args(leaf)
        elif isinstance(leaf, type) and issubclass(leaf, Enum):
            values += [member.value for member in leaf]
    return Choice(values) if len(values) > 1 else None


def _leaves(annotation: Any) -> Iterator[Any]:
    """The types of a union, and the rules that are annotated on them."""
    if get_origin(annotation) in (Union, UnionType, Annotated):
        for part in get_args(annotation):
            yield from _leaves(part)
    else:
        yield annotation


def _limit(rules: Sequence[Any], strict: str, loose: str) -> tuple[float, bool] | None:
    """The limit, and whether it is itself excluded."""
    for rule in rules:
        for name in (strict, loose):
            if isinstance(limit := getattr(rule, name, None), int | float):
                return limit, name == strict
    return None


def _interval(
    lower: tuple[float, bool] | None, upper: tuple[float, bool] | None, value: float | None, whole: bool
) -> Interval | None:
    if lower and upper:
        width = upper[0] - lower[0]
        step = 1 if whole else MARGIN * width
        low, high = lower[0] + step * lower[1], upper[0] - step * upper[1]
        if low >= high:
            return None
        for limit, side in ((lower[0], 1), (upper[0], -1)):
            if not whole and value is not None and 0 < (gap := abs(value - limit)) < step:
                return Interval(gap / REACH, width - step, True, False, limit, side)
        return Interval(low, high, whole and low > 0 and high > REACH * low, whole)
    if value is None:
        return None
    if (only := lower or upper) is None:
        reach = 2 * (abs(value) or 1)
        return Interval(value - reach, value + reach, whole=whole)
    side = 1 if lower else -1
    if whole:  # counts are measured from the first that is not allowed, and vary less
        origin = only[0] - side * (not only[1])
        return Interval(1, max(4 * abs(value - origin), 8), True, True, origin, side)
    if gap := abs(value - only[0]):
        return Interval(gap / REACH, gap * REACH, True, False, only[0], side)
    scale = max(abs(value), 1)
    return Interval(scale / REACH**2, scale * REACH, True, False, only[0], side)

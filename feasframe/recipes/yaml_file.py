"""Reads a YAML file as people save it, into values that remember their place."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from feasframe.errors import InputError

# A recipe has a few dozen values on four levels, so these refuse only what is no recipe.
MAX_BYTES = 1_000_000
MAX_DEPTH = 20
MAX_VALUES = 10_000  # with every alias expanded

_TOO_DEEP = f"The file is nested too deeply: the limit is {MAX_DEPTH} levels."
_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


@dataclass(frozen=True)
class Node:
    """A mapping, a list, a text or None. Numbers stay text: YAML 1.1 misreads `1e-6` and `010`."""

    value: dict[str, Node] | list[Node] | str | None
    place: str  # of the value's key, if it has one
    size: int = 1
    depth: int = 0

    def error(self, cause: object) -> InputError:
        return InputError(f"{self.place}: {cause}")

    def plain(self) -> Any:
        if isinstance(self.value, dict):
            return {key: node.plain() for key, node in self.value.items()}
        return [node.plain() for node in self.value] if isinstance(self.value, list) else self.value


def load(path: Path) -> Node:
    """The file's one document."""
    text = _tidy(_decode(_bytes(path)), path)
    try:
        return _Builder(text, path).document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        if "nesting depth" in str(error.problem):  # libyaml looks ahead, and may meet its own limit first
            raise InputError(f"{_place(path, mark)}: {_TOO_DEEP}") from None
        cause = ", ".join(part for part in (error.context, error.problem) if part)
        raise InputError(
            f"{_place(path, mark)}: This is not valid YAML ({cause}). "
            "Check the indentation, the brackets and the space after each colon."
        ) from None


def _place(path: Path, mark: Any) -> str:
    return f"{path}, line {mark.line + 1}, column {mark.column + 1}"


def _bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is too large: the size limit for a recipe or config file is 1 MB.")
    return data


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    if 0 in data[:2]:  # the first character is ASCII, so a zero byte tells UTF-16 and its order
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", errors="replace")
    # Keys and names are ASCII, so a code page shows only in comments; elsewhere its letters are refused.
    return data.decode("utf-8", errors="replace")


def _tidy(text: str, path: Path) -> str:
    lines = [line.rstrip() for line in re.split(r"\r\n|\r|\n", text.lstrip("\ufeff").rstrip("\x1a"))]
    for number, line in enumerate(lines, start=1):
        if line.startswith("```"):
            raise InputError(f"{path}, line {number}, column 1: This line is a Markdown fence, not YAML. Delete it.")
        if line.isascii() and line.isprintable():
            continue
        content = re.split(r"(?<!\S)#", line, maxsplit=1)[0].rstrip()
        for column, character in enumerate(content, start=1):
            if character == "\t":
                cause = "YAML does not allow a tab here. Use spaces."
            elif character == "\ufffd":
                cause = "This character is not UTF-8. Save the file as UTF-8."
            elif not character.isprintable():
                cause = f"There is an invisible character here (U+{ord(character):04X}). Delete it, or type a space."
            else:
                continue
            raise InputError(f"{path}, line {number}, column {column}: {cause}")
        lines[number - 1] = content + "".join(c if c.isprintable() else " " for c in line[len(content) :])
    return "\n".join(lines)


class _Builder:
    """Builds from the parser's events, so that a limit stops the reading at once."""

    def __init__(self, text: str, path: Path) -> None:
        self.events: Iterator[Any] = yaml.parse(text, _Loader)
        self.path = path
        self.anchors: dict[str, Node] = {}
        self.count = 0

    def document(self) -> Node:
        found = []
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent) and (node := self.node(next(self.events), 0)).value:
                found.append(node)
                if len(found) > 1:
                    raise node.error("A second document begins here. Remove the `---` above it.")
        if not found:
            raise InputError(f"{self.path} is empty.")
        return found[0]

    def node(self, event: Any, level: int) -> Node:
        place = _place(self.path, event.start_mark)
        if isinstance(event, yaml.AliasEvent):
            if (node := self.anchors.get(str(event.anchor))) is None:
                raise InputError(f"{place}: The alias *{event.anchor} has no finished anchor above it.")
            self.admit(node.size, level + node.depth, place)
            return node
        if event.tag not in (None, "!", *(f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float", "bool"))):
            raise InputError(f"{place}: The tag {event.tag} is not allowed. Write a plain value.")
        before = self.count
        if isinstance(event, yaml.ScalarEvent):
            self.admit(1, level, place)
            node = Node(None if not event.style and event.value.lower() in ("", "~", "null") else event.value, place)
        else:
            self.admit(1, level + 1, place)
            children = []
            while not isinstance(child := next(self.events), yaml.CollectionEndEvent):
                children.append(self.node(child, level + 1))
            value = _pairs(children) if isinstance(event, yaml.MappingStartEvent) else children
            node = Node(value, place, self.count - before, 1 + max((child.depth for child in children), default=0))
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def admit(self, size: int, depth: int, place: str) -> None:
        self.count += size
        if depth > MAX_DEPTH:
            raise InputError(f"{place}: {_TOO_DEEP}")
        if self.count > MAX_VALUES:
            raise InputError(
                f"{place}: The file is too large: with aliases expanded, the limit is {MAX_VALUES:,} values."
            )


def _pairs(children: list[Node]) -> dict[str, Node]:
    pairs: dict[str, Node] = {}
    previous = None
    for key, node in zip(children[::2], children[1::2], strict=True):
        if not isinstance(key.value, str):
            raise key.error("A key must be a name.")
        if node.value is None and key.value[:1].isdigit() and isinstance(previous, str):  # {beta: 0,7}
            raise key.error(f"{previous},{key.value} has a decimal comma. Write {previous}.{key.value}.")
        if key.value in pairs:
            first = pairs[key.value].place.rsplit(", ", 2)[1]
            raise key.error(f"The key {key.value!r} is repeated (first on {first}). Keep one.")
        pairs[key.value] = Node(node.value, key.place, node.size, node.depth)
        previous = node.value
    if (merged := pairs.pop("<<", None)) is None:
        return pairs
    for source in merged.value if isinstance(merged.value, list) else [merged]:
        if not isinstance(source.value, dict):
            raise merged.error("`<<` merges mappings only.")
        pairs = source.value | pairs
    return pairs

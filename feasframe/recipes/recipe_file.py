"""Finds and reads recipe files, for Python and the command line alike."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel

import feasframe_conf
from feasframe.errors import InputError, unknown
from feasframe.recipes import parameters, registry, yaml_file
from feasframe.recipes.handover import Handover
from feasframe.recipes.registry import KINDS, canonical
from feasframe.recipes.user_files import stage_file
from feasframe.recipes.yaml_file import Node
from feasframe.stages import Limits

BUILT_IN = Path(feasframe_conf.__file__).parent / "method"
DEFAULT = "auto"
SUFFIXES = (".yaml", ".yml")


@dataclass
class RecipeFile:
    """What a file says, with the files that it extends folded in."""

    name: str
    options: dict[str, str] = field(default_factory=dict)
    # Keyed by stage and option, so that a value for one option never reaches another that is swapped in.
    params: dict[tuple[str, str], dict[str, Any]] = field(default_factory=dict)
    stop: dict[str, Any] = field(default_factory=dict)
    handover: dict[str, Any] = field(default_factory=dict)  # empty if there is none

    def extend(self, base: RecipeFile) -> None:
        self.options |= base.options
        self.stop |= base.stop
        self.handover = base.handover if base.options or base.handover else self.handover
        for owner, values in base.params.items():
            self.params[owner] = self.params.get(owner, {}) | values


@cache
def built_in() -> Mapping[str, Path]:
    return in_folder(BUILT_IN)


def in_folder(folder: Path) -> dict[str, Path]:
    """The recipe files of a folder, by canonical name."""
    return {canonical(path.stem): path for path in sorted(folder.glob("*")) if path.suffix.lower() in SUFFIXES}


def find(method: str | os.PathLike[str], folders: Sequence[Path] = ()) -> Path:
    """The file that a path or a name stands for. A recipe in `folders` hides a built-in one of its name."""
    text = os.fspath(method)
    if not isinstance(method, str) or _is_path(text):
        if not os.path.isfile(path := os.path.expanduser(text)):
            raise InputError(f"There is no recipe file {text}.")
        return Path(path)
    known = dict(built_in())
    for folder in reversed(folders):
        known |= in_folder(folder)
    for folder in folders:  # an exact name settles a tie between Mine.yaml and mine.yaml
        if os.path.isfile(exact := folder / f"{text}.yaml"):
            return exact
    if found := known.get(canonical(text)) or built_in().get(canonical(text).removeprefix(registry.BUILT_IN)):
        return found
    raise unknown("method", text, [*known, *registry.baselines()])


def name_of(recipe: str) -> str:
    """What chooses a built-in recipe, whose own name may be that of another package's outside solver."""
    other = registry.baselines().get(recipe)
    return registry.BUILT_IN + recipe if other and not registry.is_shipped(other) and recipe != DEFAULT else recipe


def _is_path(name: str) -> bool:
    return name.lower().endswith(SUFFIXES) or "/" in name or os.sep in name


def read(path: Path) -> RecipeFile:
    """The recipe in a file. A person's file is read anew each time, since it may have been edited."""
    return _read_built_in(path) if path.parent == BUILT_IN else _Reader(path, ()).read()


def summary(path: Path) -> str:
    """The first sentence of a built-in recipe's opening comment."""
    opening = re.match(r"(#.*\n)*", path.read_text(encoding="utf-8"))
    lines = opening[0].splitlines() if opening else []
    text = " ".join(line.lstrip("# ") for line in lines if "@package" not in line)
    return re.split(r"(?<=[a-z\d)]\.) (?=[A-Z])", text)[0]


@cache
def _read_built_in(path: Path) -> RecipeFile:
    return _Reader(path, ()).read()


@contextmanager
def _at(node: Node) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise node.error(error) from None


def _mapping(node: Node, what: str, known: Sequence[str] | None = None) -> dict[str, Node]:
    """A mapping's entries by canonical key."""
    if node.value is None:
        return {}
    if not isinstance(node.value, dict):
        raise node.error(f"{what} must hold `key: value` lines, with a space after each colon.")
    entries: dict[str, Node] = {}
    for key, entry in node.value.items():
        if canonical(key) in entries:
            raise entry.error(f"The key {key!r} is repeated in another spelling. Keep one.")
        if known is not None and canonical(key) not in known:
            raise entry.error(unknown("key", key, known))
        entries[canonical(key)] = entry
    return entries


class _Reader:
    def __init__(self, path: Path, extenders: tuple[Path, ...]) -> None:
        self.path = path
        self.chain = (*extenders, path.resolve())
        self.recipe = RecipeFile(path.stem)
        self.chosen: dict[str, str] = {}

    def read(self) -> RecipeFile:
        entries = _mapping(yaml_file.load(self.path), "A recipe", ["defaults", "method", "stop", "handover", *KINDS])
        bases = self.defaults(entries["defaults"]) if "defaults" in entries else []
        sections = {kind: self.section(kind, entries[kind]) for kind in KINDS if kind in entries}
        if not bases and len(self.chosen) < len(KINDS):
            bases = [read(built_in()[DEFAULT])]
        for base in bases:
            self.recipe.extend(base)
        inherited = dict(self.recipe.options), dict(self.recipe.params)
        self.recipe.options |= self.chosen

        about = _mapping(entries["method"], "method", ["name", "params"]) if "method" in entries else {}
        if name_node := about.get("name"):
            if not (isinstance(name_node.value, str) and name_node.value):
                raise name_node.error("method.name must be the recipe's name, as text.")
            self.recipe.name = name_node.value
        given = self.params(about["params"]) if "params" in about else {}
        for kind, section in sections.items():
            values = given.setdefault((kind, self.recipe.options[kind]), {})
            for key in section.keys() & values.keys():
                raise section[key].error(f"{kind}.{key} is repeated under method.params. Keep one.")
            values |= section
        for (kind, name), values in given.items():
            old = self.recipe.params.get((kind, name), {})
            self.recipe.params[kind, name] = self.checked(registry.option(kind, name), kind, old, values)
        if "stop" in entries:
            self.recipe.stop = self.checked(Limits, "stop", self.recipe.stop, _mapping(entries["stop"], "stop"))
        if inherited != (self.recipe.options, self.recipe.params):  # a hybrid runs the stages that it names
            self.recipe.handover = {}
        if node := entries.get("handover"):
            values = _mapping(node, "handover")
            self.recipe.handover = self.checked(Handover, "handover", self.recipe.handover, values) if values else {}
            if "to" in values and _is_path(target := str(self.recipe.handover["to"])):
                self.recipe.handover["to"] = os.path.abspath(self.path.parent / os.path.expanduser(target))
            elif "to" in values and target in built_in():
                self.recipe.handover["to"] = name_of(target)
        return self.recipe

    def defaults(self, node: Node) -> list[RecipeFile]:
        """Note the options that the list chooses, and return the recipes that it extends."""
        if not isinstance(node.value, list):
            raise node.error("defaults must be a list, with lines like `- luo_wang` or `- override /hessian: lbfgs`.")
        bases = []
        for entry in node.value:
            if not isinstance(entry.value, dict):
                bases += [] if entry.value == "_self_" else [self.base(entry)]
                continue
            for key, choice in entry.value.items():
                group = canonical(re.sub(r"(?i)^(override\s+)?/?", "", key))
                if group == "method":
                    bases.append(self.base(choice))
                elif group in KINDS:
                    self.choose(group, choice)
                else:
                    raise choice.error(unknown("stage", group, KINDS))
        return bases

    def base(self, node: Node) -> RecipeFile:
        if not isinstance(node.value, str):
            raise node.error("This must be the name of a recipe to extend.")
        name = re.sub(r"^/?method/|@_(here|global)_$", "", node.value)
        siblings = {key: path for key, path in in_folder(self.path.parent).items() if path.name != self.path.name}
        known = {**built_in(), **siblings}
        if name.lower().endswith(SUFFIXES) and os.path.isfile(self.path.parent / name):
            path = self.path.parent / name
        elif (key := canonical(name).removesuffix(".yaml")) in known:
            path = known[key]
        else:
            raise node.error(unknown("recipe", name, known))
        if path.resolve() in self.chain:
            raise node.error(f"Recipes extend each other in a circle through {path.name}.")
        if len(self.chain) >= yaml_file.MAX_DEPTH:
            raise node.error(f"Recipes extend each other too deeply: the limit is {yaml_file.MAX_DEPTH} levels.")
        return read(path) if path.parent == BUILT_IN else _Reader(path, self.chain).read()

    def choose(self, kind: str, node: Node) -> None:
        if not isinstance(node.value, str):
            raise node.error(f"{kind} needs the name of an option: {', '.join(registry.options(kind))}.")
        if kind in self.chosen:
            raise node.error(f"The choice of {kind} is repeated. Keep one.")
        with _at(node):
            self.chosen[kind] = self.option_key(kind, node.value)
            registry.option(kind, self.chosen[kind] if stage_file.split(node.value) else node.value)

    def option_key(self, kind: str, name: str) -> str:
        """A stage's file is found from the recipe's."""
        if self.path.parent == BUILT_IN:
            return registry.built_in_key(kind, name)
        return stage_file.absolute(name, self.path.parent) or canonical(name)

    def section(self, kind: str, node: Node) -> dict[str, Node]:
        """The parameters under `line_search: {name: armijo, beta: 0.7}`; the name is noted as a choice."""
        if not isinstance(node.value, dict):
            self.choose(kind, node)
            return {}
        values = _mapping(node, kind)
        name = values.pop("name", None)
        if name is not None and self.option_key(kind, str(name.value)) != self.chosen.get(kind):
            self.choose(kind, name)
        return values

    def params(self, node: Node) -> dict[tuple[str, str], dict[str, Node]]:
        given = {}
        for kind, options in _mapping(node, "method.params", KINDS).items():
            for name, values in _mapping(options, f"method.params.{kind}").items():
                with _at(values):
                    registry.option(kind, name)
                given[kind, self.option_key(kind, name)] = _mapping(values, f"method.params.{kind}.{name}")
        return given

    def checked(self, model: type[BaseModel], label: str, old: dict[str, Any], new: dict[str, Node]) -> dict[str, Any]:
        """The new values over the old. Those of an option that the recipe does not choose are checked too."""
        values = old | {key: node.plain() for key, node in new.items()}
        if new and self.path.parent != BUILT_IN:  # a built-in file is checked by a test, not at each start
            try:
                parameters.build(model, label, values)
            except parameters.ParameterError as error:
                raise new.get(error.key or "", next(iter(new.values()))).error(error) from None
        return values

"""Solves and jobs as they are planned, in a form that can travel to another process."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from feasframe.problem.problem import Problem
from feasframe.recipes.recipe import Method
from feasframe.recipes.registry import KINDS
from feasframe.recipes.user_files.sources import Sources
from feasframe.study.config.saved import MODEL_FOLDER, OBJECT, STAGE_FOLDER, saved_config
from feasframe.study.sweep import fingerprint

if TYPE_CHECKING:
    from feasframe.study.sweep.outcome import Outcome


@dataclass
class PlannedProblem:
    name: str
    source: str  # what `problem=` takes: a name, or a model file's absolute path
    size: int
    optimum: float | None
    maximize: bool
    fingerprint: str  # equal for the runs that a report may compare
    code: str  # its part of the resume key
    loaded: Problem | None = field(repr=False)  # only in the process that planned it
    sources: Sources | None = field(default=None, repr=False)  # of a model file
    packed: bytes | None = field(default=None, repr=False)  # an object, if it can be pickled
    listing: str = field(default="", repr=False)  # the source of an object's functions

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"loaded": None}

    @property
    def is_object(self) -> bool:
        return self.source.startswith(OBJECT)


@dataclass
class PlannedMethod:
    config: dict[str, dict[str, Any]]  # by `method`, stage, `stop` and `handover`
    code: str  # its part of the resume key
    loaded: Method | None = field(repr=False)  # only in the process that planned it
    packed: bytes | None = field(repr=False)  # None if one of its stages cannot be pickled
    # The rest is by kind, for the stages that are not registered.
    references: dict[str, str] = field(default_factory=dict)  # what names them in a config
    digests: dict[str, str] = field(default_factory=dict)
    sources: dict[str, Sources] = field(default_factory=dict, repr=False)
    listings: dict[str, str] = field(default_factory=dict, repr=False)
    successor: PlannedMethod | None = None  # the recipe that it may hand over to

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"loaded": None}

    @property
    def name(self) -> str:
        return str(self.config["method"]["name"])

    @property
    def options(self) -> dict[str, str]:
        return {kind: self.config[kind]["name"] for kind in KINDS if kind in self.config}

    @property
    def has_objects(self) -> bool:
        return bool(self.listings)

    def values(self) -> dict[str, Any]:
        """The config by dotted key."""
        return {
            (section if key == "name" else f"{section}.{key}"): value
            for section, values in self.config.items()
            for key, value in values.items()
        }

    def params(self) -> dict[str, str]:
        entries = {key: str(value) for key, value in self.values().items()}
        entries |= {"handover": self.successor.name} if self.successor else {}
        return entries | {f"{kind}._source": digest for kind, digest in self.digests.items()}

    def saved(self) -> dict[str, dict[str, Any]]:
        return self.config | {kind: self.config[kind] | {"name": name} for kind, name in self.references.items()}


@dataclass(frozen=True)
class Solve:
    method: PlannedMethod
    label: str  # the method and what differs from its recipe
    problem: PlannedProblem
    perturb: int
    threads: int
    key: str
    settings: Mapping[str, Any] = field(default_factory=dict)  # those that the label spells
    tags: Mapping[str, str] = field(default_factory=dict)  # more for its run

    @property
    def name(self) -> str:
        return run_name(self.label, self.problem.name, self.perturb)

    @property
    def max_time(self) -> float | None:
        seconds: float | None = self.method.config["stop"]["max_time"]
        return seconds

    @property
    def sources(self) -> dict[str, Sources]:
        """The user's files, by the folder of the artifacts that takes them."""
        found = {f"{STAGE_FOLDER}/{kind}": sources for kind, sources in self.method.sources.items()}
        return ({MODEL_FOLDER: self.problem.sources} if self.problem.sources else {}) | found

    @property
    def has_objects(self) -> bool:
        return self.problem.is_object or self.method.has_objects

    @property
    def can_travel(self) -> bool:
        return self.method.packed is not None and (self.problem.packed is not None or not self.problem.is_object)

    def config(self) -> dict[str, Any]:
        return saved_config(self.method.saved(), self.problem.source, self.perturb, self.threads)


@dataclass
class Job:
    solves: list[Solve]
    suite: str | None = None
    done: dict[str, Outcome] = field(default_factory=dict)  # by key, the solves that an earlier try has settled
    parent_id: str | None = None  # the suite's run, once it has one

    @property
    def key(self) -> str:
        return fingerprint.key(self.suite, [solve.key for solve in self.solves])

    def config(self) -> dict[str, Any]:
        return self.solves[0].config() | ({"problem": self.suite} if self.suite else {})


def run_name(label: str, problem: str, perturb: int) -> str:
    return f"{label} {problem}" + (f" perturb={perturb}" if perturb else "")

"""Turns settings into jobs and solves. All wrong names and values come to light here, before anything runs."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from feasframe.errors import InputError, unknown
from feasframe.problem.problem import Problem
from feasframe.recipes import catalogue, parameters, registry
from feasframe.recipes.recipe import Method, compose, definition, peer
from feasframe.recipes.recipe_file import RecipeFile
from feasframe.recipes.registry import KINDS, canonical
from feasframe.study.config.composition import SAVED
from feasframe.study.config.settings import JobSettings
from feasframe.study.sweep import fingerprint
from feasframe.study.tracking.store import FORMAT

PERTURBATION = 0.1  # of max(1, |x|): enough for other iterates, seldom enough for another local minimum


@dataclass
class Subject:
    """A problem, in a form that can travel to another process and be loaded again there."""

    source: str  # a name, or a model file's absolute path
    name: str
    size: int
    optimum: float | None
    code: str
    files: dict[str, bytes]  # a model and the modules that it imports, as they were when the command began
    loaded: Problem | None = field(repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"loaded": None}

    def problem(self, perturb: int) -> Problem:
        problem = self.loaded or catalogue.load_problem(self.source)
        if not perturb:
            return problem
        noise = np.random.default_rng(perturb).uniform(-1, 1, problem.x0.size)
        return replace(problem, x0=problem.x0 + PERTURBATION * np.maximum(1, abs(problem.x0)) * noise)


@dataclass(frozen=True)
class Solve:
    """One method on one problem from one start: one run in the store."""

    method: Method
    label: str  # the method and what differs from its recipe
    subject: Subject
    perturb: int
    key: str

    @property
    def name(self) -> str:
        return run_name(self.label, self.subject.name, self.perturb)

    def config(self) -> dict[str, Any]:
        return saved_config(self.method, self.subject.source, self.perturb)


@dataclass(frozen=True)
class Job:
    """What Hydra calls a job: one solve, or the solves of a suite under a parent run."""

    solves: list[Solve]
    suite: str | None

    @property
    def key(self) -> str:
        return fingerprint.key(self.suite, [solve.key for solve in self.solves])

    def config(self) -> dict[str, Any]:
        first = self.solves[0]
        return saved_config(first.method, self.suite or first.subject.source, first.perturb)


def run_name(label: str, problem: str, perturb: int) -> str:
    return f"{label} {problem}" + (f" perturb={perturb}" if perturb else "")


def method_config(method: Method) -> dict[str, Any]:
    stages = {kind: {"name": stage.name, **stage.model_dump(mode="json")} for kind, stage in method.stages.items()}
    return {"method": {"name": method.name}, **stages, "stop": method.stop.model_dump(mode="json")}


def saved_config(method: Method, problem: str, perturb: int) -> dict[str, Any]:
    """Every setting that bears on the result, so that no recipe file and no default is needed to repeat it."""
    return {SAVED: int(FORMAT), "problem": problem, "perturb": perturb, **method_config(method)}


def plan(settings: Sequence[JobSettings], folders: Sequence[Path]) -> list[Job]:
    """The jobs, with no solve twice: an outside solver runs once, however many stages are swept."""
    planner = _Planner(folders)
    definitions = [planner.definition(job) for job in settings]
    if not any(isinstance(found, RecipeFile) for found in definitions):
        for kind in sorted({kind for job in settings for kind in job.changes} - {"stop"}):
            raise InputError(f"{settings[0].method} is an outside solver with no stages, so {kind} cannot be set.")
    methods = [_method(job, found) for job, found in zip(settings, definitions, strict=True)]
    members = [planner.subjects(job.problem) for job in settings]
    planner.tell_apart()

    jobs, seen = [], set()
    for job, method, (suite, subjects) in zip(settings, methods, members, strict=True):
        differences = {key: value for key, value in job.differences.items() if method.stages or key.startswith("stop")}
        label = " ".join(
            [
                method.name,
                *(f"{key}={canonical(value) if key in KINDS else spelt(value)}" for key, value in differences.items()),
            ]
        )
        digest = fingerprint.key(method_config(method), planner.fingerprints.of_method(method), job.perturb)
        solves = []
        for subject in subjects:
            if (key := fingerprint.key(digest, subject.name, subject.code)) not in seen:
                seen.add(key)
                solves.append(Solve(method, label, subject, job.perturb, key))
        jobs += [Job(solves, suite)] if solves else []
    return jobs


def spelt(value: Any) -> str:
    """A setting's value as the command line takes it."""
    if value is None or isinstance(value, bool):
        return "null" if value is None else str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _method(job: JobSettings, found: Any) -> Method:
    if not isinstance(found, RecipeFile):
        return peer(found, job.changes.get("stop"))
    file = RecipeFile(found.name)
    file.extend(found)
    for kind, options in job.params.items():
        if kind not in KINDS:
            raise unknown("stage under method.params", kind, KINDS)
        if not (isinstance(options, dict) and all(isinstance(values, dict) for values in options.values())):
            raise InputError(f"Write method.params.{kind}.OPTION.PARAMETER=VALUE.")
        for name, values in options.items():
            file.extend(RecipeFile("", params={(kind, canonical(name)): values}))
            parameters.build(registry.option(kind, name), kind, file.params[kind, canonical(name)])
    return compose(file, job.changes)


class _Planner:
    """Looks each name up once."""

    def __init__(self, folders: Sequence[Path]) -> None:
        self.folders = folders
        self.fingerprints = fingerprint.Fingerprints()
        self._definitions: dict[str, Any] = {}
        self._subjects: dict[str, Subject] = {}

    def definition(self, job: JobSettings) -> Any:
        if job.saved and all(kind in job.changes for kind in KINDS):
            return RecipeFile(job.method)
        if job.method not in self._definitions:
            self._definitions[job.method] = definition(job.method, self.folders)
        return self._definitions[job.method]

    def subjects(self, name: str) -> tuple[str | None, list[Subject]]:
        if not name:
            raise InputError("No problem is given. Add problem=hs043, a suite such as problem=papers, or a model file.")
        members = catalogue.suite(name)
        if members is None:
            return None, [self._subject(name)]
        return canonical(name), [self._subject(member) for member in members]

    def tell_apart(self) -> None:
        """Name model files by their paths where they would share a name."""
        names = Counter(name for name, _ in {(each.name, each.source) for each in self._subjects.values()})
        for typed, subject in self._subjects.items():
            if subject.files and names[subject.name] > 1:
                subject.name = os.path.splitext(os.path.normpath(typed))[0]

    def _subject(self, name: str) -> Subject:
        if name not in self._subjects:
            problem = catalogue.load_problem(name)
            path = Path(name).expanduser()
            files = fingerprint.model_files(path.resolve()) if path.suffix.lower() == ".py" and path.is_file() else []
            self._subjects[name] = Subject(
                source=str(files[0]) if files else name,
                name=problem.name,
                size=problem.x0.size,
                optimum=problem.optimum,
                code=self.fingerprints.of_problem(problem, files),
                files={file.relative_to(files[0].parent).as_posix(): file.read_bytes() for file in files},
                loaded=problem,
            )
        return self._subjects[name]

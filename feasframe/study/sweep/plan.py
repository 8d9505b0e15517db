"""Turns settings into jobs and solves. All wrong names and values come to light here, before anything runs."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from feasframe.errors import InputError, unknown
from feasframe.problem.problem import Problem
from feasframe.recipes import catalogue, parameters, registry
from feasframe.recipes.recipe import Method, Peer, Recipe, compose, definition, peer, recipe
from feasframe.recipes.recipe_file import RecipeFile
from feasframe.recipes.registry import KINDS, canonical
from feasframe.recipes.user_files import stage_file
from feasframe.recipes.user_files.sources import Sources
from feasframe.stages import Stage
from feasframe.study.config.saved import OBJECT, method_config
from feasframe.study.config.settings import JobSettings
from feasframe.study.sweep import fingerprint
from feasframe.study.sweep.objects import Description, pack
from feasframe.study.sweep.solve import Job, PlannedMethod, PlannedProblem, Solve

# For a problem object, its digest after its last sweep and that before it: a cache that it fills is no edit.
_used: WeakKeyDictionary[Problem, tuple[str, str]] = WeakKeyDictionary()


def spelt(value: Any) -> str:
    """A setting's value as the command line takes it."""
    if value is None or isinstance(value, bool):
        return "null" if value is None else str(value).lower()
    if isinstance(value, Stage):
        changed = ",".join(f"{key}={spelt(entry)}" for key, entry in value if key in value.model_fields_set)
        return spelt(type(value)) + (f"({changed})" if changed else "")
    if isinstance(value, type) and issubclass(value, Stage):
        return str(vars(value).get("name", value.__name__))
    return f"{value:.12g}" if isinstance(value, float) else str(value)


class Planner:
    """Looks each name up once."""

    def __init__(self, folders: Sequence[Path], threads: int) -> None:
        self._folders, self._threads = folders, threads
        self._fingerprints = fingerprint.Fingerprints()
        self._definitions: dict[str, Any] = {}
        self._successors: dict[str, PlannedMethod] = {}
        self._problems: dict[str | Problem, PlannedProblem] = {}

    def jobs(self, settings: Sequence[JobSettings]) -> list[Job]:
        """The jobs, with no solve twice: an outside solver runs once, however many stages are swept."""
        definitions = [self._definition(job) for job in settings]
        if not any(isinstance(found, RecipeFile | Recipe) for found in definitions):
            for kind in sorted({kind for job in settings for kind, change in job.changes.items() if change} - {"stop"}):
                raise InputError(f"{settings[0].method} is an outside solver with no stages, so {kind} cannot be set.")
        files = _stage_files(settings)
        methods = [
            self.method(_method(job, found, files)) for job, found in zip(_fair(settings), definitions, strict=True)
        ]
        members = [self.problems(job.problem) for job in settings]
        names = _method_names(settings, methods)

        jobs, seen = [], set()
        for job, method, name, (suite, problems) in zip(settings, methods, names, members, strict=True):
            differences = {
                key: _option_label(value) if key in KINDS else value
                for key, value in job.differences.items()
                if method.options or key.startswith("stop")
            }
            label = " ".join([name, *(f"{key}={spelt(value)}" for key, value in differences.items())])
            shown = {"method": name, **differences}
            solves = [self.solve(method, label, problem, job.perturb, settings=shown) for problem in problems]
            solves = [*{solve.key: solve for solve in solves if solve.key not in seen}.values()]
            seen |= {solve.key for solve in solves}
            jobs += [Job(solves, suite)] if solves else []
        return jobs

    def solve(
        self,
        method: Method | PlannedMethod,
        label: str,
        problem: PlannedProblem,
        perturb: int = 0,
        *,
        tags: Mapping[str, str] | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> Solve:
        """`tags` are added to its run. Neither they nor the label are part of its key."""
        method = self.method(method) if isinstance(method, Method) else method
        key = fingerprint.key(method.code, problem.name, problem.code, perturb, self._threads)
        return Solve(method, label, problem, perturb, self._threads, key, settings or {}, tags or {})

    def method(self, method: Method) -> PlannedMethod:
        planned = PlannedMethod(method_config(method), "", method, None)
        parts: dict[str, Any] = {"method": method}
        if isinstance(method, Recipe):
            parts = {"name": method.name, "stop": method.stop, "handover": method.handover, **method.stages}
            planned.successor = self._successor(method.handover.to) if method.handover else None
        for kind, stage in method.stages.items():
            if sources := stage_file.origin(type(stage)):
                planned.references[kind] = str(stage_file.reference(type(stage)))
                planned.digests[kind], planned.sources[kind] = sources.digest, sources
                parts[kind] = stage.model_dump()
            elif type(stage) not in registry.options(kind).values():
                description = Description(type(stage))
                planned.references[kind] = OBJECT + stage.name
                planned.digests[kind], planned.listings[kind] = description.digest, description.listing()
        planned.packed = Description(parts).packed() if planned.has_objects else pack(parts)
        classes = [type(method.baseline)] if isinstance(method, Peer) else map(type, method.stages.values())
        installed, successor = self._fingerprints.of_classes(classes), planned.successor and planned.successor.code
        planned.code = fingerprint.key(planned.config, planned.digests, installed, successor)
        return planned

    def problems(self, given: str | os.PathLike[str] | Problem) -> tuple[str | None, list[PlannedProblem]]:
        """The name of the suite if it is one, and the problems."""
        if not isinstance(given, Problem):
            if not (given := os.fspath(given)):
                raise InputError(
                    "No problem is given. Add problem=hs043, a suite such as problem=papers, or a model file."
                )
            if given.startswith(OBJECT):
                raise InputError(f"The problem {given.removeprefix(OBJECT)} was a Python object. Repeat it in Python.")
            if (members := catalogue.suite(given)) is not None:
                name = canonical(given) if canonical(given) in catalogue.suite_names() else given
                return name, [self._problem(member) for member in members]
        return None, [self._problem(given)]

    def note_use(self) -> None:
        """Call it after the solves, which may have changed the state of a problem object."""
        for planned in self._problems.values():
            if planned.is_object and planned.loaded:
                _used[planned.loaded] = Description(planned.loaded).digest, planned.fingerprint

    def _definition(self, job: JobSettings) -> Any:
        if isinstance(job.method, Method):
            return job.method
        if job.saved and all(kind in job.changes for kind in KINDS):
            return RecipeFile(job.method)
        if job.method not in self._definitions:
            self._definitions[job.method] = definition(job.method, self._folders)
        return self._definitions[job.method]

    def _successor(self, name: str) -> PlannedMethod:
        if name not in self._successors:
            self._successors[name] = self.method(recipe(name, handover=None))
        return self._successors[name]

    def _problem(self, given: str | Problem) -> PlannedProblem:
        if given not in self._problems:
            self._problems[given] = self._planned(
                given if isinstance(given, Problem) else catalogue.load_problem(given)
            )
            self._tell_apart(given)
        return self._problems[given]

    def _planned(self, problem: Problem) -> PlannedProblem:
        origin, numbers = catalogue.origin(problem), fingerprint.of_numbers(problem)
        planned = PlannedProblem(
            problem.name, str(origin), problem.x0.size, problem.optimum, problem.maximize, "", "", problem
        )
        if isinstance(origin, Sources):
            planned.source, planned.sources = str(origin.path), origin
            planned.fingerprint = planned.code = fingerprint.key(origin.digest, numbers)
        elif origin is not None:
            planned.code = fingerprint.key(self._fingerprints.of_collection(problem), numbers)
            planned.fingerprint = numbers if fingerprint.is_built_in(problem) else planned.code
        else:
            description, (after, before) = Description(problem), _used.get(problem, ("", ""))
            planned.source = OBJECT + problem.name
            planned.fingerprint = planned.code = before if description.digest == after else description.digest
            planned.packed, planned.listing = description.packed(), description.listing()
        return planned

    def _tell_apart(self, new: str | Problem) -> None:
        """Where problems would share a name, model files go by their paths, and objects are numbered."""
        problem = self._problems[new].loaded
        alike = {
            given: each
            for given, each in self._problems.items()
            if problem and each.loaded and each.loaded.name == problem.name
        }
        if len({id(each) if each.is_object else each.source for each in alike.values()}) == 1:
            return
        for number, (given, each) in enumerate(alike.items(), start=1):
            if each.sources:
                path = os.path.normpath(given if isinstance(given, str) else each.source)
                each.name = path if Path(path).suffix.lower() != ".py" else os.path.splitext(path)[0]
            elif each.is_object and each.loaded:
                each.name = f"{each.loaded.name}#{number}"


def _option_label(value: Any) -> str:
    return canonical(value) if isinstance(value, str) and not stage_file.split(value) else spelt(value)


def _fair(settings: Sequence[JobSettings]) -> Sequence[JobSettings]:
    """Where stages are swept, the recipe's own option does not hand over either: it would measure another recipe."""
    stages = [([job.changes.get(kind) for kind in KINDS], job.params) for job in settings]
    if all(each == stages[0] for each in stages):
        return settings
    return [job if job.saved else replace(job, changes={"handover": None} | job.changes) for job in settings]


def _stage_files(settings: Sequence[JobSettings]) -> dict[tuple[str, str], str]:
    """The sweep's stage files by kind and by the name of their stage, which is how `method.params` calls them."""
    chosen = {(kind, job.changes.get(kind, {}).get("name")) for job in settings if job.params for kind in KINDS}
    files = [(kind, name) for kind, name in chosen if isinstance(name, str) and stage_file.split(name)]
    return {(kind, canonical(registry.option(kind, name).name)): registry.option_key(name) for kind, name in files}


def _method(job: JobSettings, found: Any, files: Mapping[tuple[str, str], str]) -> Method:
    for kind in KINDS:
        if isinstance(name := job.changes.get(kind, {}).get("name"), str) and name.startswith(OBJECT):
            raise InputError(f"The {kind} {name.removeprefix(OBJECT)} was a Python object. Repeat the run in Python.")
    if isinstance(found, Recipe):
        return recipe(found, **job.changes)
    if not isinstance(found, RecipeFile):
        return peer(type(found.baseline) if isinstance(found, Peer) else found, job.changes.get("stop"))
    file = RecipeFile(found.name)
    file.extend(found)
    for kind, options in job.params.items():
        if kind not in KINDS:
            raise unknown("stage under method.params", kind, KINDS)
        if not (isinstance(options, dict) and all(isinstance(values, dict) for values in options.values())):
            raise InputError(f"Write method.params.{kind}.OPTION.PARAMETER=VALUE.")
        for name, values in options.items():
            key = files.get((kind, canonical(name)), canonical(name))
            file.extend(RecipeFile("", params={(kind, key): values}))
            parameters.build(registry.option(kind, key), kind, file.params[kind, key])
    changes = dict(job.changes)
    if job.saved and not _has_saved_stages(job):
        changes["handover"] = None
    elif job.params and "handover" not in changes:  # as after any change of a stage
        changes |= {} if compose(file, changes).stages == compose(found, changes).stages else {"handover": None}
    return compose(file, changes)


def _has_saved_stages(job: JobSettings) -> bool:
    """Whether a saved config keeps its handover: nothing is laid over its stages, or the handover is asked for."""
    sections = {key.partition(".")[0] for key in job.differences}
    return "handover" in sections or sections.isdisjoint(KINDS)


def _method_names(settings: Sequence[JobSettings], methods: Sequence[PlannedMethod]) -> list[str]:
    """Each method's name. Recipe objects that share one also say how they differ."""
    alike: dict[str, dict[int, dict[str, Any]]] = defaultdict(dict)
    for job in settings:
        if isinstance(job.method, Method):
            alike[job.method.name][id(job.method)] = PlannedMethod(method_config(job.method), "", None, None).values()
    names = []
    for job, method in zip(settings, methods, strict=True):
        group = alike[method.name].values()
        own = alike[method.name].get(id(job.method), {})
        shown = [key for key in own if any(_differs(key, own, other) for other in group)]
        names.append(" ".join([method.name, *(f"{key}={spelt(own[key])}" for key in shown)]))
    return names


def _differs(key: str, own: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """A parameter is compared only with that of the same option."""
    section = key.partition(".")[0]
    return bool(other.get(key, own[key]) != own[key] and (key == section or other.get(section) == own.get(section)))

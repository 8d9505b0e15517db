"""`feasframe.sweep`: the command line's sweep, from Python."""

from __future__ import annotations

import itertools
import math
import os
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import BaseModel

from feasframe.errors import InputError, unknown
from feasframe.problem.problem import Problem
from feasframe.recipes.recipe import Method, resolve
from feasframe.recipes.recipe_file import DEFAULT
from feasframe.recipes.registry import KINDS
from feasframe.study.config.composition import compose
from feasframe.study.config.overrides import MAX_JOBS
from feasframe.study.config.settings import JobSettings, seed, shared_settings
from feasframe.study.sweep.job import Listener
from feasframe.study.sweep.launch import LaunchError
from feasframe.study.sweep.plan import spelt
from feasframe.study.sweep.session import Session
from feasframe.study.sweep.table import Table
from feasframe.study.tracking import store

if TYPE_CHECKING:
    import pandas as pd

_SECTIONS = (*KINDS, "stop", "handover")
_KEYWORDS = ("method", "problem", "perturb", "experiment", "uri", "tracking", "resume", "n_jobs", "threads", "progress")


def sweep(
    *,
    problem: Any,
    method: Any = "auto",
    perturb: Any = 0,
    experiment: str = store.DEFAULT_EXPERIMENT,
    uri: str | os.PathLike[str] | None = None,
    tracking: bool = True,
    resume: bool = False,
    n_jobs: int = 1,
    threads: int | None = None,
    hydra: Sequence[str] = (),
    progress: bool = True,
    **settings: Any,
) -> pd.DataFrame:
    """Solve every combination of the listed values, record each run in MLflow, and return a row for each.

    `problem` takes names, suites, model files, folders and `Problem` objects, and `method` takes names, recipe files
    and recipes; a dict gives objects their names. The other settings are the stages, `stop` and `handover`,
    as `feasframe.recipe` takes them. A list is swept, also inside a dict::

        sweep(method="luo_wang", hessian=["bfgs", Mine()], line_search={"beta": [0.5, 0.7]}, problem="papers")

    `experiment`, `uri` and `tracking` say where the runs are recorded, and whether. `n_jobs` is the number of
    processes, or -1 for one a core. `hydra` takes Hydra's own arguments, such as "hydra/launcher=submitit_slurm".

    The table has a column for the method, the problem and each setting, then `solved` and the result. After an
    interruption it has the solves that have ended. Wrong input raises `InputError` before anything runs.
    """
    given = {"method": method, **settings, "problem": problem, "perturb": perturb}
    jobs = job_settings(given)
    table = Table(progress)
    with session(
        experiment=experiment,
        uri=uri,
        tracking=tracking,
        resume=resume,
        n_jobs=n_jobs,
        threads=threads,
        hydra=hydra,
        listener=table,
        command=call("sweep", given | {"experiment": experiment}),
    ) as opened:
        planned = opened.planner.jobs(jobs)
        try:
            opened.run(planned)
        except KeyboardInterrupt:
            warnings.warn("The sweep was interrupted. With resume=True it runs what is missing.", RuntimeWarning, 2)
        except LaunchError as error:
            warnings.warn(f"{error}\nWith resume=True the sweep runs what is missing.", RuntimeWarning, 2)
    for fault in table.faults():
        warnings.warn(fault, RuntimeWarning, 2)
    return table.frame()


def session(
    *,
    listener: Listener,
    command: str,
    experiment: str = store.DEFAULT_EXPERIMENT,
    uri: str | os.PathLike[str] | None = None,
    tracking: bool = True,
    resume: bool = False,
    n_jobs: int = 1,
    threads: int | None = None,
    hydra: Sequence[str] = (),
) -> Session:
    """The session that the keywords of `sweep` ask for."""
    if not isinstance(n_jobs, int):
        raise InputError(f"n_jobs is the number of processes, or -1 for one a core, not {n_jobs!r}.")
    arguments = [] if n_jobs == 1 else ["hydra/launcher=joblib", f"hydra.launcher.n_jobs={n_jobs}"]
    composition = compose([*arguments, *([hydra] if isinstance(hydra, str) else hydra)], multirun=True)
    for axis in composition.axes:
        raise InputError(f"hydra takes Hydra's own arguments. Give {axis.key} as a keyword.")
    place = {"enabled": tracking, "uri": uri and os.fspath(uri), "experiment": experiment}
    shared = shared_settings({"format": "text", "resume": resume, "threads": threads, "tracking": place})
    return Session(composition, shared, listener, command)


def call(function: str, arguments: Mapping[str, Any]) -> str:
    """A call as its runs record it, with each object by its name."""

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: plain(entry) for key, entry in value.items()}
        if isinstance(value, list | tuple | np.ndarray):
            return [*map(plain, value)]
        if isinstance(value, Problem | Method):
            return value.name
        value = value.item() if isinstance(value, np.generic) else value
        return value if isinstance(value, int | float | range | None) else spelt(value)

    return store.shown(f"feasframe.{function}({', '.join(f'{k}={plain(v)!r}' for k, v in arguments.items())})")


def job_settings(given: Mapping[str, Any]) -> list[JobSettings]:
    for key in given:
        if key not in ("method", "problem", "perturb") and key.partition(".")[0] not in _SECTIONS:
            raise unknown("setting", key, [*_SECTIONS, *_KEYWORDS])
    axes = [_choices(key, value) for key, value in given.items()]
    if math.prod(map(len, axes)) > MAX_JOBS:
        raise InputError(f"The sweep has more than the limit of {MAX_JOBS:,} jobs. Split it.")
    return [_job({key: value for part in parts for key, value in part.items()}) for parts in itertools.product(*axes)]


def _choices(key: str, value: Any) -> list[dict[str, Any]]:
    """Each value of a setting, by dotted key."""
    if isinstance(value, Mapping) and key in _SECTIONS:
        parts = [_choices(key if name == "name" else f"{key}.{name}", entry) for name, entry in value.items()]
        return [{name: entry for part in each for name, entry in part.items()} for each in itertools.product(*parts)]
    if isinstance(value, Mapping) and value and key in ("method", "problem"):
        return [{key: _named(key, name, entry)} for name, entry in value.items()]
    if isinstance(value, str) and _is_list_text(value):
        raise InputError(
            f"{key}={value!r} is the command line's form. Give a list; feasframe.available() has the names."
        )
    if isinstance(value, BaseModel) and key not in KINDS:
        return [{f"{key}.{name}": entry for name, entry in value}]
    if not isinstance(value, Iterable) or isinstance(value, str | Mapping | BaseModel):
        return [{key: value.item() if isinstance(value, np.generic) else value}]
    if not (entries := list(itertools.islice(value, MAX_JOBS + 1))):
        raise InputError(f"{key} has no values.")
    if "." in key:  # a list in the list is one value
        return [{key: entry.item() if isinstance(entry, np.generic) else entry} for entry in entries]
    return [choice for entry in entries for choice in _choices(key, entry)]


def _is_list_text(text: str) -> bool:
    return bool(re.fullmatch(r"[\w@:.-]+(, ?[\w@:.-]+)+|(glob|range)\(.*\)", text)) and not os.path.exists(text)


def _named(key: str, name: Any, entry: Any) -> Problem | Method:
    if key == "method":
        return replace(resolve(entry), name=str(name))
    if not isinstance(entry, Problem):
        raise InputError(f"A dict of problems maps each name to a feasframe.Problem, not to {entry!r}.")
    return entry if entry.name == str(name) else replace(entry, name=str(name))


def _job(choice: dict[str, Any]) -> JobSettings:
    method, problem, perturb = choice.pop("method"), choice.pop("problem"), choice.pop("perturb")
    method = DEFAULT if method is None else method
    if not isinstance(method, str | os.PathLike | Method):
        raise InputError(f"A method is a name, the path of a recipe file or a feasframe.Recipe, not {method!r}.")
    if not isinstance(problem, str | os.PathLike | Problem):
        raise InputError(f"A problem is a name, a path or a feasframe.Problem, not {problem!r}.")
    differences = {
        key: os.fspath(value) if isinstance(value, os.PathLike) else value
        for key, value in choice.items()
        if value is not None or key not in (*KINDS, "stop")
    }
    changes: dict[str, Any] = {}
    for key, value in differences.items():
        section, _, name = key.partition(".")
        if name or section in KINDS:
            changes[section] = (changes.get(section) or {}) | {name or "name": value}
        else:
            changes[section] = value
    return JobSettings(
        method=method if isinstance(method, Method) else os.fspath(method),
        params={},
        changes=changes,
        saved=False,
        problem=problem if isinstance(problem, Problem) else os.fspath(problem),
        perturb=seed(perturb),
        differences=differences,
    )

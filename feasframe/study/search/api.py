"""`feasframe.search`: the command line's search, from Python."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from feasframe.recipes.parameters import build
from feasframe.recipes.recipe import Recipe
from feasframe.recipes.registry import KINDS
from feasframe.study.search.plan import plan, require_optuna
from feasframe.study.search.progress import Progress
from feasframe.study.search.result import SearchResult
from feasframe.study.search.settings import Settings
from feasframe.study.sweep.api import call, job_settings, session
from feasframe.study.tracking import store

_DEFAULT = Settings.model_validate({})


def search(
    method: str | os.PathLike[str] | Recipe = "auto",
    *,
    problem: Any,
    keep: str | Iterable[str] = (),
    trials: int = _DEFAULT.trials,
    seed: int = _DEFAULT.seed,
    cost: str = _DEFAULT.cost,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    parameters: bool = True,
    hold_back: float = _DEFAULT.hold_back,
    cap: float = _DEFAULT.cap,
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
) -> SearchResult:
    """Look for a recipe that costs less than `method` on the problems, and test it on some that were held back.

    `keep` names the stages, or parameters, that stay as they are. A list for a stage or a parameter narrows it to
    those values, a tuple `(low, high)` narrows a parameter to an interval, and one value changes the starting recipe::

        search("luo_wang", problem="papers", keep=["direction"], hessian=["bfgs", Mine()], output="best.yaml")

    The keywords from `keep` to `cap` are the command's `search.*` settings, and the rest are those of `sweep`. No file
    is written unless `output` names one. After an interruption the result is the best recipe so far.
    """
    require_optuna()
    asked: dict[str, Any] = {"keep": keep if isinstance(keep, str) else list(keep), "trials": trials, "seed": seed}
    asked |= {"cost": cost, "parameters": parameters, "hold_back": hold_back, "cap": cap}
    own = build(Settings, "search", asked | {"output": output and os.fspath(output), "overwrite": overwrite})
    flat = dict(_flat(settings))
    narrowing = {key: value for key, value in flat.items() if key.partition(".")[0] in KINDS and _is_many(value)}
    given = {"method": method, "problem": problem}
    jobs = job_settings(given | {key: flat[key] for key in flat if key not in narrowing} | {"perturb": perturb})
    listener = Progress(quiet=not progress)
    with session(
        experiment=experiment,
        uri=uri,
        tracking=tracking,
        resume=resume,
        n_jobs=n_jobs,
        threads=threads,
        hydra=hydra,
        listener=listener,
        command=call("search", given | flat | {"perturb": perturb} | asked | {"experiment": experiment}),
    ) as opened:
        from feasframe.study.search.run import run  # imports Optuna

        lists = {key: value if isinstance(value, tuple) else list(value) for key, value in narrowing.items()}
        return run(plan(opened.planner, jobs, (), own, lists, resume=resume), opened, listener, resume=resume)


def _flat(settings: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        if key in KINDS and isinstance(value, Mapping):
            yield from ((key if name == "name" else f"{key}.{name}", entry) for name, entry in value.items())
        else:
            yield key, value


def _is_many(value: Any) -> bool:
    return isinstance(value, list | tuple | range)

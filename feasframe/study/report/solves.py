"""Reads the solves of an experiment from an MLflow store."""

from __future__ import annotations

import math
import sqlite3
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from feasframe.errors import InputError, unknown
from feasframe.recipes.registry import KINDS
from feasframe.study.tracking import store, stored_format

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Experiment, Run

Value = TypeVar("Value")

# The store sorts the whole experiment again for each page, so pages are few; each still fits easily in memory.
PAGE_SIZE = 2500
METRICS = ("fun", "optimum", "violation", "optimality", "nit", "nfev", "njev", "ncev", "nfev_outside", "seconds")
SECTIONS = ("method", *KINDS, "handover", "stop")  # of the settings that make a recipe


@dataclass(frozen=True, order=True)
class Case:
    """A problem from one start. `perturb` is "0" for the problem's own."""

    problem: str
    perturb: str = "0"

    @property
    def label(self) -> str:
        return self.problem if self.perturb == "0" else f"{self.problem} perturb={self.perturb}"


@dataclass(frozen=True)
class Solve:
    """One stored run of one recipe on one case."""

    run_id: str
    started: int
    case: Case
    settings: Mapping[str, str]  # `method`, an option for each stage, the stages' parameters and the limits
    ended: bool  # by itself, with a result or an error: not killed, and not running any more
    success: bool
    solved: bool
    reason: str
    message: str
    metrics: Mapping[str, float]
    events: Mapping[str, int] = field(default_factory=dict)
    tags: Mapping[str, str] = field(default_factory=dict)  # feasframe's own, without `feasframe.`
    artifacts: str = ""  # their URI

    @property
    def sign(self) -> int:
        """-1 if the problem is maximised, so that lower is better for the objective times this."""
        return -1 if self.tags.get("sense") == "maximize" else 1

    def metric(self, name: str) -> float:
        """A final metric, or NaN if the run has none: a refusal has no counts."""
        return self.metrics.get(name, math.nan)


def printable(text: str) -> str:
    """The text with its control characters spelt out, so that none steers a terminal or breaks a line."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


@contextmanager
def reading(uri: str) -> Iterator[MlflowClient]:
    """A client whose failures, such as a connection that drops half-way, are StoreErrors."""
    client = store.client(uri)
    from mlflow.exceptions import MlflowException

    try:
        yield client
    except (MlflowException, sqlite3.Error) as error:
        raise store.StoreError(f"The store {store.shown(uri)} cannot be read: {store.cause(error)}.") from error


def experiments(client: MlflowClient) -> Iterator[Experiment]:
    """The store's experiments, the newest first."""
    page = client.search_experiments()
    yield from page
    while page.token:
        page = client.search_experiments(page_token=page.token)
        yield from page


def find(client: MlflowClient, name: str) -> Experiment:
    """The experiment of exactly that name. The name never enters a search filter."""
    experiment = client.get_experiment_by_name(name)
    if experiment is None:
        raise unknown("experiment", name, [printable(other.name) for other in experiments(client)])
    if experiment.lifecycle_stage != "active":
        raise InputError(
            f"The experiment {name!r} was deleted. "
            f"Bring it back with: mlflow experiments restore --experiment-id {experiment.experiment_id}"
        )
    return experiment


class Contents(NamedTuple):
    solves: list[Solve]
    others: Counter[str]  # how many other runs there are, by kind
    searches: list[Run]  # the newest first


def read(client: MlflowClient, name: str) -> Contents:
    searches = []
    solves: list[Solve] = []
    others: Counter[str] = Counter()
    for run in _runs(client, find(client, name)):
        tags, params = run.data.tags, run.data.params
        if "feasframe.format" not in tags:
            others["not written by feasframe"] += 1
        elif tags["feasframe.format"] not in stored_format.READABLE:
            # Leaving such runs out would drop their failures from the comparison.
            raise InputError(
                f"The experiment {name!r} holds runs in format {tags['feasframe.format']!r}, and this feasframe "
                f"reads formats up to {stored_format.FORMAT!r}. Upgrade feasframe to report on it."
            )
        elif tags.get("feasframe.role") == "search":
            searches.append(run)
        elif tags.get("feasframe.role") != "solve":
            continue
        elif "method" in params and "problem" in params:
            solves.append(_solve(run))
        else:
            others["stopped before a method and a problem were recorded"] += 1
    if not solves:
        advice = f"Run a sweep with tracking.experiment={printable(name)} first."
        if rest := [printable(other.name) for other in experiments(client) if other.name not in (name, "Default")]:
            advice += f" The store also holds: {', '.join(rest[:10])}."
        raise InputError(f"The experiment {name!r} holds no solves. {advice}")
    return Contents(solves, others, searches)


def _runs(client: MlflowClient, experiment: Experiment) -> Iterator[Run]:
    seen: set[str] = set()
    token = None
    while True:
        page = client.search_runs([experiment.experiment_id], max_results=PAGE_SIZE, page_token=token)
        # Pages are offsets, so a sweep that is still writing pushes runs from one page onto the next.
        yield from (run for run in page if run.info.run_id not in seen)
        seen.update(run.info.run_id for run in page)
        if not (token := page.token):
            return


def _solve(run: Run) -> Solve:
    tags, params, metrics, status = run.data.tags, run.data.params, run.data.metrics, run.info.status
    success = status == "FINISHED" and tags.get("success") == "true"
    unexplained = {"FINISHED": "unknown", "FAILED": "crashed", "KILLED": "interrupted"}.get(status, "unfinished")
    reason = tags.get("reason", unexplained)
    if tags.get("success") == "true" and not success:  # killed between writing its result and closing
        reason = unexplained
    return Solve(
        run_id=run.info.run_id,
        started=run.info.start_time or 0,
        case=Case(printable(params["problem"]), printable(params.get("perturb", "0"))),
        settings={
            printable(key): printable(value) for key, value in params.items() if key.partition(".")[0] in SECTIONS
        },
        ended=status in ("FINISHED", "FAILED"),
        success=success,
        solved=success and metrics.get("solved") == 1,
        reason=printable(reason),
        message=printable(" ".join(tags.get("message", "").split())),
        metrics={key: metrics[key] for key in (*METRICS, "variables") if key in metrics},
        events={
            name: int(count) for name, count in _under(stored_format.EVENTS, metrics).items() if 0 < count < math.inf
        },
        tags={name: printable(value) for name, value in _under("feasframe.", tags).items()},
        artifacts=run.info.artifact_uri or "",
    )


def _under(prefix: str, entries: Mapping[str, Value]) -> dict[str, Value]:
    return {printable(key.removeprefix(prefix)): value for key, value in entries.items() if key.startswith(prefix)}

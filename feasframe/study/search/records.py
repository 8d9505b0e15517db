"""A search in the store: a run for the whole, one under it for each trial, and under those their solves."""

from __future__ import annotations

from typing import TYPE_CHECKING

from feasframe.study.report import searches
from feasframe.study.report.searches import Summary, Trial
from feasframe.study.search.plan import Plan
from feasframe.study.search.space import Changes
from feasframe.study.sweep import fingerprint, interrupts
from feasframe.study.sweep.session import Session
from feasframe.study.tracking import record
from feasframe.study.tracking.record import Record
from feasframe.study.tracking.stored_format import COMMAND, KEY, ROLE

if TYPE_CHECKING:
    from mlflow import MlflowClient

TRIAL = "trial"


class Records:
    """With no store it does nothing."""

    def __init__(self, plan: Plan, session: Session) -> None:
        self._plan, self._session, self._connection = plan, session, session.connection
        self._earlier: dict[str, str] = {}  # by key, the runs of the search that is resumed
        self._search: Record | None = None
        self._open: dict[Changes, Record] = {}
        self._trial_ids: dict[Changes, str | None] = {}

    def open(self, *, resume: bool) -> None:
        if not (self._connection and self._connection.open()):
            return
        self._earlier = (self._connection.call(self._find) if resume else None) or {}
        plan = self._plan
        settings = plan.settings.model_dump(include={"keep", "seed", "hold_back", "cap", "parameters"})
        params = {"method": plan.space.start.name, "search.cost": plan.cost.name}
        params |= {f"search.{key}": ",".join(value) if key == "keep" else str(value) for key, value in settings.items()}
        self._search = self._opened(searches.ROLE, plan.key, f"search from {plan.label}", params, None)

    def parent(self, changes: Changes | None) -> str | None:
        """The run for a candidate's solves: its trial's, or else the search's."""
        own = None if changes is None else self._trial_ids.get(changes)
        return own or (self._search.run_id if self._search else None)

    def began(self, number: int, changes: Changes) -> None:
        if self._search:
            plan = self._plan
            params = self._session.planner.method(plan.space.recipe(changes)).params()
            name = f"trial {number}: {plan.label} {searches.label(dict(changes))}".strip()
            self._open[changes] = self._opened(
                TRIAL, fingerprint.key(plan.key, changes), name, params, self.parent(None)
            )
            self._trial_ids[changes] = self._open[changes].run_id

    def ended(self, changes: Changes, trial: Trial) -> None:
        if stored := self._open.pop(changes, None):
            metrics = {"trial": trial.number, "cost_ratio": trial.ratio, "solves": trial.cases, "solved": trial.solved}
            reason = "complete" if trial.cases == len(self._plan.split.training) else "stopped"
            with interrupts.deferred():
                stored.close("FINISHED", (), metrics, {"reason": reason}, {})

    def close(self, summary: Summary | None) -> None:
        """None is for a search that an error has ended."""
        with interrupts.deferred():
            for stored in self._open.values():
                stored.close("KILLED", (), {}, {"reason": "interrupted"}, {})
            if self._search and summary is None:
                self._search.close("FAILED", (), {}, {}, {})
            elif self._search and summary:
                files = {searches.FILE: summary.model_dump_json(indent=2), "recipe.yaml": summary.recipe_file}
                metrics: dict[str, float] = {"trials": len(summary.trials), "better": summary.better}
                for name, test in {"training": summary.on_training, "held_back": summary.on_held_back}.items():
                    metrics |= {f"{name}_ratio": test.ratio} if test else {}
                status, tags = "KILLED" if summary.interrupted else "FINISHED", {"message": summary.verdict()}
                self._search.close(
                    status, (), metrics, tags, {name: text.encode() for name, text in files.items() if text}
                )

    def _opened(self, role: str, key: str, name: str, params: dict[str, str], parent: str | None) -> Record:
        assert self._connection is not None
        tags = record.identity(role, key, parent) | {COMMAND: self._session.command, "feasframe.search": self._plan.key}
        earlier = self._earlier.get(key)
        stored = Record(self._connection, name, tags, {} if earlier else params, earlier)
        with interrupts.deferred():
            stored.update()
        return stored

    def _find(self, client: MlflowClient) -> dict[str, str]:
        assert self._connection is not None
        query = f"tags.`feasframe.search` = '{self._plan.key}' AND tags.`{ROLE}` != 'solve'"
        runs = client.search_runs([self._connection.experiment_id], query, max_results=50_000)
        return {run.data.tags[KEY]: run.info.run_id for run in reversed(runs)}  # the newest of each

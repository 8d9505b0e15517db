"""Has a search's solves run by a sweep's session, with its launcher, its store and its way to resume."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from feasframe.recipes.recipe import Recipe
from feasframe.study.report import searches
from feasframe.study.report.costs import CALLS, TIME
from feasframe.study.search.ledger import Cap, Measure, Request
from feasframe.study.search.plan import Plan
from feasframe.study.search.records import Records
from feasframe.study.sweep import fingerprint
from feasframe.study.sweep.outcome import Outcome
from feasframe.study.sweep.session import Session
from feasframe.study.sweep.solve import Job, Solve
from feasframe.study.tracking.stored_format import PARENT

SHORTEST_TIME = 0.5  # seconds that a solve is always allowed: a busy machine can delay any by some tenths
_FIGURES = {"max_iterations": "nit", "max_evaluations": "nfev", "max_time": "seconds"}


class Solver:
    def __init__(self, plan: Plan, session: Session, records: Records, *, held_back: bool = False) -> None:
        self._plan, self._session, self._records, self._is_held_back = plan, session, records, held_back

    def __call__(self, requests: Sequence[Request]) -> list[Measure]:
        limits = [self._limits(request.cap) for request in requests]
        solves = [self._solve(request, own) for request, own in zip(requests, limits, strict=True)]
        outcomes = {each.solve.key: each for each in self._session.run(self._jobs(requests, solves))}
        if len(outcomes) < len({solve.key for solve in solves}) or any(
            o.reason == "interrupted" for o in outcomes.values()
        ):
            raise KeyboardInterrupt
        return [self._measure(outcomes[solve.key], own) for solve, own in zip(solves, limits, strict=True)]

    def _jobs(self, requests: Sequence[Request], solves: Sequence[Solve]) -> list[Job]:
        """A job for each case, so that a cluster's node loads one problem, and the loads are many enough to share."""
        jobs: dict[object, Job] = {}
        for request, solve in zip(requests, solves, strict=True):
            jobs.setdefault(request.case, Job([])).solves.append(solve)
        return list(jobs.values())

    def _limits(self, cap: Cap | None) -> dict[str, Any]:
        """Those of the recipe's limits that the cap tightens. Gradient and constraint calls have none of their own."""
        if cap is None:
            return {}
        wanted: dict[str, float] = {"max_iterations": cap.iterations}
        if self._plan.cost == CALLS:
            wanted["max_evaluations"] = max(math.ceil(cap.cost), 1)
        if self._plan.cost == TIME:
            wanted["max_time"] = max(round(cap.cost, 2), SHORTEST_TIME)
        own = dict(self._plan.space.start.stop)
        return {key: limit for key, limit in wanted.items() if own[key] is None or limit < own[key]}

    def _solve(self, request: Request, limits: dict[str, Any]) -> Solve:
        plan, changes = self._plan, request.changes
        recipe: Recipe = plan.space.recipe(changes)
        recipe = replace(recipe, stop=recipe.stop.model_copy(update=limits))
        label = f"{plan.label} {searches.label(dict(changes))}".strip()
        part = searches.HELD_BACK if self._is_held_back else searches.TRAINING if changes else searches.START
        if self._is_held_back and changes:
            recipe, label = replace(recipe, name=plan.winner), plan.winner
        tags = {f"feasframe.{searches.PART}": part, "feasframe.search": plan.key}
        if parent := self._records.parent(None if self._is_held_back else changes):
            tags[PARENT] = parent
        problem = plan.problems[request.case.problem]
        solve = self._session.planner.solve(recipe, label, problem, request.case.perturb, tags=tags)
        # A report leaves a trial's solves out, so a sweep that resumes must not take them for its own.
        return replace(solve, key=fingerprint.key(solve.key, plan.key, part))

    def _measure(self, outcome: Outcome, limits: dict[str, Any]) -> Measure:
        figures = outcome.figures
        is_capped = outcome.reason != "converged" and any(
            figures.get(_FIGURES[key], 0) >= limit for key, limit in limits.items()
        )
        return Measure(
            success=outcome.success and not is_capped,
            fun=self._plan.sign(outcome.solve.problem.name) * figures.get("fun", math.nan),
            cost=figures.get(self._plan.cost.metric, 0),
            iterations=int(figures.get("nit", 0)),
            capped=is_capped,
        )

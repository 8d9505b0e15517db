"""A whole search: the race, the explanation, and only then the held-back cases."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import optuna

from feasframe.errors import InputError
from feasframe.recipes.recipe import Recipe
from feasframe.study.report.effects import FEWEST_FOR_A_VERDICT, family
from feasframe.study.report.searches import Change, Summary, Trial
from feasframe.study.report.solves import Case
from feasframe.study.search.explanation import Worths, explain, simplest
from feasframe.study.search.ledger import Ledger
from feasframe.study.search.plan import Plan
from feasframe.study.search.progress import Progress
from feasframe.study.search.proposals import Proposals
from feasframe.study.search.race import Race, Watcher
from feasframe.study.search.recipe_text import has_name, recipe_text
from feasframe.study.search.records import Records
from feasframe.study.search.result import SearchResult
from feasframe.study.search.solver import Solver
from feasframe.study.search.space import Changes
from feasframe.study.sweep.session import Session


def run(plan: Plan, session: Session, progress: Progress, *, resume: bool) -> SearchResult:
    """After Ctrl-C the result is the best so far."""
    records, summary = Records(plan, session), None
    try:
        with progress.spanning(_outline(plan), plan.settings.trials), _quiet_optuna():
            records.open(resume=resume)
            recipe, summary = _search(plan, session, records, progress)
    finally:
        records.close(summary)
    path = None
    # An interruption that has found nothing leaves no file in the way of the next try.
    if plan.output and (summary.changes or not summary.interrupted):
        try:
            path = plan.output.write(summary)
        except OSError as error:
            raise InputError(
                f"{plan.output.path} cannot be written: {error.strerror}. {summary.verdict()} Its recipe is:\n"
                f"{summary.recipe_file}"
            ) from None
    return SearchResult(recipe, path, summary)


def _search(plan: Plan, session: Session, records: Records, progress: Progress) -> tuple[Recipe, Summary]:
    space, settings = plan.space, plan.settings
    training = Ledger(plan.split.training, plan.optima(), plan.cost, Solver(plan, session, records))
    race = Race(training, Proposals(space, settings.trials, settings.seed), settings.cap, _Both(records, progress))
    found: dict[str, Any] = {}
    winner: Changes | None = None
    worths: Worths = {}
    try:
        race.run(settings.trials)
        if race.leader:
            progress.phase("undoing each change of the leader")
        winner, worths = explain(space, training, simplest(training, race.leader, plan.stand_ins(race.leader)))
        if winner:
            progress.phase(f"comparing the winner with {plan.label} on the held-back cases")
            held = Ledger(
                plan.split.held_back, plan.optima(), plan.cost, Solver(plan, session, records, held_back=True)
            )
            held.run([(), winner])
            few = len({family(case.problem) for case in held.cases}) < FEWEST_FOR_A_VERDICT
            found["on_held_back"] = held.compare(winner, (), by_start=few)
    except KeyboardInterrupt:
        found["interrupted"] = True
    winner = race.leader if winner is None else winner
    recipe = replace(space.recipe(winner), name=plan.winner)
    found["trials"] = race.trials
    found["changes"] = [
        Change(setting=key, value=value, was=space.value(space.undone(winner, [key]), key), worth=worths.get(key))
        for key, value in winner
    ]
    found["on_training"] = training.compare(winner, ()) if winner else None
    found["needs"] = plan.needs(recipe) if winner else None
    if all(map(has_name, recipe.stages.values())):
        found["recipe_file"] = recipe_text(recipe, plan.base, plan.output.path if plan.output else Path("best.yaml"))
    return recipe, _outline(plan).model_copy(update=found)


def _outline(plan: Plan) -> Summary:
    training, held_back = (
        [Case(case.problem, str(case.perturb)).label for case in sorted(part)]
        for part in (plan.split.training, plan.split.held_back)
    )
    return Summary(
        start=plan.label,
        winner=plan.winner,
        cost=plan.cost.name,
        seed=plan.settings.seed,
        training=training,
        held_back=held_back,
        by_start=plan.split.by_start,
        left_out=plan.space.left_out,
        refused=plan.space.refused,
    )


@dataclass
class _Both(Watcher):
    records: Records
    progress: Progress

    def began(self, number: int, changes: Changes) -> None:
        self.records.began(number, changes)

    def ended(self, changes: Changes, trial: Trial) -> None:
        self.records.ended(changes, trial)
        self.progress.tried(trial)


@contextmanager
def _quiet_optuna() -> Iterator[None]:
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(level)

"""Everything that a report shows, worked out once for the page, the files and the terminal."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from feasframe.study.report import caveats, curves, details, searches, solves
from feasframe.study.report.choices import Choices
from feasframe.study.report.conditions import Conditions, conditions
from feasframe.study.report.costs import Cost
from feasframe.study.report.effects import Effect, effects, idle_settings
from feasframe.study.report.grid import Grid, Standing
from feasframe.study.report.namesakes import told_apart
from feasframe.study.report.profiles import Profile, profiles
from feasframe.study.report.searches import Summary

if TYPE_CHECKING:
    from mlflow import MlflowClient


@dataclass(frozen=True)
class Findings:
    experiment: str
    grid: Grid
    costs: Sequence[Cost]  # those that the runs have, with the chosen one first
    standings: Sequence[Standing]
    events: Sequence[str]  # the names of those that occurred
    profiles: Mapping[Cost, Sequence[Profile]]
    budgets: Mapping[int, Profile]  # the data profiles, by the rank of their recipe
    effects: Sequence[Effect]
    panels: Sequence[curves.Panel]
    conditions: Conditions
    searches: Sequence[Summary]  # the newest first
    caveats: Sequence[str]

    def effect_rows(self) -> list[Effect]:
        """Each effect, followed by that within each method where the methods disagree.

        The methods' own come last: they are many, and the ranking has told most of what they do.
        """
        ordered = sorted(self.effects, key=lambda effect: effect.setting == "method")
        return [row for each in ordered for row in (each, *(each.by_method if each.methods_disagree else ()))]


def gather(client: MlflowClient, experiment: str, choices: Choices | None = None) -> Findings:
    choices = choices or Choices()
    every, others, search_runs = solves.read(client, experiment)
    found = searches.compared(every)
    if trained := len(every) - len(found):
        others["on which a search trained, since they chose its winner"] = trained
    with details.opened(client) as stored:
        summaries = stored.summaries(search_runs)
        found, namesakes = told_apart(found, stored)
        grid = choices.grid(found)
        panels, budgets = curves.panels(stored, grid), curves.budgets(stored, grid)
    standings, made_under = grid.standings(), conditions(grid)
    costs = sorted(grid.measured(), key=lambda cost: cost != grid.cost)
    return Findings(
        experiment=solves.printable(experiment),
        grid=grid,
        costs=costs,
        standings=standings,
        events=sorted({name for standing in standings for name in standing.events}),
        profiles={cost: profiles(grid.costs(cost)) for cost in costs},
        budgets=budgets,
        effects=effects(grid),
        panels=panels,
        conditions=made_under,
        searches=summaries,
        caveats=[
            *caveats.of_conditions(made_under),
            *caveats.of_idle(idle_settings(grid)),
            *caveats.of_handovers(standings),
            *caveats.of_namesakes(namesakes, grid),
            *caveats.of_choices(choices),
            *caveats.of_runs(grid, standings, others),
        ],
    )

"""Everything that a report shows, worked out once for the page, the CSV files and the terminal."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from feasframe.study.report import solves, wording
from feasframe.study.report.curves import Panel, panels
from feasframe.study.report.effects import Effect, effects
from feasframe.study.report.grid import COSTS, Cost, Grid, Standing, arrange
from feasframe.study.report.profiles import Profile, profiles

if TYPE_CHECKING:
    from mlflow import MlflowClient


@dataclass(frozen=True)
class Findings:
    experiment: str
    grid: Grid
    standings: Sequence[Standing]
    profiles: Mapping[Cost, Sequence[Profile]]
    effects: Sequence[Effect]
    panels: Sequence[Panel]
    caveats: Sequence[str]


def gather(client: MlflowClient, experiment: str) -> Findings:
    found, others = solves.read(client, experiment)
    grid = arrange(found)
    standings = grid.standings()
    return Findings(
        experiment=solves.printable(experiment),
        grid=grid,
        standings=standings,
        profiles={cost: profiles(grid.costs(cost)) for cost in COSTS},
        effects=effects(grid),
        panels=panels(client, grid),
        caveats=wording.caveats(grid, standings, others),
    )

"""A saved view for MLflow's UI, whose table of runs otherwise begins with no parameter and no metric."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

from feasframe.solver.registry import KINDS
from feasframe.study.report import solves

if TYPE_CHECKING:
    from mlflow import MlflowClient

KEY = "feasframe"
TAG = f"mlflow.sharedViewState.{KEY}"  # an experiment's tag


def saved_view() -> str:
    """The value of the tag: a column for the method, the problem, each stage and the outcome."""
    columns = [
        *(f"params.`{key}`" for key in ("method", "problem", "perturb", *KINDS)),
        *(f"metrics.`{key}`" for key in ("solved", "fun", "nit", "nfev", "nfev_outside")),
        "tags.`reason`",
    ]
    state = {"selectedColumns": columns}
    return json.dumps({"name": "Stages", "createdAt": 0, "state": json.dumps(state)})


def route(client: MlflowClient, name: str | None) -> str:
    """Where the UI shows that experiment's runs in this view. With no name, the experiment of the latest run."""
    if name is not None:
        experiment = solves.find(client, name)
    else:
        experiments = {experiment.experiment_id: experiment for experiment in solves.experiments(client)}
        if not (experiments and (latest := client.search_runs(list(experiments), max_results=1))):
            return ""
        experiment = experiments[latest[0].info.experiment_id]
    return f"/#/experiments/{experiment.experiment_id}/runs" + (f"?viewStateShareKey={KEY}" * (TAG in experiment.tags))

"""Where MLflow's UI shows an experiment."""

from __future__ import annotations

from typing import TYPE_CHECKING

from feasframe.study.report import solves
from feasframe.study.tracking.saved_view import KEY, TAG

if TYPE_CHECKING:
    from mlflow import MlflowClient


def route(client: MlflowClient, name: str | None) -> str:
    """Where the UI shows that experiment's runs in the saved view. With no name, the experiment of the latest run."""
    if name is not None:
        experiment = solves.find(client, name)
    else:
        experiments = {experiment.experiment_id: experiment for experiment in solves.experiments(client)}
        if not (experiments and (latest := client.search_runs(list(experiments), max_results=1))):
            return ""
        experiment = experiments[latest[0].info.experiment_id]
    shared = f"&viewStateShareKey={KEY}" if TAG in experiment.tags else ""
    return f"/#/experiments/{experiment.experiment_id}/runs?workflowType=machine_learning{shared}"

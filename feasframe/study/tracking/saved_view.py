"""A saved view for MLflow's UI, whose table of runs otherwise begins with no parameter and no metric."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING

from feasframe.recipes.registry import KINDS

if TYPE_CHECKING:
    from mlflow import MlflowClient

KEY = "feasframe"
TAG = f"mlflow.sharedViewState.{KEY}"  # an experiment's tag

_PROBLEM = "params.`problem`"
_COLUMNS = {  # with their widths in pixels
    _PROBLEM: 100,
    "tags.`reason`": 115,
    "metrics.`nfev`": 75,
    "params.`method`": 140,
    **{f"params.`{kind}`": 115 for kind in KINDS},
    "params.`perturb`": 85,
    "metrics.`solved`": 80,
    "metrics.`fun`": 110,
    "metrics.`nit`": 75,
    "metrics.`nfev_outside`": 115,
}
_CHARTS = {"objective": "linear", "optimality": "log"}  # MLflow adds one for every other metric after these
_LONGEST_TAG = 5000  # characters that every kind of store takes
# A chart that states no smoothness is smoothed, and then shows values that no iterate had.
_LINE = {"type": "LINE", "metricSectionId": KEY, "xAxisKey": "step", "lineSmoothness": 0}


def saved_view() -> str:
    """The value of the tag: a column for each stage and for the outcome, and the convergence curves first."""
    fixed = {"attributes.`Run Name`": 260, "runDateAndNestInfo": 130}
    state = {
        "selectedColumns": list(_COLUMNS),
        "columnOrder": [*fixed, *_COLUMNS],
        "columnWidths": fixed | _COLUMNS,
        # Sorted by date, as by default, a suite's solves stay folded under their parent even if a filter finds them.
        "orderByKey": _PROBLEM,
        "orderByAsc": True,
        "compareRunSections": [{"uuid": KEY, "name": "Convergence", "display": True, "isReordered": True}],
        "compareRunCharts": [
            _LINE | {"uuid": metric, "metricKey": metric, "scaleType": scale} for metric, scale in _CHARTS.items()
        ],
        "isAccordionReordered": True,
    }
    return json.dumps({"name": "Stages", "createdAt": 0, "state": json.dumps(state)})


def put_first(experiment_id: str, settings: Sequence[str], client: MlflowClient) -> None:
    """Move the columns of these settings to the front, after the problem. A view that a user has saved anew stays."""
    if not settings:
        return
    old = client.get_experiment(experiment_id).tags.get(TAG) or saved_view()
    first = [f"params.`{key}`" for key in settings]
    try:
        view = json.loads(old)
        state = json.loads(view["state"])
        rest = [column for column in state["columnOrder"] if column not in first]
        place = rest.index(_PROBLEM) + 1
        state["columnOrder"] = [*rest[:place], *first, *rest[place:]]
        state["selectedColumns"] += [column for column in first if column not in state["selectedColumns"]]
        state["columnWidths"] = {column: 8 * len(column) for column in first} | state["columnWidths"]
    except (ValueError, KeyError, TypeError):
        return
    if (new := json.dumps(view | {"state": json.dumps(state)})) != old and len(new) <= _LONGEST_TAG:
        client.set_experiment_tag(experiment_id, TAG, new)

"""A saved view for MLflow's UI, whose table of runs otherwise begins with no parameter and no metric."""

import json

from feasframe.recipes.registry import KINDS

KEY = "feasframe"
TAG = f"mlflow.sharedViewState.{KEY}"  # an experiment's tag

_COLUMNS = {  # with their widths in pixels
    "params.`problem`": 100,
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
        "orderByKey": "params.`problem`",
        "orderByAsc": True,
        "compareRunSections": [{"uuid": KEY, "name": "Convergence", "display": True, "isReordered": True}],
        "compareRunCharts": [
            _LINE | {"uuid": metric, "metricKey": metric, "scaleType": scale} for metric, scale in _CHARTS.items()
        ],
        "isAccordionReordered": True,
    }
    return json.dumps({"name": "Stages", "createdAt": 0, "state": json.dumps(state)})
